"""Each trusted operation by itself, against plain evaluation.

A check draws one input from a random generator, raises `AssertionError` at a difference, and returns how many values
it has compared.
"""
