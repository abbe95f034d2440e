"""Settling on a codec: the first pass over the rows, and the size that the plan calls for."""

from dataclasses import replace
from typing import NamedTuple

from jlcli.api.common.run import Run
from jlcli.api.compress.plan import RECALL_NEIGHBORS, Plan
from jlcli.codec.fitted import FittedCodec
from jlcli.codec.kinds import AnyCodec
from jlcli.codec.plain import Codec
from jlcli.compression.encoding import measure_recall
from jlcli.compression.fit_sample import spectrum_of
from jlcli.compression.sizing import Size, bits_for_eps, bits_for_recall, bytes_for_recall
from jlcli.compression.survey import Survey, choose_centre, survey
from jlcli.core.blocks import Array, dense, float_dtype, spread_rows
from jlcli.io import Source
from jlcli.io.adapters.spool import LabelSpool
from jlcli.io.formats.compressed.header import FittedMembers, PlainMembers
from jlcli.io.formats.compressed.writer import fitted_members, plain_members
from jlcli.searching.recall import Truth

_ROWS_FOR_A_COSINE = 1000


class Choice(NamedTuple):
    size: Size[AnyCodec]
    members: PlainMembers | FittedMembers  # of the header
    surveyed: Survey | None  # with only the rows of the pairs
    truth: Truth | None


def choose_codec(run: Run, plan: Plan, labels: LabelSpool | None, with_page: bool) -> Choice:
    surveyed = _survey(plan, labels, run.threads)
    truth = None
    if surveyed and len(plan.query_rows):
        k = min(RECALL_NEIGHBORS, plan.rows - 1)
        truth = Truth(plan.source, surveyed.rows(plan.query_rows), plan.metric, k)

    size: Size[AnyCodec]
    members: PlainMembers | FittedMembers
    if plan.rotation:
        centre, dtype = _centre(run, plan, surveyed), float_dtype(plan.source.dtype)
        codec = Codec(plan.rotation, centre, plan.bits, dtype)
        size = plain = _plain_size(plan, codec, surveyed, truth, run.threads)
        members = plain_members(plain.codec)
        if with_page and truth:
            _add_recalls(plain, plan.source, truth, run.threads)
    else:
        size = fitted = _fitted_size(plan, surveyed, truth, run.threads)
        members = fitted_members(fitted.codec, _usual_cosine(plan, fitted.codec, surveyed))

    if surveyed:
        surveyed = surveyed._replace(sampled=surveyed.rows(plan.pair_rows))
    return Choice(size, members, surveyed, truth)


def _survey(plan: Plan, labels: LabelSpool | None, threads: int) -> Survey | None:
    """None if the saved codec serves, and nothing else calls for a first pass."""
    wanted = [plan.query_rows, plan.pair_rows, plan.fit_rows, plan.held_out_rows]
    if not any(map(len, wanted)) and not plan.source.names.labelled:
        return None
    return survey(plan.source, wanted, labels, threads)


def _centre(run: Run, plan: Plan, surveyed: Survey | None) -> Array:
    if plan.saved:
        return plan.saved.codec.centre
    assert surveyed
    source, typical = plan.source, surveyed.rows(plan.fit_rows).values
    centre = choose_centre(source.name, surveyed.mean, typical, float_dtype(source.dtype))
    if centre.avoids_outliers:
        run.notices.append(
            "Outliers drag the mean far from most rows, so the centre is that of typical rows."
        )
    return centre.values


def _plain_size(
    plan: Plan, codec: Codec, surveyed: Survey | None, truth: Truth | None, threads: int
) -> Size[Codec]:
    request, source = plan.request, plan.source
    if request.recall and truth:
        return bits_for_recall(source, codec, truth, request.recall, threads)
    if request.eps and surveyed:
        return bits_for_eps(source.name, codec, surveyed.rows(plan.pair_rows), request.eps, threads)
    return Size(codec)


def _add_recalls(size: Size[Codec], source: Source, truth: Truth, threads: int) -> None:
    """The page plots the recall of each size that was tried, which --eps has not measured."""
    for trial in size.trials:
        if "recall" not in trial:
            tried = size.codec.with_bits(trial["bits"])
            trial["recall"] = measure_recall(source, tried, truth, threads)["recall"]


def _fitted_size(
    plan: Plan, surveyed: Survey | None, truth: Truth | None, threads: int
) -> Size[FittedCodec]:
    request, source = plan.request, plan.source
    if plan.saved:
        assert isinstance(plan.saved.codec, FittedCodec)
        return Size(replace(plan.saved.codec, dtype=float_dtype(source.dtype)))
    assert surveyed
    sample = surveyed.rows(plan.fit_rows).values
    spectrum = spectrum_of(source.name, sample, plan.metric, plan.seed)
    if request.bytes:
        return Size(spectrum.codec(request.bytes))
    assert request.recall and truth
    return bytes_for_recall(source, spectrum, truth, request.recall, threads)


def _usual_cosine(plan: Plan, codec: FittedCodec, surveyed: Survey | None) -> float:
    """How well the codec serves rows like these, by rows that it was not fitted to if there are."""
    if plan.saved and plan.saved.fitted:
        return plan.saved.fitted.usual_cosine
    assert surveyed
    numbers = plan.held_out_rows if len(plan.held_out_rows) else plan.fit_rows
    rows = surveyed.rows(dense(spread_rows(numbers, _ROWS_FOR_A_COSINE))).values
    return float(codec.encode(dense(rows)).cosines.mean())
