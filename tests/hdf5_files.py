"""Small HDF5 files for the tests."""

import h5py
import numpy as np

MATRIX = np.arange(35.0).reshape(7, 5) % 4


def make(content, attributes=(), path="a.h5", **arguments):
    with h5py.File(path, "w", **arguments) as file:
        for key, value in content.items():
            file[key] = value
        for key, values in dict(attributes).items():
            file[key].attrs.update(values)
    return path


def parts(group, matrix, names=("indptr", "indices", "data")):
    arrays = matrix.indptr, matrix.indices, matrix.data
    return {f"{group}/{name}": array for name, array in zip(names, arrays, strict=True)}
