"""Proofs about programs with recursion: summaries of the procedures, as a table or as formulas."""
