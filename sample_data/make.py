"""Writes the sample files. All are synthetic and seeded: python sample_data/make.py"""

from pathlib import Path

import h5py
import numpy as np
import pyarrow as pa
from pyarrow import parquet
from scipy import io, sparse

FOLDER = Path(__file__).parent


def embeddings(rng):
    """200 unit vectors in 2,048 dimensions. Row i belongs to topic i % 5."""
    topics = rng.standard_normal((5, 2048))
    styles = rng.standard_normal((200, 12)) @ rng.standard_normal((12, 2048)) / 4
    points = topics[np.arange(200) % 5] + styles + 0.4 * rng.standard_normal((200, 2048))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    np.save(FOLDER / "embeddings.npy", points.astype(np.float16))


def cells(rng):
    """Counts of 6,000 genes in 300 cells. Cell i is of type i % 4, with its own marker genes."""
    rates = np.tile(rng.lognormal(-2.5, 1.3, 6000), (4, 1))
    for kind in range(4):
        rates[kind, 200 * kind : 200 * (kind + 1)] *= 12
    counts = rng.poisson(rates[np.arange(300) % 4] * rng.lognormal(0, 0.2, (300, 1)))
    with h5py.File(FOLDER / "cells.h5", "w") as file:
        options = {"chunks": (50, 6000), "compression": "gzip", "shuffle": True}
        file.create_dataset("counts", data=counts.astype(np.uint16), **options)


def documents(rng):
    """Word counts of 400 documents over 100,000 words. Document i has topic i % 4."""
    rows = np.repeat(np.arange(400), 120)
    ranks = rng.zipf(1.2, len(rows)) % 20_000
    words = np.where(rng.random(len(rows)) < 0.5, ranks, ranks + 20_000 * (1 + rows % 4))
    counts = sparse.csr_array((np.ones(len(rows), int), (rows, words)), shape=(400, 100_000))
    io.mmwrite(FOLDER / "documents.mtx", counts)


def houses(rng):
    """price = 50 + 2.5 area + 12 rooms - 0.8 age - 4 distance + noise, for 10,000 houses."""
    area = rng.gamma(9, 11, 10_000).round(1)
    rooms = np.maximum(1, area / 28 + rng.normal(0, 0.7, 10_000)).round()
    age, distance = rng.integers(0, 90, 10_000), rng.exponential(6, 10_000).round(1)
    price = 50 + 2.5 * area + 12 * rooms - 0.8 * age - 4 * distance + rng.normal(0, 20, 10_000)
    table = np.column_stack([area, rooms, age, distance, price.round(1)])
    header = "area,rooms,age,distance,price"
    np.savetxt(FOLDER / "houses.csv", table, "%g", ",", header=header, comments="")


def passages(rng):
    """500 unit vectors in 128 dimensions, with ids, and 3 queries near the first three."""
    spread = 1 / np.sqrt(np.arange(1, 129))
    axes = np.linalg.qr(rng.standard_normal((128, 128))).Q
    shared = 0.3 * rng.standard_normal(128)  # a model's embeddings all lean one way
    points = shared + (rng.standard_normal((500, 128)) * spread) @ axes
    queries = points[:3] + 0.1 * rng.standard_normal((3, 128))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    queries /= np.linalg.norm(queries, axis=1, keepdims=True)
    vectors = pa.array(list(points.astype(np.float32)))
    table = pa.table({"id": [f"passage-{row}" for row in range(500)], "embedding": vectors})
    parquet.write_table(table, FOLDER / "passages.parquet", use_dictionary=False)
    np.save(FOLDER / "queries.npy", queries.astype(np.float32))


def sales(rng):
    """units = 40 - 3 price + 5 promoted + a store's own level + noise, for 2,000 days."""
    stores = {"airport": 0, "centre": 12, "harbour": -4, "station": 7}
    lines = ["store,price,promoted,units"]
    for store in rng.choice(list(stores), 2000):
        price, promoted = round(rng.uniform(2, 8), 2), rng.integers(2)
        units = 40 - 3 * price + 5 * promoted + stores[store] + rng.normal(0, 3)
        lines.append(f"{store},{price},{promoted},{units:.0f}")
    (FOLDER / "sales.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    for seed, write in enumerate((embeddings, cells, documents, houses, passages, sales)):
        write(np.random.default_rng(seed))
