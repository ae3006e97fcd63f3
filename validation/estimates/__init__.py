"""Estimates from a record that assume no model."""
