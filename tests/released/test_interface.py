"""A program written against the first release keeps working. Additions are free."""

import json

import interface
import pytest
from support import ROOT

import jlcli

RELEASED = ROOT / "tests" / "released"
PINNED = json.loads((RELEASED / "interface.json").read_text())

# Giving one of these selects the randomized solver, so None may stand for "not given".
MAY_DEFAULT_TO_NONE = {
    *(("regress", name) for name in ("eps", "k", "method")),
    *(("lowrank", name) for name in ("iterations", "oversample")),
}
# An exact fit has no sketch to describe, so it may give null for a member.
MAY_BE_EXACT = "regress table.csv --target y --intercept -o out.csv"


@pytest.mark.parametrize("command", PINNED["commands"])
def test_commands_keep_their_arguments_and_flags(command):
    then, now = PINNED["commands"][command], interface.commands()[command]
    count = len(then["arguments"])
    assert now["arguments"][:count] == then["arguments"]
    assert "required" not in now["arguments"][count:]
    for spelling, released in then["flags"].items():
        flag = now["flags"][spelling]
        assert set(flag["choices"]) >= set(released["choices"]), spelling
        flag["choices"] = released["choices"]
        if (command, spelling.lstrip("-")) in MAY_DEFAULT_TO_NONE and flag["default"] is None:
            flag["default"] = released["default"]
        assert flag == released, spelling
    for spelling in now["flags"].keys() - then["flags"].keys():
        assert not now["flags"][spelling]["required"], spelling


@pytest.mark.parametrize("name", PINNED["signatures"])
def test_public_names_keep_their_parameters(name):
    then, now = PINNED["signatures"][name], interface.signatures()[name]
    for parameter, released in then.items():
        if (name, parameter) in MAY_DEFAULT_TO_NONE and now[parameter]["default"] == "None":
            now[parameter]["default"] = released["default"]
        assert now[parameter] == released, parameter
    for parameter in now.keys() - then.keys():
        assert now[parameter]["default"] != interface.REQUIRED, parameter


def test_results_and_errors_keep_their_types():
    result = jlcli.project(RELEASED / "files" / "points.npy", k=5)
    assert isinstance(result, jlcli.Result)
    assert result.values.shape == (8, 5)
    assert type(result.report) is dict
    assert issubclass(jlcli.JLError, ValueError)
    assert isinstance(jlcli.__version__, str)


@pytest.mark.parametrize("command_line", PINNED["runs"])
def test_runs_keep_their_exit_status_and_report_members(command_line, tmp_path):
    interface.write_inputs(tmp_path)
    (tmp_path / "released").symlink_to(RELEASED / "files")
    status, report = interface.run(command_line, tmp_path)
    then, now = PINNED["runs"][command_line], interface.members(report)
    assert status == then["status"]
    for path, released_type in then["members"].items():
        if path.endswith("[]") and released_type == "string" and path not in now:
            continue  # a list of notices may be empty
        assert path in now
        if released_type == "null" or (command_line == MAY_BE_EXACT and now[path] == "null"):
            continue
        assert now[path] == released_type, path
