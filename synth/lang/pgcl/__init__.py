"""The reader of pGCL."""
