"""The work of `jl compress`: finding the centre, choosing the size, and encoding the rows."""
