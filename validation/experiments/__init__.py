"""Experiments of many cells: the table of cells, conditions, and their courses in time."""
