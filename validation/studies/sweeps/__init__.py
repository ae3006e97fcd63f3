"""Parameter sweeps that resume, on one machine or a cluster."""
