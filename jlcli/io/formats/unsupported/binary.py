"""Binary files and folders that jl recognises but does not read, and how to convert each."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from typing import NamedTuple

from jlcli.errors import JLError
from jlcli.io.checks import printable


class Foreign(NamedTuple):
    """What an input turned out to be, and the next step."""

    what: str
    advice: str

    def error(self, name: str) -> JLError:
        return JLError(f"{name} is {self.what}.\n{self.advice}")


def _save_with(loading: str) -> str:
    return f"Convert it in Python: numpy.save('out.npy', {loading})"


def _export_with(loading: str) -> str:
    return f"Convert it in Python: {loading}.to_parquet('out.parquet')"


_PYTORCH = Foreign(
    "a PyTorch file, which holds a pickle that jl never loads",
    _save_with("torch.load(path, weights_only=True).float().numpy()"),
)
_ZARR = Foreign(
    "a Zarr store",
    _save_with("zarr.open(path)[:]") + ", or anndata.read_zarr(path).write_h5ad('out.h5ad')",
)
_WORKBOOK = Foreign("an Excel or OpenDocument workbook", "Export the sheet as CSV.")
_R_DATA = Foreign("R data", "Export the matrix in R, with write.csv or Matrix::writeMM.")
_UNKNOWN = Foreign(
    "damaged, or in a format that jl does not know",
    "jl reads .npy, .npz, HDF5, .mat, Matrix Market, Parquet, Arrow, safetensors, .fvecs, .fbin, "
    "JSON Lines, libsvm and tables of text such as CSV.",
)
_CONTROL = rb"[\0-\x08\x0e-\x19\x1c-\x1f]"  # a byte that text does not have

# Regular expressions for the first bytes. The first that matches decides.
_BY_SIGNATURE = {
    rb"\x80\x02\x8a\nl\xfc\x9cF": _PYTORCH,
    rb"\x80[\2-\5]": Foreign(
        "a Python pickle, which jl never loads",
        "If you trust it, load it in Python and write the array with numpy.save.",
    ),
    rb"\x28\xb5\x2f\xfd": Foreign("compressed with zstd", "Pipe it in: zstd -dc FILE | jl ... -"),
    rb"\x04\x22\x4d\x18": Foreign("compressed with LZ4", "Pipe it in: lz4 -dc FILE | jl ... -"),
    rb"\x1f\x8b|BZh[1-9]1AY|\xfd7zXZ": Foreign("compressed twice", "Decompress it once first."),
    rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07": Foreign("a 7-Zip or RAR archive", "Unpack it first."),
    rb"(?s).{257}ustar(\0|  \0)": Foreign("a tar archive", "Unpack it first: tar -xf FILE"),
    rb"CDF[\1\2\5]": Foreign(
        "a classic netCDF file", "Convert it to netCDF-4, which is HDF5: nccopy -k nc4 FILE out.nc"
    ),
    rb"\xd0\xcf\x11\xe0": _WORKBOOK._replace(what="an Excel workbook"),
    rb"RDA\d\nA\n|(RD[XB]\d\n)?[XB]\n\0\0": _R_DATA,
    rb"\d+ \d+\n[^ \n]+ (?s:.*)" + _CONTROL: Foreign(
        "a binary word2vec file",
        "Convert it with gensim: KeyedVectors.load_word2vec_format(path, binary=True)"
        ".save_word2vec_format('out.txt')",
    ),
    rb"\xba\x16\x4f\x2f": Foreign("a fastText model", "Read the .vec file that comes with it."),
    rb"IxM[p2](?s:..)\0\0": Foreign(  # the index inside must not outlive the one around it
        "a FAISS index with ids",
        _save_with("(outer := faiss.read_index(path)).index.reconstruct_n()"),
    ),
    rb"I(x[A-Z]|w[A-Z]|HN|B[a-zA-Z])\w(?s:..)\0\0": Foreign(
        "a FAISS index", _save_with("faiss.read_index(path).reconstruct_n()")
    ),
    rb"GGUF[\1-\3]\0": Foreign(
        "a GGUF model", "Use the model's safetensors file, as in model.safetensors:TENSOR"
    ),
    rb"\0\0[\x08\x09\x0b-\x0e][\1-\4]\0": Foreign(
        "an IDX file, as MNIST is", _save_with("idx2numpy.convert_from_file(path)")
    ),
    rb"SQLite format 3\0": Foreign(
        "an SQLite database", "Pipe a table in: sqlite3 -csv -header FILE 'SELECT ...' | jl ... -"
    ),
    rb"(?s).{8}DUCK..\0{6}": Foreign(
        "a DuckDB database", "Export a table: duckdb FILE \"COPY name TO 'out.parquet'\""
    ),
    rb"PARE" + _CONTROL + rb"|PARE(?s:...)\0": Foreign(
        "an encrypted Parquet file", "Read it with its keys, and write it again without them."
    ),
    rb"ORC(?s:.{0,8})" + _CONTROL: Foreign("an ORC file", _export_with("pandas.read_orc(path)")),
    rb"Obj\x01": Foreign(
        "an Avro file", "Convert it in Python: polars.read_avro(path).write_parquet('out.parquet')"
    ),
    rb"<stata_dta>|[qrs][\x01\x02]\x01\0": Foreign(
        "a Stata file", _export_with("pandas.read_stata(path)")
    ),
    # pandas gives this table attributes that it then fails to write as Parquet.
    rb"\$FL[23]@\(#\)": Foreign(
        "an SPSS file",
        "Convert it in Python: pandas.read_spss(path).to_csv('out.csv', index=False)",
    ),
    rb"\0{12}\xc2\xea\x81\x60": Foreign("a SAS file", _export_with("pandas.read_sas(path)")),
    rb"HEADER RECORD\*{7}LIB": Foreign(
        "a SAS transport file", _export_with("pyreadstat.read_xport(path)[0]")
    ),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a(?s:.*)\0|II\*\0|MM\0\*": Foreign(
        "an image", _save_with("numpy.asarray(PIL.Image.open(path))")
    ),
    rb"%PDF-\d": Foreign("a PDF document", "Copy its table into a CSV file."),
}
_SIGNATURE_BYTES = 1024

# A folder is known by an entry in it. These table formats keep deleted rows in their files.
_BY_ENTRY = {
    ".zarray": _ZARR,
    ".zgroup": _ZARR,
    "zarr.json": _ZARR,
    "_delta_log": Foreign(
        "a Delta Lake table, whose files may hold deleted rows",
        "Convert it in Python: polars.read_delta(path).write_parquet('out.parquet')",
    ),
    ".hoodie": Foreign(
        "a Hudi table, whose files may hold deleted rows", "Export it as Parquet with Spark."
    ),
    "_versions": Foreign(
        "a Lance dataset",
        "Convert it in Python: pyarrow.parquet.write_table(lance.dataset(path).to_table(), "
        "'out.parquet')",
    ),
}


def refuse_foreign_file(name: str, head: bytes) -> None:
    """Raise if these first bytes are those of a format that jl does not read."""
    head = head[:_SIGNATURE_BYTES]
    # Plain text is spared the compiling of every pattern. R alone can save its data as text.
    if re.fullmatch(rb"[\t-\r -~]*", head) and not head.startswith(b"RDA"):
        return
    for signature, foreign in _BY_SIGNATURE.items():
        if re.match(signature, head):
            raise foreign.error(name)


def unknown_format(name: str) -> JLError:
    """For bytes that are neither text nor anything recognisable."""
    return _UNKNOWN.error(name)


def refuse_foreign_folder(folder: str) -> None:
    """Raise if the folder is a store that jl does not read."""
    for entry, foreign in _BY_ENTRY.items():
        if os.path.exists(os.path.join(folder, entry)):
            raise foreign.error(folder)


def foreign_zip(name: str, members: Sequence[str]) -> JLError:
    """For a zip archive without NumPy arrays, given the names of its members."""
    import shlex

    files = [item for item in members if not item.endswith("/") and "__MACOSX/" not in item]
    base_names = {item.rpartition("/")[2] for item in files}
    if "data.pkl" in base_names:
        return _PYTORCH.error(name)
    if any(_BY_ENTRY.get(base_name) is _ZARR for base_name in base_names):
        return _ZARR.error(name)
    if any(item.startswith("xl/") for item in files) or "content.xml" in files:
        return _WORKBOOK.error(name)
    if "[Content_Types].xml" in files:
        return Foreign("an Office document", "Copy its table into a CSV file.").error(name)
    if not files:
        return Foreign("an empty zip archive", "Check the step that made it.").error(name)
    first = printable(files[0], 200)
    content = first if len(files) == 1 else f"{len(files):,} files, such as {first}"
    return JLError(
        f"{name} is a zip archive of {content}, without NumPy arrays.\n"
        f"Unpack it, or pipe a file in: unzip -p {shlex.quote(name)} {shlex.quote(first)} "
        "| jl ... -"
    )
