"""What a sketch is good for: least squares, matrix products and low-rank approximation."""
