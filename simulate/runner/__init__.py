"""The choice of engine, replicas, checkpoints and sampled paths."""
