"""The record of how this folder was made, with 5079013 importable and tests/ on the path."""

import json
import pickle
import shutil
import tempfile
from pathlib import Path

import interface
import numpy as np
import pyarrow as pa
from pyarrow import parquet

from jlcli.sklearn import JLProjection

HERE = Path(__file__).resolve().parent
COMMAND_LINES = [
    "project points.npy -o out.npy --eps 0.5",
    "project points.npy -o out.npy -k 20 --dtype float16",
    "project table.csv -o out.csv -k 2",
    "project released/points.npy -o out.npy --transform released/pca.npz",
    "project released/points.npy -o out.npy --transform released/tuned.json",
    "project released/points.parquet -o out.parquet:embedding -k 5",
    "check points.npy halved.npy --neighbors 3 --metric cosine --json",
    "check released/points.npy released/small.npz --json",
    "dim -n 1000 -d 5000 --json",
    "tune points.npy --eps 0.5 --seeds 1 --report out.json",
    "compress points.npy -o out.npz",
    "compress points.npy -o out.h5 --recall 0.8 --metric cosine",
    "compress points.npy -o out.npz --eps 0.5",
    "compress released/points.npy -o out.npz --transform released/small.npz.json",
    "search points.npy halved.npy -o out.csv --neighbors 3",
    "search released/small.npz -o out.npy --neighbors 3",
    "search released/small.npz released/points.npy -o out.npz --rerank released/points.npy",
    "regress table.csv --target y --intercept -o out.csv",
    "regress tall.npy targets.npy -o out.npy --eps 0.3",
    "regress table.csv --target y --intercept --precise -o out.csv",
    "regress broad.npy --target 0 -o out.npy",
    "sketch tall.npy -o out.npy --eps 0.5",
    "matmul broad.npy broad.npy -o out.npy -k 20",
    "lowrank points.npy --rank 2 -o out.npz",
    "lowrank broad.npy --rank 2 --center --iterations 2 --scores -o out.npy",
    "info released/small.h5 --json",
    "info released/keyed.parquet --json",
    "convert released/small.npz -o out.npy",
    "search points.npy tall.npy -o out.npy",
]
FILE_LINES = [
    "compress points.npy -o small.npz --bits 4",
    "compress points.parquet -o small.h5 --bits 3 --labels --no-report",
    "convert small.npz -o small-npz.npy --no-report",
    "convert small.h5 -o small-h5.npy --no-report",
    "search small.npz points.npy -o hits.npz --neighbors 3 --no-report",
    "lowrank points.npy --rank 3 --center -o pca.npz --no-report",
    "lowrank points.npy --rank 3 --center -o pca.h5 --no-report",
    "project points.npy -o scores.npy --transform pca.npz --no-report",
    "project points.parquet -o keyed.parquet:embedding -k 5 --report keyed.json",
    "tune points.npy --eps 0.5 --seeds 1 --report tuned.json",
    "project points.npy -o tuned.npy --transform tuned.json --no-report",
]


def write_files(folder):
    points = np.random.default_rng(0).integers(-9, 10, (16, 70)).astype("f4")
    np.save(folder / "points.npy", points)
    table = {
        "id": [f"row-{row}" for row in range(16)],
        "embedding": list(points),
        "year": range(16),
    }
    parquet.write_table(pa.table(table), folder / "points.parquet")
    for line in FILE_LINES:
        assert interface.run(line, folder)[0] == 0, line
    fitted = JLProjection(5, random_state=3).fit(points)
    np.save(folder / "estimator-output.npy", fitted.transform(points))
    (folder / "estimator.pickle").write_bytes(pickle.dumps(fitted))


def describe_run(command_line):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        interface.write_inputs(folder)
        shutil.copytree(HERE / "files", folder / "released")
        status, report = interface.run(command_line, folder)
    return {"status": status, "members": interface.members(report)}


if __name__ == "__main__":
    (HERE / "files").mkdir()  # refuses to replace the released files
    write_files(HERE / "files")
    pinned = {
        "commands": interface.commands(),
        "signatures": interface.signatures(),
        "runs": {line: describe_run(line) for line in COMMAND_LINES},
    }
    (HERE / "interface.json").write_text(json.dumps(pinned, indent=1) + "\n")
