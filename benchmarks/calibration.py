"""The evidence for "calibrated": the far tails of fjlt and sparse against their laws.

The Gram matrix of one map gives the length of all d(d - 1) vectors eᵢ ± eⱼ at once. In a basis
of 2-hot vectors it gives as many 4-hot ones. Such flat, sparse vectors are the hard inputs for both
maps. Run alone, this prints the table.
"""

import argparse
import json

import numpy as np
from scipy import stats

from jlcli.bounds.goal import Goal
from jlcli.bounds.sparsity import flat_tail
from jlcli.core.parallel import ordered_map, thread_count
from jlcli.transforms.hadamard import Fjlt
from jlcli.transforms.hashed import Sparse

LEVELS = (1e-3, 1e-5, 1e-7)
DIMENSIONS = (64, 100, 255, 256, 384, 768, 1023, 1024, 1025, 2047)


class OneRound(Fjlt):
    rounds = 1


def count_beyond(make, d, limits, vectors, hot=2):
    """How many `hot`-hot vectors fall outside each (low, high), and how many were tried."""
    basis, upper = np.eye(d), np.triu(np.ones((d, d), bool), 1)
    if hot == 4:
        basis = np.kron(np.eye(d // 2), [[1, 1], [1, -1]]) / np.sqrt(2)
    maps = max(1, round(vectors / (d * (d - 1))))

    def count(seeds):
        found = np.zeros(len(limits))
        for seed in seeds:
            images = make(seed).operator(basis.dtype)(basis)
            gram = images @ images.T
            middle, cross = ((np.diag(gram)[:, None] + np.diag(gram)) / 2)[upper], gram[upper]
            lengths = np.concatenate([middle + cross, middle - cross])
            far = lengths[(lengths < limits[0][0]) | (lengths > limits[0][1])]
            found += [np.count_nonzero((far < low) | (far > high)) for low, high in limits]
        return found

    batches = np.array_split(np.arange(maps), 64)
    found = sum(ordered_map(count, (batch.tolist() for batch in batches), thread_count()))
    return found, maps * d * (d - 1)


def rotation_row(family, d, vectors, hot):
    k = d // 4
    law = stats.beta(k / 2, (d - k) / 2, scale=d / k)
    limits = [(law.ppf(level / 2), law.isf(level / 2)) for level in LEVELS]
    found, tried = count_beyond(lambda seed: family(d, k, seed), d, limits, vectors, hot)
    name = "fjlt" if family is Fjlt else "fjlt cut to one round"
    return {"map": f"{name}, {hot}-hot", "d": d, "k": k, "vectors": tried, "found": found.tolist()}


def sparse_rows(vectors, d=2048, k=512):
    """At each level, the ε of the χ² law and the s that jl would choose for it."""
    for level in LEVELS:
        eps = Sparse.bought_eps(d, k, Goal("per-pair", 0.5, level))
        s = Sparse.planned(d, k, 0, Goal("per-pair", eps, level)).nonzeros
        limits = [(1 - eps, 1 + eps)]
        found, tried = count_beyond(lambda seed, s=s: Sparse(d, k, seed, s), d, limits, vectors)
        exact = flat_tail(k, s, 2, eps) * tried
        yield {"level": level, "s": s, "found": found[0], "exact": exact, "allowed": level * tried}


def measure(vectors=1e9):
    rotations = [rotation_row(Fjlt, d, vectors, 2) for d in DIMENSIONS]
    rotations += [rotation_row(Fjlt, d, vectors, 4) for d in (64, 1022, 1024)]
    rotations.append(rotation_row(OneRound, 1024, vectors, 4))
    return {"rotations": rotations, "sparse": list(sparse_rows(vectors))}


def tables(results):
    lines = [
        "| map | d | k | vectors | at 10⁻³ | at 10⁻⁵ | at 10⁻⁷ |",
        "|---|--:|--:|--:|--:|--:|--:|",
    ]
    for row in results["rotations"]:
        cells = " | ".join(
            f"{found / (level * row['vectors']):.2f} ({found:,.0f})"
            for found, level in zip(row["found"], LEVELS, strict=True)
        )
        lines.append(f"| {row['map']} | {row['d']} | {row['k']} | {row['vectors']:.0e} | {cells} |")
    lines += [
        "",
        "| `sparse` at k = 512, planned for | s | failures | exact expectation | allowed |",
        "|---|--:|--:|--:|--:|",
    ]
    lines += [
        f"| {row['level']:.0e} | {row['s']} | {row['found']:,.0f} | {row['exact']:,.0f} | "
        f"{row['allowed']:,.0f} |"
        for row in results["sparse"]
    ]
    return "\n".join(lines)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vectors", type=float, default=1e9, help="for each row of the table")
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    print((json.dumps if options.json else tables)(measure(options.vectors)))
