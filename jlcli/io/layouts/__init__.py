"""What formats share: grids, raw arrays, CSR and CSC, lists of entries, arrays in memory."""
