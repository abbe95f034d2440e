"""What the functions that compute values return."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from jlcli.errors import JLError
from jlcli.records.report import Report

Values = TypeVar("Values")


@dataclass(frozen=True)
class Result(Generic[Values]):
    """What a function computed, with its report. Functions make these; you only read them.

    Attributes
    ----------
    values
        The computed array, or arrays by name. Reading it raises `JLError` if the values were
        streamed to an `output` instead.
    report
        A plain dict, as the command would write it in JSON.

    Examples
    --------
    >>> import jlcli
    >>> result = jlcli.project("sample_data/embeddings.npy", k=100)
    >>> result.values.shape, result.report["transform"]["method"]
    ((200, 100), 'fjlt')
    """

    _values: Values | None
    report: Report

    @property
    def values(self) -> Values:
        """The computed values, unless they were streamed to an `output`."""
        if self._values is None:
            raise JLError("The values went to the output.\nRead it, or leave out `output`.")
        return self._values
