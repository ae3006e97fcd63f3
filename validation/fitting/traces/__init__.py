"""A fit of raw traces in steps: `raw_traces`, `search`, `one_step_bootstrap`, `score_tests`."""
