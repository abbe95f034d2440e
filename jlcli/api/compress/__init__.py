"""Store points in a few bits a coordinate."""

from typing import NamedTuple

import numpy as np

from jlcli.api.common.conventions import input_conventions
from jlcli.api.common.delivery import Delivery
from jlcli.api.common.file_sizes import input_file_bytes
from jlcli.api.common.run import Run
from jlcli.api.compress.plan import (
    RECALL_NEIGHBORS,
    Plan,
    Request,
    Saved,
    load_saved,
    make_plan,
    settings_for,
)
from jlcli.bounds.goal import DEFAULT_EPS
from jlcli.codec.plain import Codec
from jlcli.compression.encoding import Encoding, measure_recall
from jlcli.compression.sizing import Size, size_for_eps, size_for_recall, tally_pairs
from jlcli.compression.survey import Survey, choose_centre, store_names, survey, typical_rows
from jlcli.core.blocks import Array, dense, float_dtype
from jlcli.distortion.all_pairs import pair_count
from jlcli.errors import JLError
from jlcli.io import Data, Path, ReadOptions
from jlcli.io.formats.compressed import FORMAT_NAME
from jlcli.io.formats.compressed.writer import CompressedArrays, LabelStore, header_of
from jlcli.io.output.destinations import Destination
from jlcli.records.compression import Compression
from jlcli.records.distortion import Distortion, Metric
from jlcli.records.guarantee import Guarantee
from jlcli.records.reader import ReportSource
from jlcli.records.report import Findings, Report
from jlcli.searching.recall import Truth

_ROWS_FOR_A_MEAN = 20


def compress(
    points: Data,
    output: Path,
    *,
    bits: int | None = None,
    recall: float | None = None,
    eps: float | None = None,
    metric: Metric = "l2",
    method: str = "auto",
    seed: int | None = None,
    transform: ReportSource | None = None,
    queries: int | None = None,
    pairs: int | None = None,
    report: Path | bool = True,
    html: Path | None = None,
    reading: ReadOptions | None = None,
    threads: int | None = None,
) -> Report:
    """Rotate the rows of `points` at random, and store each coordinate in a few bits.

    Every function reads the file as the points again, and `search` works on it directly. Give at
    most one of `bits`, `recall` and `eps`.

    Parameters
    ----------
    points
        A path as the commands take it, an array, a DataFrame or a SciPy sparse matrix.
    output
        The file to write: .npz or .h5.
    bits
        Bits a coordinate, from 1 to 8. The default is 4, or that of `transform`.
    recall
        Use the fewest bits whose measured recall of the 10 nearest neighbours reaches this.
    eps
        Use the fewest bits that keep every squared distance within a factor 1 ± eps. Every pair is
        verified, up to 10,000 rows or 1 GiB of them.
    metric
        "l2", "cosine" or "dot": by which the recall is measured. The codes serve all three.
    method
        The rotation: "fjlt", "orthogonal", or "auto", which takes "fjlt" from 64 dimensions on.
    seed
        Seed of the rotation and of the samples; by default 0.
    transform
        The report or the file of an earlier compression, whose centre and rotation are used.
    queries
        How many rows serve as queries to measure the recall; 0 for none. The default is 1,000, or
        200 for a large input unless `recall` is given.
    pairs
        How many pairs to sample for the distortion; 0 for none. The default is 32,640, or fewer
        for very wide rows.
    report
        Where to write the report: a path, True for beside `output`, or False for nowhere.
    html
        Where to write the report as a page.
    reading
        How to read `points`.
    threads
        How many threads to use; by default one for each CPU.

    Returns
    -------
    dict
        The report. `compression` gives the size and the error, `neighbors` the measured recall,
        and `distortion` the sampled pairs.

    Examples
    --------
    >>> import jlcli
    >>> made = jlcli.compress("sample_data/embeddings.npy", "small.npz", bits=2)
    >>> made["compression"]["bits"], round(made["compression"]["relative_error"], 2)
    (2, 0.35)
    """
    request = Request.checked(bits, recall, eps, metric, method, seed, queries, pairs)
    saved = None if transform is None else load_saved(transform)
    with Run("compress", threads) as run:
        run.open(points, reading, settings_for(saved))
        to, also_read = _container(output), saved.paths if saved else ()
        delivery = run.deliver_to(output, to=to, report=report, html=html, also_read=also_read)

        plan = make_plan(run, points, request, saved, bool(reading and reading.by_position))
        done = _execute(run, plan, delivery)
        return delivery.finish(plan.rows, _assess(run, plan, done, with_page=html is not None))


def _container(output: Path | None) -> str | None:
    """The format to ask for, where the output's name does not give it."""
    if output is None:
        raise JLError("compress writes a file.\nGive an output that ends in .npz or .h5.")
    destination = Destination.parse(output)
    if destination.extension in (".npz", ".h5", ".hdf5"):
        return None
    if destination.is_terminal:
        raise JLError("The compressed file is binary.\nName it with -o OUT.npz, or redirect it.")
    if destination.is_stream:
        return "npz"
    raise JLError(
        f"{destination.name} cannot hold compressed rows.\nWrite to a .npz or .h5 file instead."
    )


class _Done(NamedTuple):
    size: Size
    encoding: Encoding
    surveyed: Survey | None
    label_bytes: int
    written_bytes: int


def _execute(run: Run, plan: Plan, delivery: Delivery) -> _Done:
    source = plan.source
    labels = None
    if source.names.has_row_names:
        run.callback((labels := LabelStore()).close)
        store_names(source, labels)
    surveyed = _survey(plan, labels, run.threads)
    truth = None
    if surveyed and len(plan.query_rows):
        k = min(RECALL_NEIGHBORS, plan.rows - 1)
        truth = Truth(source, surveyed.rows(plan.query_rows), plan.request.metric, k)
    codec = Codec(
        plan.transform, _centre(run, plan, surveyed), plan.bits, float_dtype(source.dtype)
    )
    size = _choose_size(plan, codec, surveyed, truth, run.threads)
    if truth and size.tally and delivery.destinations.html:  # the page plots each size's recall
        for trial in size.trials:
            tried = codec.with_bits(trial["bits"])
            trial["recall"] = measure_recall(source, tried, truth, run.threads)["recall"]

    encoding = Encoding(source, size.codec, None if size.neighbors else truth, run.threads)
    records = encoding.records("Compressing")
    header = header_of(size.codec, source, plan.stamps)
    arrays = CompressedArrays(size.codec, header, records, labels)
    delivery.outputs.arrays(arrays.named())
    delivery.describe(plan.rows, source.cols, codec.dtype)["format"] = FORMAT_NAME
    return _Done(size, encoding, surveyed, labels.text_bytes if labels else 0, arrays.nbytes)


def _survey(plan: Plan, labels: LabelStore | None, threads: int) -> Survey | None:
    """None if the saved centre serves, and nothing else calls for a first pass."""
    wanted = [plan.query_rows, plan.pair_rows]
    if plan.saved is None:
        wanted.append(typical_rows(plan.source))
    if not any(map(len, wanted)) and not plan.source.names.labelled:
        return None
    return survey(plan.source, wanted, labels, threads)


def _centre(run: Run, plan: Plan, surveyed: Survey | None) -> Array:
    if plan.saved:
        return plan.saved.centre
    assert surveyed
    source = plan.source
    typical = dense(surveyed.rows(typical_rows(source)).values)
    centre = choose_centre(source.name, surveyed.mean, typical, float_dtype(source.dtype))
    if centre.avoids_outliers:
        run.notices.append(
            "Outliers drag the mean far from most rows, so the centre is that of typical rows."
        )
    return centre.values


def _choose_size(
    plan: Plan, codec: Codec, surveyed: Survey | None, truth: Truth | None, threads: int
) -> Size:
    request, source = plan.request, plan.source
    if request.recall and truth:
        return size_for_recall(source, codec, truth, request.recall, threads)
    if request.eps and surveyed:
        return size_for_eps(source.name, codec, surveyed.rows(plan.pair_rows), request.eps, threads)
    return Size(codec)


def _assess(run: Run, plan: Plan, done: _Done, with_page: bool) -> Findings:
    findings = Findings(transform=plan.transform.recipe(), reason=plan.reason)
    findings.update(input_conventions(plan.source))
    findings["compression"] = _compression(plan, done)
    if neighbors := done.size.neighbors or done.encoding.neighbors():
        findings["neighbors"] = neighbors
    if plan.request.eps:
        findings["guarantee"] = _guarantee(run, plan, plan.request.eps)
    if distortion := _distortion(plan, done, with_page, run.threads):
        findings["distortion"] = distortion
    if plan.saved:
        _note_misfit(run, plan.saved, plan.rows, done)
    if lost := done.encoding.underflowed_rows:
        run.warnings.append(
            f"{lost:,} of the rows lie too near the centre for the float32 lengths that are "
            "stored, so they lose digits, or are read back as the centre itself."
        )
    return findings


def _note_misfit(run: Run, saved: Saved, rows: int, done: _Done) -> None:
    """Say where a saved compression serves these rows badly."""
    if done.size.codec.bits != saved.bits:
        run.notices.append(
            f"The saved compression has --bits {saved.bits}. Shards are searched from their "
            "codes only if they all have the same."
        )
    if done.surveyed is None or rows < _ROWS_FOR_A_MEAN:
        return
    # Rows are off by a share of their distance from the centre, which is the offset of their own
    # mean and their spread around it, at right angles. Past 3/4, the offset doubles that distance.
    squared_offset = float(np.square(done.surveyed.mean - saved.centre).sum())
    if squared_offset > 3 / 4 * done.encoding.squared_length / rows:
        run.warnings.append(
            f"These rows lie far from the centre of {saved.name}, which more than doubles their "
            "errors. Take the --transform from a sample of all the shards."
        )


def _compression(plan: Plan, done: _Done) -> Compression:
    codec = done.size.codec
    compression = Compression(
        bits=codec.bits,
        bytes_per_row=codec.record_bytes,
        ratio=plan.value_bytes / (plan.rows * codec.record_bytes),
        relative_error=done.encoding.relative_error,
        bytes_before=plan.value_bytes + done.label_bytes,
        bytes_after=done.written_bytes,
        centre=codec.centre.tolist(),
    )
    if done.size.trials:
        compression["trials"] = done.size.trials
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


def _distortion(plan: Plan, done: _Done, with_page: bool, threads: int) -> Distortion | None:
    tally = done.size.tally
    if tally is None:
        if not (plan.pairs and done.surveyed):
            return None
        rows = done.surveyed.rows(plan.pair_rows)
        tally = tally_pairs(
            plan.source.name, done.size.codec, rows, plan.pairs, DEFAULT_EPS, threads
        )
    distortion = tally.record(exhaustive=tally.pairs == pair_count(plan.rows))
    if with_page:
        distortion["scatter"] = tally.scatter()
    return distortion
