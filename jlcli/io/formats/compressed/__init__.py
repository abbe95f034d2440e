"""The file that `jl compress` writes: a few named arrays in a .npz or HDF5 container.

docs/reference/compression.md gives the layout. Readers of those containers hand over to this
package when they find either of `MARKS`.
"""

HEADER = "jl_header"
CODES = "jl_codes"
MARKS = (HEADER, CODES)
FORMAT_NAME = "compressed"
