"""Text that jl recognises but does not read is named, and the advice that it gives works."""

import gzip
import subprocess
from pathlib import Path

import pytest
from support import TIMEOUT

TABLE = "g1\t1.5\t2\ng2\t0\t4\n"
CONVERTIBLE = {
    "GCT": "#1.2\n2\t2\nName\tDescription\ts1\ts2\ng1\tna\t1.5\t2\ng2\tna\t0\t4\n",
    "GCT file": "#1.3\n2\t2\t2\t1\nid\ta\tb\ts1\ts2\ndose\tna\tna\t7\t8\n"
    "g1\t5\tx\t1.5\t2\ng2\t6\ty\t0\t4\n",
    "GEO series": '!Series_title\t"A"\n!Sample_taxid_ch1\t"9606"\t"9606"\n'
    f'!series_matrix_table_begin\n"ID_REF"\t"GSM1"\t"GSM2"\n{TABLE}!series_matrix_table_end\n',
    "SOFT": "^SAMPLE = GSM1\n#ID_REF =\n!sample_table_begin\n"
    f"ID_REF\tA\tB\n{TABLE}!sample_table_end\n",
    "bag of words": "2\n2\n3\n1 2 2\n1 1 1.5\n2 2 4\n",
    "ARFF": "% Notes 1\n" * 30 + "@relation r\n@attribute a numeric\n@data\n1.5,2\n0,4\n",
}


@pytest.mark.parametrize("name", CONVERTIBLE)
def test_the_advised_command_converts_the_file(read, refusal, name):
    Path("my data.gz").write_bytes(gzip.compress(CONVERTIBLE[name].encode()))
    cause, advice = refusal("my data.gz").split("\n")
    assert name in cause
    subprocess.run(advice.partition("with: ")[2], shell=True, check=True, timeout=TIMEOUT)
    assert read("converted.txt").values.tolist() == [[1.5, 2], [0, 4]]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("version https://git-lfs.github.com/spec/v1\nsize 12\n", "Git LFS"),
        ("\n<!DOCTYPE html>\n1,2\n", "web page"),
        ('[\n {"v": [1, 2]}\n]', "JSON document"),
        ("##fileformat=VCFv4.2\n1\t100\t.\tA\tC\n", "VCF"),
        ("##TITLE=a\n##XYDATA=(X++(Y..Y))\n400 1 2 3\n", "JCAMP"),
        ("@relation r\n@data\n{0 1, 2 3}\n{1 1, 2 5}\n", "ARFF"),
        (">seq 1\nACGTACGTACGT\n", "FASTA"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_others_are_named(refusal, content, name, encoding):
    assert name in refusal(content.encode(encoding))
