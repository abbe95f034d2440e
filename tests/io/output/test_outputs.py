"""Outputs are one transaction, and no report describes another output."""

import json
import os
import threading
from pathlib import Path

import anndata
import h5py
import numpy as np
import psutil
import pytest
from support import TIMEOUT

import jlcli
from jlcli.errors import JLError
from jlcli.io import Chunk, Layout, Outputs, default_report_path, report_beside

MATRIX = np.arange(6.0).reshape(3, 2)
REPORT = json.dumps({"format": 1, "transform": {}})


def folder():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def run(output, rows=3, fault=None, **arguments):
    with Outputs(output, **arguments) as outputs:
        outputs.writer(Layout(rows, 2, np.dtype("f8"))).write(Chunk(0, MATRIX))
        for path in filter(None, [arguments.get("report"), *arguments.get("companions", ())]):
            outputs.text(path, REPORT)
        if fault:
            raise fault


@pytest.mark.parametrize("output", ["a.npy", "a.npz", "a.h5", "a.h5:k", "a.mtx", "a.csv.gz"])
def test_a_failure_changes_nothing(write, output):
    write(MATRIX.T, output)
    Path(report := default_report_path(output)).write_text(REPORT + " ")
    before = folder()
    with pytest.raises(KeyboardInterrupt):
        run(output, fault=KeyboardInterrupt, report=report, companions=["a.html"])
    with pytest.raises(JLError, match="was to have 4 rows"):
        run(output, rows=4, report=report)
    assert folder() == before


def test_a_failed_rename_puts_the_old_report_back(monkeypatch):
    run("a.npy", report="a.npy.json")
    before, replace = folder(), os.replace

    def refuse_the_matrix(source, target):
        if target.endswith(".npy"):
            raise PermissionError(1, "Operation not permitted")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refuse_the_matrix)
    with pytest.raises(JLError, match="not permitted"):
        run("a.npy", report="a.npy.json")
    assert folder() == before


def test_stale_reports_go_and_other_json_stays():
    run("a.npy", report="a.npy.json")
    assert report_beside("a.npy") == "a.npy.json"
    run("a.npy", report="elsewhere.json", companions=["a.html"])
    assert {*folder()} == {"a.npy", "elsewhere.json", "a.html"}
    Path("a.npy.json").write_text('{"format": "mine"}')
    run("a.npy")
    assert Path("a.npy.json").exists()
    assert report_beside("a.npy") is None


def test_each_key_has_its_own_report():
    for output in ("a.h5", "a.h5:one", "a.h5:/g/two"):
        run(output, report=default_report_path(output))
    found = [report_beside(f"a.h5:{key}") for key in ("X", "/one", "g/two", "other")]
    assert found == ["a.h5.json", "a.h5:one.json", "a.h5:g%2Ftwo.json", None]
    run("a.h5:one")
    assert {*folder()} == {"a.h5", "a.h5.json", "a.h5:g%2Ftwo.json"}
    run("a.h5")
    assert {*folder()} == {"a.h5"}
    assert default_report_path("-") is default_report_path(os.devnull) is None


@pytest.mark.parametrize(
    ("output", "arguments", "words"),
    [
        ("a.xyz", {}, "does not tell which format"),
        ("a.h5.gz", {}, "inside .gz"),
        ("a.npz:key", {}, "takes no key"),
        ("missing/a.npy", {}, "does not exist"),
        ("a.npy", {"report": "missing/a.json"}, "does not exist"),
        (".", {}, "is a folder"),
        ("in.h5:new", {}, "also an input"),
        ("hard.h5", {}, "also an input"),
        ("a.npy", {"companions": ["soft.h5"]}, "also an input"),
        ("a.npy", {"report": "./a.npy"}, "two outputs"),
    ],
)
def test_refused_before_any_work(output, arguments, words):
    Path("in.h5").touch()
    os.link("in.h5", "hard.h5")
    os.symlink("in.h5", "soft.h5")
    with pytest.raises(JLError, match=words):
        Outputs(output, inputs=["in.h5"], **arguments)


def test_links_are_written_through_and_modes_kept():
    Path("real.npy").touch(0o600)
    os.symlink("real.npy", "link.npy")
    run("link.npy")
    assert os.path.islink("link.npy")
    assert os.stat("real.npy").st_mode & 0o777 == 0o600
    np.testing.assert_array_equal(np.load("real.npy"), MATRIX)


def test_other_processes_can_fill_a_staged_npy():
    with Outputs("a.npy") as outputs:
        path, offset = outputs.shared_npy(3, 2, "f8")
        with open(path, "r+b") as file:
            os.pwrite(file.fileno(), MATRIX.tobytes(), offset)
        assert not Path("a.npy").exists()
    np.testing.assert_array_equal(np.load("a.npy"), MATRIX)
    with pytest.raises(JLError, match=r"plain \.npy"):
        Outputs("a.npy.gz").shared_npy(3, 2, "f8")


def test_a_vector_is_one_dimensional_and_npy_holds_only_one():
    with Outputs("x.npy") as outputs:
        with pytest.raises(JLError, match="several arrays"):
            outputs.arrays({"U": MATRIX})
        outputs.writer(Layout(None, 1, np.dtype("f4"), vector=True)).write(Chunk(0, MATRIX[:, :1]))
    assert np.load("x.npy").tolist() == [0, 2, 4]


def test_an_output_that_cannot_fit_is_refused_at_once():
    with pytest.raises(JLError, match="has space for"), Outputs("a.npy") as outputs:
        outputs.writer(Layout(10**10, 10**8, np.dtype("f8")))
    assert not folder()


def test_a_key_of_an_anndata_file_makes_only_its_own_report_stale():
    anndata.AnnData(MATRIX).write("a.h5ad")
    for key in ("", ":X_small"):
        run(f"a.h5ad{key}", report=f"a.h5ad{key}.json")
    assert {*folder()} == {"a.h5ad", "a.h5ad.json", "a.h5ad:X_small.json"}
    assert report_beside("a.h5ad:obsm/X_small") == "a.h5ad:X_small.json"
    assert report_beside("a.h5ad:X_jl") == "a.h5ad.json"
    run("a.h5ad:obsm/X_small")
    assert {*folder()} == {"a.h5ad", "a.h5ad.json"}
    run("a.h5ad:X_jl")
    assert {*folder()} == {"a.h5ad"}


def test_stale_reports_are_sought_where_a_link_really_leads():
    os.makedirs("far/inner")
    os.symlink("far/inner", "link")
    run("a.npy", report="a.npy.json")
    run("link/../a.npy")
    assert Path("far/a.npy").exists() and Path("a.npy.json").exists()


@pytest.mark.parametrize("named", ["a.npy.json", "named.json"])
def test_other_json_is_overwritten_only_when_the_user_names_it(named):
    for name in ("a.npy.json", "named.json"):
        Path(name).write_text('{"title": "my notes"}')
    before = folder()
    with pytest.raises(JLError, match=r"(?s)not a report of jl.*report=False"):
        jlcli.convert(MATRIX, "a.npy")
    assert folder() == before
    report = jlcli.convert(MATRIX, "a.npy", report=named)
    assert json.loads(Path(named).read_text()) == report
    assert sum(b"my notes" in content for content in folder().values()) == 1


@pytest.mark.parametrize("content", ["", "\n", "{ }\n", REPORT, '{"format": 1, "command": "pro'])
def test_a_placeholder_or_an_older_report_is_replaced(content):
    Path("a.npy.json").write_text(content)
    report = jlcli.convert(MATRIX, "a.npy")
    assert json.loads(Path("a.npy.json").read_text()) == report


@pytest.mark.parametrize("name", ["in.parquet:vector.npy", "run.h5:1/out.npy"])
def test_a_colon_may_be_part_of_a_path(name):
    os.mkdir("run.h5:1")
    run(name)
    assert np.load(name).tolist() == MATRIX.tolist()


def test_of_two_racing_runs_one_gives_both_data_and_report(monkeypatch):
    def write(value):
        with Outputs("a.npy", report="a.npy.json") as outputs:
            outputs.writer(Layout(1, 1, np.dtype("i8"))).write(Chunk(0, np.array([[value]])))
            outputs.text("a.npy.json", json.dumps({"format": 1, "command": value}))

    rival, replace = threading.Thread(target=write, args=(2,)), os.replace

    def let_the_rival_in(source, target):
        replace(source, target)
        if target.endswith(".npy") and threading.current_thread() is not rival:
            rival.start()
            rival.join(0.3)  # ample for its whole run, unless it has to wait

    monkeypatch.setattr(os, "replace", let_the_rival_in)
    write(1)
    rival.join(TIMEOUT)
    assert {*folder()} == {"a.npy", "a.npy.json"}
    assert np.load("a.npy").item() == json.loads(Path("a.npy.json").read_text())["command"] == 2


def test_a_key_that_another_run_added_meanwhile_is_not_lost():
    """A file that does not exist yet cannot be locked."""
    with pytest.raises(JLError, match="changed by another"), Outputs("a.h5:slow") as outputs:
        outputs.writer(Layout(3, 2, np.dtype("f8"))).write(Chunk(0, MATRIX))
        run("a.h5:fast")
    with h5py.File("a.h5") as file:
        assert ({*file}, {*folder()}) == ({"fast"}, {"a.h5"})


@pytest.mark.parametrize("output", ["a.csv.gz", "a.npz", "a.h5", "a.h5:key"])
def test_an_output_s_size_is_known_before_the_commit(output):
    with Outputs(output) as outputs:
        outputs.writer(Layout(3, 2, np.dtype("f8"))).write(Chunk(0, MATRIX))
        size = outputs.finish_output()
    assert size == (None if ":" in output else os.path.getsize(output))


def test_windows_gets_legal_names_and_replaces_only_closed_files(monkeypatch):
    def replace_as_windows_does(old, new, replace=os.replace):
        held = {file.path for file in psutil.Process().open_files()}
        assert not held & {os.path.realpath(old), os.path.realpath(new)}
        replace(old, new)

    jlcli.convert(np.eye(3), "a.h5")
    monkeypatch.setattr("sys.platform", "win32")
    monkeypatch.setattr("os.replace", replace_as_windows_does)
    for _ in range(2):
        jlcli.project(np.eye(3), "a.h5:g/why?", k=2)
    assert sorted(os.listdir()) == ["a.h5", "a.h5%3Ag%2Fwhy%3F.json", "a.h5.json"]
    assert report_beside("a.h5:g/why?") == "a.h5%3Ag%2Fwhy%3F.json"
    jlcli.convert(np.eye(3), "a.h5")
    assert sorted(os.listdir()) == ["a.h5", "a.h5.json"]
