"""The hot loops in C, each with a NumPy twin that defines its result."""
