"""From a sampled signal to its dwell times."""
