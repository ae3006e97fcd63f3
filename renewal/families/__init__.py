"""Distributions of dwell times: one file per family, and one registry."""
