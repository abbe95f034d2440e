"""A program written against a release keeps working. Additions are free."""

import json

import interface
import pytest
from support import ROOT

import jlcli

RELEASED = ROOT / "tests" / "released"
PINNED = {
    path.parent.name: json.loads(path.read_text()) for path in RELEASED.glob("*/interface.json")
}


def each_pinned(part):
    cases = [(release, name) for release in sorted(PINNED) for name in PINNED[release][part]]
    return pytest.mark.parametrize(("release", "name"), cases)


# Giving one of these selects the randomized solver, so None may stand for "not given".
MAY_DEFAULT_TO_NONE = {
    *(("regress", name) for name in ("eps", "k", "method")),
    *(("lowrank", name) for name in ("iterations", "oversample")),
    *((command, "metric") for command in ("compress", "search")),  # a saved file may have one
}
# An exact fit has no sketch to describe, so it may give null for a member.
MAY_BE_EXACT = {
    "regress table.csv --target y --intercept -o out.csv",
    "regress broad.npy --target 0 -o out.npy",
}


@each_pinned("commands")
def test_commands_keep_their_arguments_and_flags(release, name):
    then, now = PINNED[release]["commands"][name], interface.commands()[name]
    count = len(then["arguments"])
    assert now["arguments"][:count] == then["arguments"]
    assert "required" not in now["arguments"][count:]
    for spelling, released in then["flags"].items():
        flag = now["flags"][spelling]
        assert set(flag["choices"]) >= set(released["choices"]), spelling
        flag["choices"] = released["choices"]
        if (name, spelling.lstrip("-")) in MAY_DEFAULT_TO_NONE and flag["default"] is None:
            flag["default"] = released["default"]
        assert flag == released, spelling
    for spelling in now["flags"].keys() - then["flags"].keys():
        assert not now["flags"][spelling]["required"], spelling


@each_pinned("signatures")
def test_public_names_keep_their_parameters(release, name):
    then, now = PINNED[release]["signatures"][name], interface.signatures()[name]
    for parameter, released in then.items():
        if (name, parameter) in MAY_DEFAULT_TO_NONE and now[parameter]["default"] == "None":
            now[parameter]["default"] = released["default"]
        assert now[parameter] == released, parameter
    for parameter in now.keys() - then.keys():
        assert now[parameter]["default"] != interface.REQUIRED, parameter


def test_results_and_errors_keep_their_types():
    result = jlcli.project(RELEASED / "0.1" / "files" / "points.npy", k=5)
    assert isinstance(result, jlcli.Result)
    assert result.values.shape == (8, 5)
    assert type(result.report) is dict
    assert issubclass(jlcli.JLError, ValueError)
    assert isinstance(jlcli.__version__, str)


@each_pinned("runs")
def test_runs_keep_their_exit_status_and_report_members(release, name, tmp_path):
    interface.write_inputs(tmp_path)
    (tmp_path / "released").symlink_to(RELEASED / release / "files")
    status, report = interface.run(name, tmp_path)
    then, now = PINNED[release]["runs"][name], interface.members(report)
    assert status == then["status"]
    for path, released_type in then["members"].items():
        if path.endswith("[]") and released_type == "string" and path not in now:
            continue  # a list of notices may be empty
        if name in MAY_BE_EXACT and now.get(path.removesuffix("[]")) == "null":
            continue
        assert path in now
        if released_type == "null":
            continue
        assert now[path] == released_type, path
