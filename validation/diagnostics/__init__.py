"""Tests of a fit and of its assumptions, with verdicts in plain words."""
