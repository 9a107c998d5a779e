"""Expressions, and what can be said of them: values, ranges, integrals, growth and text."""
