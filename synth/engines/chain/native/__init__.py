"""The inner loops of the chain engine. They are written in a subset of Python, and run as machine code."""
