"""The averaged model solved without random numbers."""
