"""Cell Ranger's folders, in versions 2 and 3 and as GEO names their files."""

import gzip
import io
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import jlcli

COUNTS = np.array([[5, 0, 1], [0, 4, 900]])  # cells by features
BARCODES = ["AAAC-1", "AAAG-1"]
GENES = ["E1\tTP53", "E2\tEGFR", "CD3\tCD3_TotalSeqB"]
TYPES = ["Gene Expression", "Gene Expression", "Antibody Capture"]


def make_folder(folder, version=3, prefix="", barcodes=BARCODES):
    matrix = io.BytesIO()
    scipy.io.mmwrite(matrix, scipy.sparse.coo_array(COUNTS.T))
    files = {"matrix.mtx": matrix.getvalue().decode(), "barcodes.tsv": "\n".join(barcodes) + "\n"}
    if version == 3:
        files["features.tsv"] = "".join(map("{}\t{}\n".format, GENES, TYPES))
    else:
        files["genes.tsv"] = "\r\n".join(GENES)
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        if version == 3:
            Path(folder, f"{prefix}{name}.gz").write_bytes(gzip.compress(text.encode()))
        else:
            Path(folder, f"{prefix}{name}").write_bytes(text.encode())


@pytest.mark.parametrize(
    ("folder", "version", "prefix"), [("f", 3, ""), ("f/hg19", 2, ""), ("f", 3, "GSM1_")]
)
def test_cells_are_rows_with_their_names(read, folder, version, prefix):
    make_folder(folder, version, prefix)
    result = read("f", labels=True)
    assert (result.values.tolist(), result.labels) == (COUNTS.tolist(), BARCODES)
    assert result.source.names.header == ["E1", "E2", "CD3"]
    assert ("Antibody Capture" in result.said) == (version == 3)
    assert read("f", labels=True, start=1).labels == BARCODES[1:]
    genes = read("f", transpose=True, labels=True, exclude=["EGFR"])
    assert (genes.values.tolist(), genes.labels) == (COUNTS.T[::2].tolist(), ["E1", "CD3"])


def test_a_type_of_feature_can_be_left_out(read):
    make_folder("f")
    result = read("f", exclude=["Antibody Capture"])
    assert (result.values.tolist(), result.said) == (COUNTS[:, :2].tolist(), "")


def test_a_key_picks_among_several(read, refusal):
    make_folder("f", prefix="GSM1_")
    make_folder("f", prefix="GSM2_", barcodes=["X", "Y"])
    assert "as in f:GSM1" in refusal("f")
    assert read("f:GSM2", labels=True).labels == ["X", "Y"]


def test_names_that_are_missing_or_too_few_are_refused(refusal):
    make_folder("f", barcodes=BARCODES[:1])
    assert "barcodes.tsv.gz has 1 lines, but" in refusal("f")
    Path("f/features.tsv.gz").unlink()
    assert "no features.tsv" in refusal("f")


def test_no_file_of_the_folder_can_be_the_output():
    make_folder("f", version=2)
    with pytest.raises(jlcli.JLError, match="input"):
        jlcli.convert("f", "f/barcodes.tsv")


def test_names_lose_the_quotes_that_r_gives_them(read):
    make_folder("f", barcodes=[f'"{barcode}"' for barcode in BARCODES])
    assert read("f", labels=True).labels == BARCODES


def test_names_in_a_legacy_encoding_are_read_with_a_notice(read):
    make_folder("f", version=2)
    Path("f/barcodes.tsv").write_text("Zoë-1\nRenée-1\n", "cp1252")
    result = read("f", labels=True)
    assert result.labels == ["Zoë-1", "Renée-1"] and "cp1252" in result.said


@pytest.mark.parametrize("line", ["{},{}\n", '"{}","{}"\n', '"{}" "{}"\n'])
def test_features_that_were_saved_without_tabs(read, line):
    make_folder("f", version=2)
    Path("f/genes.tsv").write_text("".join(line.format(*gene.split("\t")) for gene in GENES))
    assert read("f", labels=True, exclude=["EGFR"]).source.names.header == ["E1", "CD3"]
