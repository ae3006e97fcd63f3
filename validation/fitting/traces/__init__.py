"""The steps of a fit of raw traces: its `search`, its `one_step_bootstrap` and its `score_tests`."""
