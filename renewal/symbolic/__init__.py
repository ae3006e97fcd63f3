"""Closed forms. Importing a module of this package loads sympy."""
