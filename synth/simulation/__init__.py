"""Random runs of a system, many at once and in floating point. They give estimates, and never a verdict."""
