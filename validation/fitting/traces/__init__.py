"""The steps of a fit of raw traces: `search` for the optimum, `scores` for CIs and tests."""
