"""Maps that come back from a report."""

from jlcli.bounds.goal import DEFAULT_DELTA, DEFAULT_EPS, Goal
from jlcli.errors import JLError
from jlcli.records.guarantee import Guarantee
from jlcli.records.reader import SavedReport
from jlcli.records.recipe import Recipe
from jlcli.transforms import family_named
from jlcli.transforms.base import Transform
from jlcli.transforms.hashed import Sparse
from jlcli.transforms.planning import guarantee_record, require_applicable, restated


def saved_transform(report: SavedReport) -> Transform:
    if report.command == "compress":
        raise JLError("This is the report of a compression.\nGive it to jl compress --transform.")
    if report.command == "lowrank":
        raise JLError(
            "This report holds no axes.\nGive the .npz or .h5 file that jl lowrank wrote."
        )
    if report.command == "project" and report.recipe is None:
        raise JLError(
            "This report holds no map: its run applied a PCA, or it was edited.\n"
            "Give the .npz or .h5 file that jl lowrank wrote, or the report as jl wrote it."
        )
    if report.recipe is None or report.command not in (None, "project", "tune"):
        raise JLError(
            "The report holds no map for points.\nGive one that jl project or jl tune wrote."
        )
    return transform_from(report.recipe)


def transform_from(recipe: Recipe) -> Transform:
    family = family_named(recipe["method"])
    input_dim, output_dim, seed = recipe["input_dim"], recipe["output_dim"], recipe["seed"]
    require_applicable(family, "the report's input", input_dim, output_dim)
    if family is not Sparse:
        return family(input_dim, output_dim, seed)
    if "nonzeros" not in recipe:
        raise JLError("The report's transform has no nonzeros.\nUse it as jl wrote it.")
    return Sparse(input_dim, output_dim, seed, recipe["nonzeros"])


def saved_goal(report: SavedReport) -> Goal:
    """What the saved map was planned for, with the defaults for whatever is not recorded."""
    saved = report.guarantee
    if saved.kind == "residual" or saved.kind == "product":
        raise JLError(
            f"The report's guarantee.kind is {saved.kind!r}, which is not about points.\n"
            "Use it as jl wrote it."
        )
    return Goal(
        saved.kind or "all-pairs",
        saved.eps or DEFAULT_EPS,
        saved.delta or DEFAULT_DELTA,
        saved.points,
        saved.rank,
    )


def saved_guarantee(report: SavedReport, transform: Transform, goal: Goal) -> Guarantee:
    """Worked out afresh from the map's law, so that an edited report cannot make a false one."""
    if transform.law and report.guarantee.eps and transform.meets(goal):
        return guarantee_record(goal, goal.eps, transform.law.basis)
    return restated(transform, goal)
