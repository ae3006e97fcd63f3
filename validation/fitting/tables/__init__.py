"""Fits to a table of frequency and power, with the noise and the filters of a measured one."""
