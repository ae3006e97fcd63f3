import os

# Idle BLAS threads spin, and would be counted in the CPU time of whatever runs next.
for _library in ("OMP", "OPENBLAS"):
    os.environ.setdefault(f"{_library}_NUM_THREADS", "1")
