"""An earlier compression, whose codec `--transform` uses again."""

import os
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jlcli.api.compress.request import Request
from jlcli.codec.fitted import FittedCodec
from jlcli.codec.kinds import AnyCodec
from jlcli.codec.plain import ROTATIONS, STEPS, Codec, rotation_for
from jlcli.errors import JLError
from jlcli.io import OpenSettings, Source, column_digest, open_source
from jlcli.io.extras import CODEC
from jlcli.io.formats.compressed.header import FittedMembers
from jlcli.io.formats.compressed.reader import recorded_header
from jlcli.records.distortion import Metric
from jlcli.records.reader import ReportSource, open_report, read_report
from jlcli.records.recipe import ColumnDigest, Normalization, Recipe

_COMPRESSED_NAME = re.compile(r"\.(npz|h5|hdf5)(:.*)?$", re.IGNORECASE)


class Saved(NamedTuple):
    name: str
    paths: tuple[str, ...]
    codec: AnyCodec  # whose dtype is not that of the new rows
    metric: Metric | None
    normalize: Normalization | None
    columns: ColumnDigest | None
    index_base: int | None  # of its input, if that was a libsvm file
    fitted: FittedMembers | None = None  # of its header, if the codec is fitted


def settings_for(saved: Saved | None) -> OpenSettings:
    """How to open points so that they are read as the saved compression's were."""
    if saved is None:
        return OpenSettings()
    return OpenSettings(expected_cols=saved.codec.dim, expected_index_base=saved.index_base)


def load_saved(given: ReportSource) -> Saved:
    if isinstance(given, Mapping):
        return _saved_in_report(given, None)
    name = os.fsdecode(given)
    if name.endswith(".json") or not _COMPRESSED_NAME.search(name):
        return _saved_in_report(name, name)
    return _saved_in_file(name)


def _saved_in_file(name: str) -> Saved:
    with open_source(name, settings=OpenSettings(as_codes=True)) as source:
        header, codec = recorded_header(source), CODEC.of(source)
        if header is None or not isinstance(codec, AnyCodec):
            raise _not_a_compression(name)
        members = header.codec
        return Saved(
            name=name,
            paths=source.paths,
            codec=codec,
            metric=header.metric,
            normalize=header.normalize,
            columns=column_digest(source),
            index_base=header.index_base,
            fitted=members if isinstance(members, FittedMembers) else None,
        )


def _saved_in_report(given: ReportSource, path: str | None) -> Saved:
    whole = open_report(given)
    report = read_report(whole.members)
    compression, paths = report.compression, (path,) if path else ()
    if compression is None:
        raise _not_a_compression(path or "The report")
    if compression.bits is None:
        fit = whole.section("compression").section("fit")
        saved = _fitted_file_of(path, compression.file, fit.integer("axes_checksum"))
        return saved._replace(paths=(*saved.paths, *paths))
    return Saved(
        name=path or "the saved compression",
        paths=paths,
        codec=_plain_codec(report.recipe, compression.centre, compression.bits),
        metric=compression.metric,
        normalize=report.normalize,
        columns=report.columns,
        index_base=report.index_base,
    )


def _plain_codec(recipe: Recipe | None, centre: list[float], bits: int) -> Codec:
    dim = len(centre)
    if (
        recipe is None
        or recipe["method"] not in ROTATIONS
        or (recipe["input_dim"], recipe["output_dim"]) != (dim, dim)
        or bits not in STEPS
    ):
        raise JLError("The report's compression is damaged.\nUse it as jl wrote it.")
    transform = rotation_for(recipe["method"], dim, recipe["seed"])
    return Codec(transform, np.array(centre), bits, np.dtype(float))


def _fitted_file_of(
    report_path: str | None, written: str | None, axes_checksum: int | None
) -> Saved:
    """A report does not hold the axes. Their file lies beside it, or where the run wrote it."""
    beside = report_path.removesuffix(".json") if report_path else None
    for name in (beside, written):
        if not (name and _COMPRESSED_NAME.search(name)):
            continue
        if not os.path.isfile(_COMPRESSED_NAME.sub(r".\1", name)):
            continue
        saved = _saved_in_file(name)
        if saved.fitted and saved.fitted.axes_checksum == axes_checksum:
            return saved
    raise JLError(
        f"{report_path or 'The report'} is of a fitted codec, whose axes are only in the "
        "compressed file, and that has moved or changed.\nGive the file itself to --transform."
    )


def _not_a_compression(name: str) -> JLError:
    return JLError(
        f"{name} does not come from jl compress.\nGive its report, or the file it wrote."
    )


def require_usable(saved: Saved, request: Request, source: Source) -> None:
    """Refuse choices that the saved codec has made otherwise, and points of another width."""
    if isinstance(saved.codec, Codec):
        _require_as_plain(saved.name, saved.codec, request)
    else:
        _require_as_fitted(saved, saved.codec, request)
    if source.cols != saved.codec.dim:
        raise JLError(
            f"{source.name} has {source.cols:,} dimensions, but {saved.name} was made for "
            f"{saved.codec.dim:,}.\nGive points with the same columns, using --transpose or "
            "--exclude as before."
        )


def _require_as_plain(name: str, codec: Codec, request: Request) -> None:
    transform = codec.transform
    if request.asks_for_fit:
        raise JLError(
            f"{name} has the plain codec, but --bytes and --fit are for the fitted one.\n"
            "Leave out --transform to fit anew, or give --bits."
        )
    if request.seed not in (None, transform.seed):
        raise JLError(
            f"--seed is {request.seed}, but {name} has {transform.seed}.\nLeave out --seed."
        )
    if request.method not in ("auto", transform.method):
        raise JLError(
            f"--method is {request.method}, but {name} has {transform.method}.\nLeave out --method."
        )


def _require_as_fitted(saved: Saved, codec: FittedCodec, request: Request) -> None:
    conflicts = {
        "--bits": request.bits is not None,
        "--bytes": request.bytes is not None and request.bytes < codec.record_bytes,
        "--recall": request.recall is not None,
        "--eps": request.eps is not None,
        "--method": request.method != "auto",
        "--metric": request.metric not in (None, saved.metric),
    }
    if flags := [flag for flag, is_conflict in conflicts.items() if is_conflict]:
        raise JLError(
            f"{saved.name} has a codec that was fitted for {codec.record_bytes:,} bytes a row and "
            f"the metric {saved.metric}.\nLeave out {' and '.join(flags)}, or leave out "
            "--transform to fit anew."
        )
