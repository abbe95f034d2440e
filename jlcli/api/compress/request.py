"""The caller's choices for `compress`, checked against each other."""

from typing import NamedTuple, Self

from jlcli.codec.plain import ROTATIONS, STEPS
from jlcli.core.arguments import fraction, real_number, whole_number
from jlcli.errors import JLError
from jlcli.records.distortion import Metric
from jlcli.searching.hits import checked_metric


class Request(NamedTuple):
    """None stands for a choice that was left out."""

    bits: int | None
    bytes: int | None
    fit: bool
    recall: float | None
    eps: float | None
    metric: Metric | None
    method: str
    seed: int | None
    queries: int | None
    pairs: int | None

    @property
    def asks_for_fit(self) -> bool:
        return self.fit or self.bytes is not None

    def checked(self) -> Self:
        self._require_agreement()
        bits, recall = self.bits, self.recall
        if bits is not None and real_number("--bits", bits) not in STEPS:
            raise JLError(f"--bits must be a whole number from 1 to 8, not {bits}.\nTry --bits 4.")
        if recall is not None and not 0 < (recall := real_number("--recall", recall)) <= 1:
            raise JLError(f"--recall must be above 0 and at most 1, not {recall:g}.\nTry 0.95.")
        if self.method not in ("auto", *ROTATIONS):
            raise JLError(
                f"{self.method!r} is not a rotation.\nUse auto, {' or '.join(ROTATIONS)}."
            )
        return self._replace(
            bits=whole_number("--bits", bits),
            bytes=whole_number("--bytes", self.bytes),
            recall=recall,
            eps=None if self.eps is None else fraction("eps", self.eps),
            metric=None if self.metric is None else checked_metric(self.metric),
            seed=whole_number("--seed", self.seed, least=0),
            queries=whole_number("--queries", self.queries, least=0),
            pairs=whole_number("--pairs", self.pairs, least=0),
        )

    def _require_agreement(self) -> None:
        sizes = (self.bits, self.bytes, self.recall, self.eps)
        if len([size for size in sizes if size is not None]) > 1:
            raise JLError(
                "--bits, --bytes, --recall and --eps each set the size.\nGive one of them."
            )
        if self.fit and (self.bits is not None or self.eps is not None):
            raise JLError(
                "--bits and --eps are for the plain codec.\n"
                "Leave out --fit, or give it --recall or --bytes instead."
            )
        if self.asks_for_fit and self.method != "auto":
            raise JLError("The fitted codec finds its own axes.\nLeave out --method.")
        if self.recall is not None and self.queries == 0:
            raise JLError("--recall is measured on queries.\nLeave out --queries 0.")
        if self.eps is not None and self.pairs is not None:
            raise JLError("--eps checks every pair, so --pairs has no use.\nLeave out --pairs.")
