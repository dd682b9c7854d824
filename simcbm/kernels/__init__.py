"""numba loops, vector maths and random streams. Each kernel has a plain NumPy twin in `tests/twins.py`."""
