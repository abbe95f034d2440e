"""The two codecs, for code that takes either."""

from typing import TypeAlias

from jlcli.codec.fitted import FittedCodec
from jlcli.codec.plain import Codec

AnyCodec: TypeAlias = Codec | FittedCodec
