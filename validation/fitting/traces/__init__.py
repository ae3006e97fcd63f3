"""The steps of a fit of raw traces: `search`, `one_step_bootstrap` and `score_tests`."""
