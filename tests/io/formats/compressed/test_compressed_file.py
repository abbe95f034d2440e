"""The compressed file: its documented layout, its names, and what damage does to it."""

import json
import re
import zlib

import h5py
import numpy as np
import pandas as pd
import pytest
from neighbors import embeddings
from paths import each_path
from support import ROOT

import jlcli
from jlcli import JLError
from jlcli.io import open_source

FROZEN = ROOT / "tests" / "frozen" / "compressed"
FRAME = pd.DataFrame(embeddings(0, 2000, 70), [f"größe {row}" for row in range(2000)])
FRAME = FRAME.add_prefix("c").rename_axis("item")


def read(path):
    with open_source(path) as source:
        chunks = list(source.chunks(333))
    labels = [label for chunk in chunks for label in chunk.labels or []]
    return np.concatenate([chunk.values for chunk in chunks]), labels


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    FRAME.to_parquet(folder / "in.parquet")
    for name in ("c.npz", "c.h5"):
        jlcli.compress(
            folder / "in.parquet", folder / name, bits=5, queries=0, pairs=0, report=False
        )
    for name, metric in (("f.npz", "l2"), ("f.h5", "cosine")):
        jlcli.compress(folder / "in.parquet", folder / name, bytes=40, metric=metric, queries=50)
    return folder


@each_path
def test_frozen_files_give_the_same_points_for_ever():
    for name in ("fjlt-3-bits.npz", "orthogonal-8-bits.h5", "fitted-l2.npz", "fitted-cosine.h5"):
        wanted = pd.read_csv((FROZEN / name).with_suffix(".csv"), index_col=0)
        points, labels = read(FROZEN / name)
        np.testing.assert_allclose(points, wanted, rtol=0, atol=2e-6)
        assert labels == wanted.index.tolist()
        with open_source(FROZEN / name) as source:
            assert source.names.header == wanted.columns.tolist()


def test_the_layout_is_the_documented_one(folder):
    """Decodes with NumPy alone, and the rotation that jl project applies."""
    arrays = dict(np.load(folder / "c.npz"))
    header = json.loads(arrays["jl_header"].tobytes())
    rows, cols, bits = header["rows"], header["cols"], header["bits"]
    assert (header["version"], rows, cols, bits) == (1, 2000, 70, 5)
    manual = (ROOT / "docs/reference/compression.md").read_text()
    assert [name for name in [*header, *arrays] if f"`{name}`" not in manual] == []
    stream = np.unpackbits(arrays["jl_codes"][:, :-8], axis=1, count=cols * bits, bitorder="little")
    levels = (stream.reshape(rows, cols, bits) @ 2 ** np.arange(bits) - 15.5) * 0.1881
    lengths, scales = arrays["jl_codes"][:, -8:].copy().view("<f4").T
    recipe = {
        "method": header["method"],
        "input_dim": cols,
        "output_dim": cols,
        "seed": header["seed"],
    }
    transposed = jlcli.project(np.eye(cols), transform={"format": 1, "transform": recipe}).values
    rotated = (FRAME.to_numpy() - arrays["centre"]) @ transposed
    np.testing.assert_allclose(arrays["centre"], FRAME.astype(float).mean(), rtol=1e-7)
    np.testing.assert_allclose(lengths, np.linalg.norm(rotated, axis=1), rtol=1e-6)
    np.testing.assert_allclose(scales * (levels * rotated).sum(axis=1), lengths**2, rtol=1e-5)
    unit = rotated * np.sqrt(cols) / lengths[:, None]
    assert abs(unit.clip(levels.min(), levels.max()) - levels).max() < 0.1881 / 2 + 1e-5
    decoded = levels * (lengths / np.linalg.norm(levels, axis=1))[:, None] @ transposed.T
    np.testing.assert_allclose(read(folder / "c.npz")[0], arrays["centre"] + decoded, atol=2e-6)
    assert arrays["checksums"][1, 0] == zlib.crc32(arrays["jl_codes"][: header["block_rows"]])
    assert arrays["label_text"][: arrays["label_ends"][0]].tobytes().decode() == "größe 0"
    with h5py.File(folder / "c.h5") as file:
        np.testing.assert_equal({name: file[name][()] for name in file}, arrays)


def documented_coordinates(records, segments):
    manual = (ROOT / "docs/reference/compression.md").read_text()
    a, b = (
        np.array(re.search(rf"^\| {name} \|(.*)\|$", manual, re.MULTILINE)[1].split("|"), float)
        for name in "ab"
    )
    widths, bits, deviations = zip(*segments, strict=True)
    bits, deviations = np.repeat(bits, widths), np.repeat(deviations, widths)
    planes, start = np.zeros((8, len(records), len(bits)), int), 0
    for plane in range(bits[0]):
        count = (bits > plane).sum()
        planes[plane, :, :count] = np.unpackbits(records[:, start:], 1, count, "little")
        start += -(-count // 8)
    w = [np.pad(planes[0], ((0, 0), (age, 0)))[:, : len(bits)] for age in range(4)]
    j = w[2] + 2 * (w[0] ^ w[1] ^ w[3]) + sum(planes[p] * 2 ** (p + 1) for p in range(1, 8))
    t = (2 * j + 1) / 2 ** (bits + 1) - 1
    h = deviations * a[bits - 1] * t / np.sqrt(1 - b[bits - 1] * t**2)
    return h, records[:, start:].copy().view("<u2")


@pytest.mark.parametrize(
    "path", ["f.npz", "f.h5", FROZEN / "fitted-l2.npz", FROZEN / "fitted-cosine.h5"], ids=str
)
def test_the_fitted_layout_is_the_documented_one(folder, path):
    """Decodes by the manual alone, with no product of matrices and no factorisation."""
    path = folder / path
    with h5py.File(path) if path.suffix == ".h5" else np.load(path) as file:
        arrays = {name: file[name][()] for name in file}
    header = json.loads(arrays["jl_header"].tobytes())
    assert (header["version"], header["codec"]) == (2, "fitted")
    manual = (ROOT / "docs/reference/compression.md").read_text()
    assert [name for name in [*header, *arrays] if f"`{name}`" not in manual] == []
    assert header["axes_checksum"] == zlib.crc32(arrays["axes"])

    axes = arrays["axes"].astype(float)
    for number, axis in enumerate(axes):
        axis /= np.sqrt(np.square(axis).sum())
        axes[number + 1 :] -= (axes[number + 1 :] * axis).sum(axis=1, keepdims=True) * axis
    h, numbers = documented_coordinates(arrays["jl_codes"], header["segments"])
    lengths = 2 ** np.interp(numbers, [0, 16384, 49152, 65536], [-272, -16, 16, 272])
    y = np.einsum("ij,jk->ik", h, axes) / np.linalg.norm(h, axis=1, keepdims=True)
    points = arrays["centre"] + y * header["typical_length"] * lengths[:, :1]
    if header["typical_norm"]:
        norms = header["typical_norm"] * lengths[:, 2:]
        points *= norms / np.linalg.norm(points, axis=1, keepdims=True)
    np.testing.assert_allclose(read(path)[0], points, rtol=0, atol=3e-6)
    if path.name == "f.npz":
        true = FRAME.to_numpy() - arrays["centre"]
        scales = header["typical_length"] * lengths[:, 0] * 2 ** (numbers[:, 1] / 4096 - 8)
        products = scales * np.einsum("ij,jk,ik->i", h, axes, true)
        np.testing.assert_allclose(products, np.square(true).sum(axis=1), rtol=5e-4)


@pytest.mark.parametrize("name", ["c.npz", "c.h5", "f.npz", "f.h5"])
def test_names_come_back(folder, name, tmp_path):
    jlcli.convert(folder / name, tmp_path / "back.csv")
    back = pd.read_csv(tmp_path / "back.csv", index_col="item")
    assert back.index.tolist() == FRAME.index.tolist()
    assert back.columns.tolist() == FRAME.columns.tolist()
    facts = jlcli.info(folder / name)
    assert (facts["rows"], facts["cols"], facts["dtype"]) == (2000, 70, "float32")


def test_any_range_of_rows_can_be_read(folder):
    points, labels = read(folder / "c.npz")
    with open_source(folder / "c.npz") as source:
        edge = source.grain_rows
        for start, stop in ((0, 1), (edge - 1, edge + 1), (edge, 2000), (1999, 5000)):
            chunks = list(source.chunks(50, start, stop))
            np.testing.assert_array_equal(np.vstack([c.values for c in chunks]), points[start:stop])
            assert [label for chunk in chunks for label in chunk.labels] == labels[start:stop]


def test_a_group_of_a_larger_file_and_a_deflated_archive(folder, tmp_path):
    with h5py.File(tmp_path / "store.h5", "w") as file:
        file["other"] = np.eye(3)
    jlcli.compress(FRAME, f"{tmp_path}/store.h5:small", bits=5, queries=0, pairs=0)
    np.savez_compressed(tmp_path / "deflated.npz", **np.load(folder / "c.npz"))
    for path in (f"{tmp_path}/store.h5:small", tmp_path / "deflated.npz"):
        np.testing.assert_array_equal(read(path)[0], read(folder / "c.npz")[0])
    np.testing.assert_array_equal(read(f"{tmp_path}/store.h5:other")[0], np.eye(3))


def edited_header(arrays, **changes):
    header = json.loads(arrays["jl_header"].tobytes()) | changes
    return arrays | {"jl_header": np.frombuffer(json.dumps(header).encode(), np.uint8)}


def test_an_unknown_version_is_refused(folder, tmp_path):
    np.savez(tmp_path / "new.npz", **edited_header(dict(np.load(folder / "c.npz")), version=3))
    with pytest.raises(JLError, match=r"version 3.*\nUpgrade"):
        read(tmp_path / "new.npz")


@pytest.mark.parametrize("file", ["c.npz", "f.npz"])
def test_each_missing_short_or_changed_array_is_refused(folder, tmp_path, file):
    arrays = dict(np.load(folder / file))
    faults = [{"bits": 4}, {"bits": "5"}, {"seed": 1}, {"rows": 10**18}, {"block_rows": 0}]
    variants = [edited_header(arrays, **fault) for fault in faults]
    for name, array in arrays.items():
        flipped = array.copy()
        flipped.view(np.uint8).flat[array.nbytes * 2 // 3] ^= 1
        variants += [arrays | {name: flipped}, arrays | {name: array[:-1]}]
        variants.append({key: value for key, value in arrays.items() if key != name})
    for variant in variants:
        np.savez(tmp_path / "bad.npz", **variant)
        with pytest.raises(JLError, match="damaged"):
            read(tmp_path / "bad.npz")


@pytest.mark.parametrize(
    "fault",
    [
        {"codec": "other"},
        {"metric": "l1"},
        {"candidates": 0},
        {"typical_length": 0.0},
        {"typical_length": 1e300},
        {"typical_norm": 1.0},
        {"segments": []},
        {"segments": [[70, 4]]},
        {"segments": [[70, 9, 0.1]]},
        {"segments": [[70, 4, float("nan")]]},
        {"segments": [[35, 5, 0.1], [35, 3, 0.1]]},
        {"segments": [[32, 3, 0.1], [38, 5, 0.1]]},
    ],
    ids=str,
)
def test_an_impossible_header_is_refused_though_its_checksum_is_right(folder, tmp_path, fault):
    arrays = edited_header(dict(np.load(folder / "f.npz")), **fault)
    arrays["checksums"][0, 0] = zlib.crc32(arrays["jl_header"])
    np.savez(tmp_path / "bad.npz", **arrays)
    with pytest.raises(JLError, match="damaged"):
        read(tmp_path / "bad.npz")


def test_damaged_bytes_never_give_other_points(tmp_path):
    sound, bad = (FROZEN / "fjlt-3-bits.npz").read_bytes(), tmp_path / "bad.npz"
    wanted, random, refusals = read(FROZEN / "fjlt-3-bits.npz"), np.random.default_rng(0), 0
    for place in random.integers(4, len(sound), 300):
        data = bytearray(sound)
        data[place] ^= 1 << random.integers(8)
        bad.write_bytes(data[:place] if place % 10 == 0 else data)
        try:
            np.testing.assert_equal(read(bad), wanted)
        except JLError:
            refusals += 1
    assert refusals > 150


def test_a_search_finds_damage_too(folder, tmp_path):
    (tmp_path / "bad.h5").write_bytes((folder / "c.h5").read_bytes())
    with h5py.File(tmp_path / "bad.h5", "r+") as file:
        file["jl_codes"][1500, 3] ^= 4
    with pytest.raises(JLError, match="fail their checksum"):
        jlcli.search(tmp_path / "bad.h5", FRAME[:1])
