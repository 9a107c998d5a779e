"""Formulas around a table: where a chain runs off (`ends`), what its value looks like there (`series`, `shapes`), and
the multiple of that which the table allows (`surround`).
"""
