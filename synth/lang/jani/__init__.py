"""The reader of JANI."""
