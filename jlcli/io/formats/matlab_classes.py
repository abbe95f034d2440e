"""MATLAB's classes of variables, which all versions of its files share."""

_INTEGERS = ("int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64")
_NUMBERS = ("sparse", "double", "single", *_INTEGERS)

NUMERIC_CLASSES = frozenset({"logical", *_NUMBERS})
# By the numbers that version 5 gives them.
CLASS_NAMES = dict(
    enumerate(("cell", "struct", "object", "char", *_NUMBERS, "function", "object"), start=1)
)
