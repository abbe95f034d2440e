"""Two inputs whose rows belong together."""

from jlcli.api.run import Run
from jlcli.io import pair_rows


def compare_row_names(run: Run, *, by_position: bool, on_cluster: bool = False) -> None:
    """Make the run refuse its two sources if they name the same rows in another order."""
    # Workers read the rows themselves, so names that come with the rows must be read here first.
    now = on_cluster and all(source.rereadable for source in run.sources)
    first, second = run.sources
    paired = pair_rows(first, second, by_position=by_position, now=now)
    run.sources = [run.enter_context(source) for source in paired]
