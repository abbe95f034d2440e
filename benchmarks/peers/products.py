"""The peers of `jobs/products.py`."""

import numpy as np


def gram(*paths: str) -> None:
    """The bare float64 Gram products that checking all pairs needs: upper tiles only."""
    for path in paths:
        points = np.load(path).astype(np.float64)
        for top in range(0, len(points), 2000):
            rows = points[top : top + 2000]
            rows @ rows.T
            for left in range(top + 2000, len(points), 2000):
                rows @ points[left : left + 2000].T


def matmul(a: str, b: str) -> np.ndarray:
    return np.load(a).T @ np.load(b)
