"""NumPy's .npz archives, with dense members or one SciPy sparse matrix."""
