"""What several engines want to know of a program: its cells, invariants and open directions."""
