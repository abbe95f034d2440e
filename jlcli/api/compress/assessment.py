"""What `compress` reports: the size, the evidence, and what calls for action."""

from typing import NamedTuple

import numpy as np

from jlcli.api.common.conventions import input_conventions
from jlcli.api.common.file_sizes import input_file_bytes
from jlcli.api.common.run import Run
from jlcli.api.compress.choice import Choice
from jlcli.api.compress.plan import Plan
from jlcli.api.compress.saved import Saved
from jlcli.bounds.goal import DEFAULT_EPS
from jlcli.codec.fitted import FittedCodec
from jlcli.codec.plain import STEPS, Codec, rotation_for
from jlcli.compression.encoding import Encoding, Totals, measure_recall
from jlcli.compression.sizing import tally_pairs
from jlcli.distortion.all_pairs import pair_count
from jlcli.kernels.rotation import record_bytes
from jlcli.records.compression import Compression, FitRecord
from jlcli.records.distortion import Distortion
from jlcli.records.guarantee import Guarantee
from jlcli.records.report import Findings
from jlcli.reports.wording.numbers import byte_size, percent

_ROWS_FOR_A_MEAN = 20
_NOTABLE_AXES = 0.1  # as a share of the file


class Written(NamedTuple):
    encoding: Encoding
    label_bytes: int
    total_bytes: int


def assess(run: Run, plan: Plan, choice: Choice, written: Written, with_page: bool) -> Findings:
    codec, totals = choice.size.codec, written.encoding.totals
    findings = (
        Findings(transform=codec.transform.recipe()) if isinstance(codec, Codec) else Findings()
    )
    findings["reason"] = plan.reason
    findings.update(input_conventions(plan.source))
    findings["compression"] = _compression(plan, choice, written)
    if neighbors := choice.size.neighbors or written.encoding.neighbors:
        findings["neighbors"] = neighbors
    if plan.request.eps:
        findings["guarantee"] = _guarantee(run, plan, plan.request.eps)
    if distortion := _distortion(plan, choice, with_page, run.threads):
        findings["distortion"] = distortion
    if plan.saved:
        _note_misfit(run, plan.saved, plan.rows, choice, totals)
    elif isinstance(codec, FittedCodec):
        _note_smaller_plain_file(run, plan, codec, choice, written.total_bytes)
    if totals.underflowed_rows:
        run.warnings.append(
            f"{totals.underflowed_rows:,} of the rows lie too near the centre for the float32 "
            "lengths that are stored, so they lose digits, or are read back as the centre itself."
        )
    return findings


def _compression(plan: Plan, choice: Choice, written: Written) -> Compression:
    codec = choice.size.codec
    compression = Compression(
        codec="plain" if isinstance(codec, Codec) else "fitted",
        metric=plan.metric,
        bytes_per_row=codec.record_bytes,
        ratio=plan.value_bytes / (plan.rows * codec.record_bytes),
        relative_error=written.encoding.totals.relative_error,
        bytes_before=plan.value_bytes + written.label_bytes,
        bytes_after=written.total_bytes,
        centre=codec.centre.tolist(),
    )
    if isinstance(codec, Codec):
        compression["bits"] = codec.bits
    else:
        compression["fit"] = FitRecord(
            rows=len(plan.fit_rows),
            seed=plan.seed,
            axes_bytes=codec.rough_axes.nbytes,
            axes_checksum=codec.axes_checksum,
            segments=[{"axes": width, "bits": bits} for width, bits, _ in codec.segments],
        )
    if written.encoding.candidates:
        compression["candidates"] = written.encoding.candidates
    if choice.size.trials:
        compression["trials"] = choice.size.trials
    if file_bytes := input_file_bytes(plan.source, compression["bytes_before"]):
        compression["file_bytes_before"] = file_bytes
    return compression


def _guarantee(run: Run, plan: Plan, eps: float) -> Guarantee:
    if len(plan.pair_rows) == plan.rows:
        return Guarantee(kind="all-pairs", eps=eps, delta=0.0, basis="verified", points=plan.rows)
    run.warnings.append(
        f"The bits were chosen on a sample of {len(plan.pair_rows):,} of the {plan.rows:,} rows. "
        "Only their pairs are verified. Others may well exceed eps; jl check --all-pairs shows by "
        "how much."
    )
    return Guarantee(kind="all-pairs", eps=eps, delta=None, basis="none", points=plan.rows)


def _distortion(plan: Plan, choice: Choice, with_page: bool, threads: int) -> Distortion | None:
    tally = choice.size.tally
    if tally is None:
        if not (plan.pairs and choice.surveyed):
            return None
        name, rows = plan.source.name, choice.surveyed.sampled
        tally = tally_pairs(name, choice.size.codec, rows, plan.pairs, DEFAULT_EPS, threads)
    distortion = tally.record(exhaustive=tally.pairs == pair_count(plan.rows))
    if with_page:
        distortion["scatter"] = tally.scatter()
    return distortion


def _note_misfit(run: Run, saved: Saved, rows: int, choice: Choice, totals: Totals) -> None:
    """Say where a saved compression serves these rows badly."""
    codec, earlier = choice.size.codec, saved.codec
    if isinstance(codec, Codec) and isinstance(earlier, Codec) and codec.bits != earlier.bits:
        run.notices.append(
            f"The saved compression has --bits {earlier.bits}. Shards are searched from their "
            "codes only if they all have the same."
        )
    if rows < _ROWS_FOR_A_MEAN:
        return
    advice = "Take the --transform from a sample of all the shards."
    if _lie_far_from_centre(choice, totals.squared_length / rows):
        run.warnings.append(
            f"These rows lie far from the centre of {saved.name}, which more than doubles their "
            f"errors. {advice}"
        )
    elif saved.fitted and _are_coded_worse(totals.cosine / rows, saved.fitted.usual_cosine):
        run.warnings.append(
            f"These rows do not resemble those that {saved.name} was fitted to, so its axes serve "
            f"them badly. {advice}"
        )


def _lie_far_from_centre(choice: Choice, mean_squared_length: float) -> bool:
    """Whether they are twice as far from it as they would be from a centre of their own."""
    codec = choice.size.codec
    if isinstance(codec, FittedCodec) and codec.by_direction:  # the survey's mean is not of those
        return mean_squared_length > (2 * codec.typical_length) ** 2
    if choice.surveyed is None:
        return False
    # Their distance is the offset of their mean and their spread around it, at right angles.
    squared_offset = float(np.square(choice.surveyed.mean - codec.centre).sum())
    return squared_offset > 3 / 4 * mean_squared_length


def _are_coded_worse(cosine: float, usual_cosine: float) -> bool:
    """Whether the estimates' squared error, which is tan², has doubled."""
    return (1 - cosine**2) * usual_cosine**2 > 2 * max(1 - usual_cosine**2, 1e-6) * cosine**2


def _note_smaller_plain_file(
    run: Run, plan: Plan, codec: FittedCodec, choice: Choice, total_bytes: int
) -> None:
    """Say if the axes cost so much that the plain codec has more bytes a row in a smaller file."""
    axes_bytes = codec.rough_axes.nbytes
    extra_bytes = {
        bits: plan.rows * (record_bytes(codec.dim, bits) - codec.record_bytes) for bits in STEPS
    }
    bits = max((bits for bits in STEPS if 0 <= extra_bytes[bits] < axes_bytes), default=None)
    if bits is None or axes_bytes < _NOTABLE_AXES * total_bytes:
        return
    outcome = byte_size(total_bytes - axes_bytes + extra_bytes[bits])
    if choice.truth and choice.surveyed:
        rotation = rotation_for("auto", codec.dim, plan.seed)
        centre = choice.surveyed.mean if codec.by_direction else codec.centre
        plain = Codec(rotation, centre, bits, codec.dtype)
        recall = measure_recall(plan.source, plain, choice.truth, run.threads)["recall"]
        outcome += f", at a recall of {percent(recall)}"
    run.notices.append(
        f"With so few rows the axes take {percent(axes_bytes / total_bytes)} of the file. "
        f"The plain codec with --bits {bits} gives a smaller one: about {outcome}."
    )
