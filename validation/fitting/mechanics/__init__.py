"""Between the mechanical model and the coarse-grained one."""
