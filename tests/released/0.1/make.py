"""The record of how this folder was made, with a915eca importable and tests/ on the path."""

import json
import pickle
import shutil
import tempfile
from pathlib import Path

import interface
import numpy as np

from jlcli.sklearn import JLProjection

HERE = Path(__file__).resolve().parent
TABLE = 'id,alpha,beta,größe\nann,1.5,0,-2\n"b, c",0,0.1,0\nçé,4,0,1e-30\n007x,0,7,3e20\n'
COMMAND_LINES = [
    "project points.npy -o out.npy --eps 0.5",
    "project points.npy -o out.npy -k 20 --method gaussian --pairs 0",
    "project points.npy -o out.npy --eps 0.5 --guarantee per-pair --method sparse",
    "project points.npy -o out.npy --eps 0.5 --guarantee subspace --rank 2",
    "project points.npy -o out.npy -k 20 --method countsketch",
    "project released/points.npy -o out.npy --transform released/tuned.json",
    "project released/sparse.mtx -o out.npz -k 2",
    "check points.npy points.npy --json",
    "check points.npy halved.npy --all-pairs --neighbors 3 --json",
    "dim -n 1000 -d 5000 --json",
    "dim -n 1000 -d 5000 -k 500 --json",
    "tune points.npy --eps 0.5 --seeds 1 --report out.json",
    "regress table.csv --target y --intercept -o out.csv",
    "regress tall.npy targets.npy -o out.npy --eps 0.3",
    "regress tall.npy targets.npy -o out.npy -k 100 --ridge 1",
    "regress table.csv --target y --intercept --precise -o out.csv",
    "sketch tall.npy -o out.npy --eps 0.5",
    "sketch tall.npy -o out.npy -k 50 --row-offset 10",
    "matmul tall.npy targets.npy -o out.npy",
    "matmul broad.npy broad.npy -o out.npy -k 20",
    "lowrank points.npy --rank 2 -o out.npz",
    "lowrank points.npy --rank 2 --center --scores -o out.npy",
    "info table.csv --json",
    "info released/table.h5ad --json",
    "info released/sparse.npz --json",
    "convert gaps.csv -o out.csv --drop-incomplete",
    "project missing.npy -o out.npy",
    "project points.npy --no-such-flag",
    "--version",
]


def write_files(folder):
    (folder / "source.csv").write_text(TABLE)
    np.save(folder / "source.npy", np.random.default_rng(0).integers(-9, 10, (8, 200), "i1"))
    formats = "npy npz h5 h5ad mtx csv tsv parquet csv.gz tsv.bz2 npy.xz mtx.gz"
    lines = [f"convert source.csv -o table.{name} --no-report" for name in formats.split()]
    lines += [
        "convert source.csv -o keyed.h5:group/values --no-report",
        "convert source.npy -o points.npy --no-report",
        "tune points.npy --eps 0.5 --report tuned.json",
        "project points.npy -o tuned.npy --transform tuned.json --no-report",
        "project points.npy -o projected.npy -k 5 --seed 3",
        "project table.h5ad -o projected.h5ad -k 2 --method gaussian",
    ]
    for name in ("npz", "h5", "h5ad", "mtx"):
        lines.append(f"convert source.mtx -o sparse.{name} --no-report")
    for name in ("npz", "h5"):
        lines.append(f"lowrank points.npy --rank 2 -o svd.{name} --no-report")
        lines.append(f"lowrank points.npy --rank 2 --center -o pca.{name} --no-report")
    entries = "1 1 1.5\n1 3 -2\n2 2 0.1\n3 1 4\n3 3 1e-30\n4 2 7\n4 3 3e20\n"
    header = "%%MatrixMarket matrix coordinate real general\n4 3 7\n"
    (folder / "source.mtx").write_text(header + entries)
    for line in lines:
        assert interface.run(line, folder)[0] == 0, line
    for source in folder.glob("source.*"):
        source.unlink()

    points = np.load(folder / "points.npy").astype(float)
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
