"""Obligations as questions to Z3."""
