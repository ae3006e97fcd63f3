"""The integrators, each for many replicas at once."""
