"""HDF5, and what is stored in it: AnnData, 10x, loom, pandas and MATLAB 7.3."""
