"""How much space `project` saved, and what to say if that is little."""

from typing import NamedTuple

from jlcli.api.common.file_sizes import file_size_matters, input_file_bytes
from jlcli.api.project.plan import ProjectionPlan
from jlcli.records.report import Sizes
from jlcli.reports.wording.project import CLEARLY_SMALLER, bytes_in_and_out
from jlcli.solvers.projection import Projected


class Written(NamedTuple):
    format: str | None
    file_bytes: int | None  # None in memory, in a pipe, or added to an existing file


def sizes_of(plan: ProjectionPlan, projected: Projected, written: Written) -> Sizes:
    output_bytes = projected.sample.seen * plan.point_map.output_dim * plan.stored.itemsize
    sizes = Sizes(input_bytes=projected.input_bytes, output_bytes=output_bytes)
    if input_files := input_file_bytes(plan.source, projected.input_bytes):
        sizes["input_file_bytes"] = input_files
    if written.file_bytes and file_size_matters(written.format, written.file_bytes, output_bytes):
        sizes["output_file_bytes"] = written.file_bytes
    return sizes


def size_notices(plan: ProjectionPlan, sizes: Sizes) -> list[str]:
    notices = []
    k_from_eps = plan.random_map and plan.saved is None and plan.request.k is None
    if k_from_eps and plan.point_map.output_dim > CLEARLY_SMALLER * plan.source.cols:
        notices.append(
            "This eps leaves little to gain. A larger --eps gives far fewer dimensions, and "
            "jl tune finds the fewest for these points."
        )
    before, after = bytes_in_and_out(sizes)
    if after > CLEARLY_SMALLER * before:
        how = "hardly smaller" if after <= before else "larger"
        notices.append(f"The output is {how} than the input. {_advice(plan, sizes)}")
    return notices


def _advice(plan: ProjectionPlan, sizes: Sizes) -> str:
    if sizes.get("output_file_bytes", 0) > sizes["output_bytes"]:
        return "Text takes more space than .npy does, and jl compress takes the least."
    if plan.stored.name == "float64":
        return "It is dense float64: --dtype float32 halves it, and jl compress saves more."
    if plan.source.sparse:
        return "It is dense, and the input was sparse; jl compress can shrink it further."
    return "To save space, use jl compress, which keeps a few bits of every dimension."
