"""Records, estimates, fits, checks and reports."""
