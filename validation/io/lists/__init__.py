"""Lists of dwell times and of switch times, as opposed to signals with a value per frame."""
