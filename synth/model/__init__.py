"""The transition system, and its steps as formulas, in exact numbers and on arrays."""
