"""Store points in a few bits a coordinate."""

from jlcli.api.common.conventions import normalizing_as, note_raw_counts
from jlcli.api.common.delivery import Delivery
from jlcli.api.common.run import Run
from jlcli.api.compress.assessment import Written, assess
from jlcli.api.compress.choice import Choice, choose_codec
from jlcli.api.compress.plan import Plan, make_plan
from jlcli.api.compress.request import Request
from jlcli.api.compress.saved import load_saved, settings_for
from jlcli.codec.fitted import FittedCodec
from jlcli.compression.encoding import Encoding
from jlcli.compression.survey import store_names
from jlcli.errors import JLError
from jlcli.io import Data, Path, ReadOptions
from jlcli.io.adapters.spool import LabelSpool
from jlcli.io.formats.compressed import FORMAT_NAME
from jlcli.io.formats.compressed.writer import CompressedArrays, header_of
from jlcli.io.output.destinations import Destination
from jlcli.records.distortion import Metric
from jlcli.records.reader import ReportSource
from jlcli.records.report import Report


def compress(
    points: Data,
    output: Path,
    *,
    bits: int | None = None,
    bytes: int | None = None,
    fit: bool = False,
    recall: float | None = None,
    eps: float | None = None,
    metric: Metric | None = None,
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
    """Store the rows of `points` in a few bits a coordinate.

    Every function reads the file as the points again, and `search` works on it directly. Give at
    most one of `bits`, `bytes`, `recall` and `eps`. The plain codec rotates the rows at random and
    rounds them. The fitted one spends its bits along their own axes, and needs fewer.

    Parameters
    ----------
    points
        A path as the commands take it, an array, a DataFrame or a SciPy sparse matrix.
    output
        The file to write: .npz or .h5.
    bits
        Bits a coordinate for the plain codec, from 1 to 8. The default is 4, or as in `transform`.
    bytes
        Fit a codec that takes at most so many bytes a row.
    fit
        Fit a codec, with the size that `recall` calls for.
    recall
        Use the least size whose measured recall of the 10 nearest neighbours reaches this.
    eps
        Use the fewest bits that keep every squared distance within a factor 1 ± eps. Every pair is
        verified, up to 10,000 rows or 1 GiB of them.
    metric
        "l2", "cosine" or "dot": what the file is to be searched by, and the recall is measured by.
        The default is "l2", or that of `transform`.
    method
        The plain codec's rotation: "fjlt", "orthogonal", or "auto", which takes "fjlt" from 64
        dimensions on.
    seed
        Seed of the rotation and of the samples; by default 0.
    transform
        The report or the file of an earlier compression, whose codec is used again.
    queries
        How many rows serve as queries to measure the recall; 0 for none. The default is 1,000, or
        200 for a large input unless `recall` is given. A fit leaves them out, so it takes at most
        a fifth of the rows, or half if asked.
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
    request = Request(bits, bytes, fit, recall, eps, metric, method, seed, queries, pairs).checked()
    saved = None if transform is None else load_saved(transform)
    if saved:
        reading = normalizing_as(reading, saved.normalize, saved.name)
    with Run("compress", threads) as run:
        source = run.open(points, reading, settings_for(saved))
        if saved is None:
            note_raw_counts(source)
        to, also_read = _container(output), saved.paths if saved else ()
        delivery = run.deliver_to(output, to=to, report=report, html=html, also_read=also_read)
        plan = make_plan(run, points, request, saved, bool(reading and reading.by_position))

        labels = None
        if plan.source.names.has_row_names:
            run.callback((labels := LabelSpool()).close)
            store_names(plan.source, labels)
        with_page = html is not None
        choice = choose_codec(run, plan, labels, with_page)
        written = _write(run, plan, choice, labels, delivery)
        return delivery.finish(plan.rows, assess(run, plan, choice, written, with_page))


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


def _write(
    run: Run, plan: Plan, choice: Choice, labels: LabelSpool | None, delivery: Delivery
) -> Written:
    source, codec = plan.source, choice.size.codec
    truth = None if choice.size.neighbors else choice.truth
    finds_candidates = isinstance(codec, FittedCodec)
    encoding = Encoding(source, codec, truth, run.threads, finds_candidates)
    header = header_of(codec, choice.members, source, plan.metric, plan.stamps)
    records = encoding.records("Compressing")
    arrays = CompressedArrays(codec, header, records, labels, lambda: encoding.candidates)
    delivery.outputs.arrays(arrays.named())
    delivery.describe(plan.rows, source.cols, codec.dtype)["format"] = FORMAT_NAME
    return Written(encoding, labels.text_bytes if labels else 0, arrays.nbytes)
