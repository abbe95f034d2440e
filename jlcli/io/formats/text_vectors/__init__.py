"""Text whose records hold a vector each: in one cell of a CSV file, or as JSON Lines."""
