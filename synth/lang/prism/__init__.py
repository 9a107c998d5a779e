"""The reader of PRISM's models and properties."""
