"""Where a pass over the rows runs: in this process, or on a Dask cluster."""
