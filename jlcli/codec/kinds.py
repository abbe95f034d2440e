"""The two codecs, for code that takes either."""

from typing import TypeAlias

import numpy as np

from jlcli.codec.fitted import FittedCodec
from jlcli.codec.plain import Codec
from jlcli.core.blocks import Array

AnyCodec: TypeAlias = Codec | FittedCodec

_LARGEST = float(np.finfo(np.float32).max)


def are_in_range(codec: AnyCodec, records: Array) -> bool:
    """Whether no record's numbers are negative, NaN, or too large for float32."""
    numbers = [*codec.numbers(records)]
    if isinstance(codec, FittedCodec) and codec.by_direction:
        numbers.append(codec.norms(records))
    return all(values.min() >= 0 and values.max() <= _LARGEST for values in numbers)
