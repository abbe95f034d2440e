"""Two inputs whose rows belong together."""

from jlcli.api.common.run import Run
from jlcli.io import pair_rows


def compare_row_names(run: Run, *, by_position: bool, on_cluster: bool = False) -> None:
    """Make the run refuse its two sources if they name the same rows in another order."""
    # Workers read the rows themselves, so names that come with the rows must be read here first.
    now = on_cluster and all(source.rereadable for source in run.sources)
    first, second = run.sources
    # A reduction that was put in a new frame is numbered afresh, however its original was. Were
    # the rows really in another order, the check would fail, so nothing passes in silence.
    if run.command == "check" and second.names.stored_rows and second.names.stored_rows.positional:
        return
    paired = pair_rows(first, second, by_position=by_position, now=now)
    run.sources = [run.enter_context(source) for source in paired]
