"""Error messages are written with flags. This rewords one for a caller in Python."""

import re

_READING_SWITCHES = ("transpose", "header", "labels", "by-position", "drop-incomplete")
_READING_VALUES = (
    *("exclude", "label-column", "delimiter", "decimal", "encoding", "index-base", "normalize"),
)
_SWITCHES = (
    *("all-pairs", "center", "errors", "fit", "intercept", "precise", "scale", "scores"),
    *("trust-original", "unit-length"),
)
_WORDS = (
    *("float16", "float32", "float64", "auto", "fjlt", "orthogonal", "sparse"),
    *("per-pair", "subspace", "l2", "cosine", "dot", "label", "npy", "csv", "unit", "log-counts"),
)

_PARTS = re.compile(
    rf"""
    (?P<verbatim>
        (?<!\w)'[^'\n]*'                              # the user's own text
      | \bjl\ [a-z]+(?:\ [A-Z]\S*)*(?:\ --?[a-z-]+)+  # a command of jl's, with its flags
      | \b(?:cut|grep|jq|nccopy|tr|unzip)\ -.*        # another program's
    )
    | (?<![^\s(])(?P<flag>--[a-z][a-z-]*[a-z]|-[dkno])(?![\w/-]|\.\w)
      (?:\ (?P<value>
          (?P<number>\d+(?:\.\d+)?)(?!,?\d)
        | (?:{"|".join(_WORDS)})\b
        | (?:NAME|OUT)\.\w+(?::NAME)?
        | [.,](?=\s)
        | (?:(?<=--exclude\ )|(?<=--label-column\ )|(?<=--categorical\ ))
          \w+(?=[.,;](?:\s|$))                        # a column that ends its clause
      ))?
    """,
    re.VERBOSE,
)


def in_keywords(message: str) -> str:
    """For instance, --eps becomes `eps`, and --transpose `ReadOptions(transpose=True)`."""
    return _PARTS.sub(_reworded, message)


def _reworded(part: re.Match[str]) -> str:
    if part["verbatim"]:
        return part["verbatim"]
    flag = "output" if part["flag"] == "-o" else part["flag"].lstrip("-")
    name = flag.removeprefix("no-")
    keyword = name.replace("-", "_")
    value, rest = None, ""
    if name != flag or name in _READING_SWITCHES or name in _SWITCHES:
        value = str(name == flag)
        rest = f" {part['value']}" if part["value"] else ""  # a switch takes no value
    elif part["value"]:
        value = part["number"] or f'"{part["value"]}"'
    if name in _READING_SWITCHES or name in _READING_VALUES:
        return f"`ReadOptions({keyword}={value or '...'})`{rest}"
    return f"`{keyword}={value}`{rest}" if value else f"`{keyword}`"
