"""Longer studies: the cross-check, the calibration, the reproduction of the paper, and sweeps."""
