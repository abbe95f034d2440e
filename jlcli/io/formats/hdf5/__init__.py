"""HDF5, and what is stored in it: AnnData, 10x, loom, pandas, netCDF-4 and MATLAB 7.3.

From the bottom up:

- `files`, `heaps`, `locks`, `nodes`, `links`: the file, its tree, and the other files it leads to
- `storage`, `chunks`, `values`, `packing`, `columns`: the numbers or text of one dataset
- `layouts`, `finding`: what counts as a matrix, and which one is meant
- `grids`, `frames`, `sparse`, `names`, `reader`: the matrix as a source
- `staged`, `writer`: output
- `anndata_elements`, `anndata_places`, `anndata_axes`, `anndata_writer`: output to AnnData
"""
