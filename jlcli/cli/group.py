"""Finds and runs the command. This is the one place that turns errors into exit codes."""

import os
import sys
from contextlib import suppress
from importlib import import_module

import click

from jlcli.cli.terminal import say
from jlcli.errors import JLError
from jlcli.version import VERSION

# Kept here so that `jl --help` need not import the commands.
COMMANDS = {
    "project": "Reduce the dimension of points.",
    "check": "Measure what a reduction did to distances.",
    "compare": "Try every method on a sample of your points.",
    "dim": "Show how many dimensions each method needs.",
    "tune": "Find the smallest map that holds on your points.",
    "compress": "Store points in a few bits a coordinate.",
    "search": "Find the nearest rows, exactly or from compressed ones.",
    "regress": "Fit a linear regression to a table of any height.",
    "predict": "Apply a fit to new rows.",
    "sketch": "Shrink a tall matrix, keeping its column space.",
    "matmul": "Approximate the product A^T B.",
    "lowrank": "Compute a truncated SVD, or PCA.",
    "info": "Show what a file holds and how it is read.",
    "convert": "Rewrite a matrix in another format.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"jlcli.cli.{cmd_name}").command
        command.name, command.short_help = cmd_name, COMMANDS[cmd_name]
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


def _show_version(context: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked and not context.resilient_parsing:
        from jlcli.kernels import dispatch

        speed = "the slow path, without C" if dispatch.path == "numpy" else "C"
        click.echo(f"jl {VERSION} (kernels: {dispatch.path}, {speed})")
        context.exit()


@click.group("jl", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and the kernel path in use.",
)
def jl() -> None:
    """Johnson-Lindenstrauss dimensionality reduction, with evidence on your own data.

    Rows are points. An input is a file, FILE:KEY, a quoted pattern of shards, or - for standard
    input. Exit status: 0 done, 1 check found distortion above eps, 2 error, 130 interrupted.

    \b
    Example:
      jl project points.npy -o reduced.npy --eps 0.2
      jl check points.npy reduced.npy --all-pairs
    """


def run(arguments: list[str]) -> int:
    """Run a command line, and return its exit status."""
    try:
        if "_JL_COMPLETE" in os.environ:
            jl.main(arguments, "jl")
        # Not through click's own main, which would turn a closed pipe into status 1.
        with jl.make_context("jl", arguments) as context:
            jl.invoke(context)
        sys.stdout.flush()
    except click.exceptions.Exit as leaving:
        return leaving.exit_code
    except click.ClickException as error:
        error.show()
        say(_pattern_hint(error.message, arguments))
        return 2
    except BrokenPipeError:
        return 0
    except JLError as error:
        return _fail(error.message)
    except MemoryError:
        return _fail("Out of memory.\nLower --threads or -k, or raise --eps.")
    except OSError as error:
        place = (
            f"{os.fsdecode(error.filename)}: " if isinstance(error.filename, str | bytes) else ""
        )
        return _fail(
            f"{place}{error.strerror or error}.\nCheck the path, its permissions and free space."
        )
    except Exception:
        # A fault of jl's own must not look like the status 1 of a failed check.
        sys.excepthook(*sys.exc_info())
        return _fail("This is a fault in jl.\nPlease report it, with the lines above.")
    return 0


def _pattern_hint(message: str, arguments: list[str]) -> list[str]:
    """For a pattern of shards that the shell has expanded into several files."""
    if not message.startswith("Got unexpected extra argument"):
        return []
    extra = [word for word in arguments if word in message and os.path.isfile(word)]
    if not extra:
        return ["An output is named with -o, and an option's value follows its flag."]
    folder, extension = os.path.dirname(extra[0]), os.path.splitext(extra[0])[1]
    example = os.path.join(folder, f"*{extension}")
    return [
        f"To read several files as one input, quote their pattern, as in '{example}'.",
        "An output is named with -o.",
    ]


def _fail(message: str) -> int:
    with suppress(OSError):
        say(line for text in f"Error: {message}".splitlines() for line in _fitted(text))
    return 2


def _fitted(text: str) -> list[str]:
    """A terminal would break words. A command to copy, which has no full stop, stays whole."""
    if sys.stderr is None or not sys.stderr.isatty() or not text.endswith("."):
        return [text]
    import textwrap

    return textwrap.wrap(text, 79, break_on_hyphens=False, break_long_words=False)
