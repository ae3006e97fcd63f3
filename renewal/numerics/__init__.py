"""Quadrature, polynomial panels, series and Laplace inversion."""
