"""The work of `jl regress`. Start at `choose`."""
