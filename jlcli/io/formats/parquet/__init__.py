"""Parquet. Whatever it shares with Arrow is in the package `arrow`."""
