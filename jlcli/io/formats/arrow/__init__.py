"""Arrow IPC and Feather, and all that they share with Parquet, which is read into Arrow's types."""
