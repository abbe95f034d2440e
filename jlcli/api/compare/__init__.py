"""Try the methods on a sample of the user's own rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jlcli.api.common.conventions import note_raw_counts
from jlcli.api.common.neighbors import require_others
from jlcli.api.common.run import Run
from jlcli.api.compare.advice import advise, input_words
from jlcli.api.compare.judge import Judge, Task
from jlcli.api.compare.maps import Choice, ladder, map_tasks
from jlcli.api.compare.references import reference_tasks
from jlcli.api.compare.sample import Sample, take_sample
from jlcli.core.arguments import fraction, whole_number
from jlcli.core.parallel import run_lanes
from jlcli.core.progress import stage
from jlcli.io import Data, Path, ReadOptions
from jlcli.io.adapters.normalize import have_unit_length
from jlcli.records.compare import Compared, Trial
from jlcli.records.distortion import Metric
from jlcli.records.report import Findings, Report
from jlcli.searching.hits import checked_metric
from jlcli.transforms import family_named

_NEIGHBORS = 10
_ROWS_PER_NEIGHBOR = 50  # in a sample whose recall means something


def compare(
    points: Data,
    *,
    method: str | Sequence[str] = (),
    k: int | Sequence[int] = (),
    eps: float | None = None,
    neighbors: int | None = None,
    metric: Metric = "l2",
    rows: int | None = None,
    seed: int = 0,
    html: Path | None = None,
    reading: ReadOptions | None = None,
    threads: int | None = None,
) -> Report:
    """Measure each method of `project` on a sample of the rows, beside PCA and `compress`.

    Parameters
    ----------
    points
        A path as the commands take it, an array, a DataFrame or a SciPy sparse matrix.
    method
        The methods to try, one or several; by default all of them.
    k
        The output dimensions to try, one or several; by default four powers of two.
    eps
        Also try each method at the k that this eps needs for all of `points`.
    neighbors
        How many nearest neighbours the recall is about; 10 by default.
    metric
        What nearest means: "l2", "cosine" or "dot".
    rows
        The size of the sample; by default 2,000, or fewer of very wide rows.
    seed
        Chooses the sample and the maps.
    html
        Where to write the report as a page, with plots.
    reading
        How to read `points`.
    threads
        How many threads to use; by default one for each CPU.

    Returns
    -------
    dict
        The report. `compare["results"]` has the figures, and `compare["advice"]` a command to run.

    Examples
    --------
    >>> import jlcli
    >>> report = jlcli.compare("sample_data/embeddings.npy", method="fjlt", k=463)
    >>> fjlt = report["compare"]["results"][0]
    >>> round(fjlt["worst"], 2), round(fjlt["promised_eps"], 2)
    (0.2, 0.3)
    """
    choice = Choice(
        methods=[name if name == "auto" else family_named(name).method for name in _listed(method)],
        sizes=sorted({whole_number("-k", size or 0) for size in _listed(k)}),
        eps=None if eps is None else fraction("eps", eps),
        seed=whole_number("--seed", seed, least=0) or 0,
    )
    neighbors, metric = whole_number("--neighbors", neighbors), checked_metric(metric)
    with Run("compare", threads) as run:
        source = run.open(points, reading)
        delivery = run.deliver_to(None, html=html)
        note_raw_counts(source)
        choice = choice._replace(sizes=choice.sizes or ladder(source))

        sample = take_sample(source, whole_number("--rows", rows, least=2), choice.seed)
        count = neighbors or min(_NEIGHBORS, len(sample.rows) // 2)
        require_others(count, len(sample.rows))
        judge = Judge(sample.rows, count, metric, choice.seed)
        references = reference_tasks(sample, choice.sizes, judge)
        results = _results([*map_tasks(sample, choice, judge), *references.tasks], run.threads)

        compared = Compared(
            rows=len(sample.rows), neighbors=count, metric=metric, results=results, advice=[]
        )
        if references.held_out:
            compared["held_out"] = references.held_out
        compared["advice"] = advise(compared, sample, input_words(points, reading), choice.seed)
        run.warnings += _small_sample_warnings(sample, count)
        run.notices += _notices(compared, sample, choice)
        return delivery.finish(sample.seen, Findings(compare=compared))


def _results(tasks: list[Task], threads: int) -> list[Trial]:
    """Each thread takes the next task when it is free. The last are longest, and go first."""
    waiting = reversed(range(len(tasks)))
    results: list[list[Trial]] = [[] for _ in tasks]
    with stage("Comparing", len(tasks)) as advance:

        def work(lane: int) -> None:
            for place in waiting:
                results[place] = tasks[place]()
                advance(1)

        run_lanes(work, threads)
    return [trial for trials in results for trial in trials]


def _small_sample_warnings(sample: Sample, neighbors: int) -> list[str]:
    rows = len(sample.rows)
    if rows == sample.seen or rows >= _ROWS_PER_NEIGHBOR * neighbors:
        return []
    return [
        f"Among only {rows:,} rows, the {neighbors:,} nearest are far easier to keep than among "
        f"all {sample.seen:,}. Raise --rows before you trust the recall."
    ]


def _notices(compared: Compared, sample: Sample, choice: Choice) -> list[str]:
    notices = []
    ran = [trial for trial in compared["results"] if "reason" not in trial]
    if choice.eps and not any("for_eps" in trial for trial in ran):
        notices.append(
            f"No method tried can promise eps {choice.eps:g} for {sample.seen:,} rows in fewer "
            "dimensions. Raise --eps."
        )
    if compared["metric"] == "dot" and have_unit_length(sample.rows):
        notices.append(
            "These rows have length 1, so a projection with --unit-length keeps more neighbours "
            "than the table shows: as many as with --metric cosine."
        )
    return notices


def _listed(given: object) -> list[Any]:
    """A repeatable flag's values, given as one, several or None."""
    if given is None:
        return []
    return list(np.array(given, object).flat)
