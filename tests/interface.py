"""Describes the interface of the importable jlcli as JSON, to compare one release with another."""

import inspect
import json
import shlex
import subprocess

import click
import numpy as np
from support import JL, TIMEOUT

import jlcli
from jlcli.cli.main import jl
from jlcli.sklearn import JLProjection

REQUIRED = "<required>"
METHODS = ("fit", "transform", "inverse_transform", "from_report", "save_report")


def describe_flag(flag):
    default = flag.to_info_dict()["default"]
    return {
        "kind": "switch" if flag.is_flag else flag.type.name,
        "repeatable": flag.multiple,
        "required": flag.required,
        "default": default if isinstance(default, bool | int | float | str) else None,
        "choices": list(getattr(flag.type, "choices", [])),
    }


def describe_command(command):
    parameters = command.get_params(click.Context(command, help_option_names=["-h", "--help"]))
    arguments = [each for each in parameters if isinstance(each, click.Argument)]
    flags = [each for each in parameters if isinstance(each, click.Option)]
    return {
        "arguments": ["required" if each.required else "optional" for each in arguments],
        "flags": {
            spelling: describe_flag(flag)
            for flag in flags
            for spelling in [*flag.opts, *flag.secondary_opts]
        },
    }


def commands():
    context = click.Context(jl)
    found = {name: jl.get_command(context, name) for name in jl.list_commands(context)}
    return {name: describe_command(command) for name, command in {"jl": jl, **found}.items()}


def public_objects():
    return {name: getattr(jlcli, name) for name in jlcli.__all__} | {"JLProjection": JLProjection}


def public_parameters(function):
    if inspect.isclass(function) and issubclass(function, Exception):
        return []
    parameters = inspect.signature(function).parameters.values()
    return [each for each in parameters if not each.name.startswith("_")]


def describe_signature(function):
    return {
        each.name: {
            "kind": each.kind.name,
            "position": None if each.kind is each.KEYWORD_ONLY else position,
            "default": REQUIRED if each.default is each.empty else repr(each.default),
        }
        for position, each in enumerate(public_parameters(function))
    }


def signatures():
    methods = {f"JLProjection.{name}": getattr(JLProjection, name) for name in METHODS}
    return {name: describe_signature(each) for name, each in (public_objects() | methods).items()}


def json_type(value):
    names = {bool: "boolean", int: "integer", float: "number", str: "string"}
    return (names | {list: "array", dict: "object", type(None): "null"})[type(value)]


def members(value, path=""):
    """The JSON type of each member by its path. The first item of an array stands for all."""
    found = {path: json_type(value)} if path else {}
    if isinstance(value, dict):
        for name, member in value.items():
            found |= members(member, f"{path}.{name}".lstrip("."))
    elif isinstance(value, list) and value:
        found |= members(value[0], f"{path}[]")
    return found


def write_inputs(folder):
    """The files that the pinned command lines read."""
    rng = np.random.default_rng(0)
    points, tall = rng.standard_normal((40, 600)), rng.standard_normal((6000, 3))
    np.save(folder / "points.npy", points)
    np.save(folder / "halved.npy", points / 2)
    np.save(folder / "tall.npy", tall)
    np.save(folder / "broad.npy", rng.standard_normal((3000, 200)).astype("f4"))
    np.save(folder / "targets.npy", tall[:, :2] + rng.standard_normal((6000, 2)))
    np.savetxt(folder / "table.csv", tall, delimiter=",", header="a,b,y", comments="")
    (folder / "gaps.csv").write_text("id,a,b\nx,1,2\ny,,3\nz,4,5\n")


def run(command_line, folder):
    """Run jl. Return its exit status, and its report if it wrote one."""
    arguments = shlex.split(command_line)
    done = subprocess.run([*JL, *arguments], cwd=folder, capture_output=True, timeout=TIMEOUT)
    if "--json" in arguments and done.stdout:
        return done.returncode, json.loads(done.stdout)
    reports = list(folder.glob("out*.json"))
    return done.returncode, json.loads(reports[0].read_text()) if reports else {}
