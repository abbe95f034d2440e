"""Text formats that jl recognises but does not read, and how to convert each."""

from __future__ import annotations

import json
import re
import shlex
from itertools import islice
from typing import NamedTuple

from jlcli.errors import JLError
from jlcli.io.bytes.encodings import find_encoding
from jlcli.io.bytes.streams import Input
from jlcli.io.checks import STANDARD_INPUT, printable
from jlcli.io.formats.text_input import TextInput

_LONGEST_JSON_LINE = 128 << 20
_JSON_BYTES_LOOKED_AT = 16 << 20  # to find where a document has its vectors
# How every format here starts. An ordinary table is thus spared the compiling of their patterns.
_UNLIKE_A_TABLE = re.compile(r"\s*[\[{<!^#>@%]|version |[0-9]+\r?\n")
_MAX_COMMENT_LINES = 10_000
_DECOMPRESSORS = {"gzip": "gzip -dc", "bzip2": "bzip2 -dc", "xz": "xz -dc"}


class _Unread(NamedTuple):
    start: str  # a regular expression for the first lines
    what: str
    step: str
    filter: str | None = None  # a shell command that makes the file readable


# These may be one huge line, so they are recognised before any line is read.
_JSON_LIST = r"\s*\[(\s*[\[{]|[ \r]*\n)"
_DOCUMENTS = (
    _Unread(r"version https://git-lfs", "a Git LFS pointer", "Fetch the data with git lfs pull."),
    _Unread(
        start=r"(?i)\s*<(!doctype|html|\?xml)",
        what="a web page or XML",
        step="If it was downloaded, use the link to the raw file. Otherwise export it as CSV.",
    ),
)
_OTHERS = (
    _Unread(
        start=r'!Series_\w+\t".*\n\s*![Ss]',
        what="a GEO series matrix",
        step="Its samples are the columns, which --transpose makes the points. Take its table with",
        filter="grep -v '^!'",
    ),
    _Unread(
        start=r"\^(DATABASE|SERIES|DATASET|PLATFORM|SAMPLE) ?= [^,\t\n]*\n\s*[!^#]",
        what="a GEO SOFT file",
        step="Download the series matrix instead. A file with one table converts with",
        filter="grep -v '^[!^#]'",
    ),
    _Unread(
        start=r"\d+\r?\n\d+\r?\n\d+\r?\n\d+ \d+ \d+\r?(\n|$)",
        what="a UCI bag of words",
        step="Make it a Matrix Market file with",
        filter="""awk 'NR == 1 {print "%%MatrixMarket matrix coordinate integer general"} """
        """NR < 3 {printf "%d ", $1; next} {print}'""",
    ),
    _Unread(
        start=r"##fileformat=VCF",
        what="a VCF file of variants",
        step="Export the genotypes as counts, for example with plink2 --export A.",
    ),
    _Unread(
        start=r"(?s)##TITLE=.*\n##XYDATA= ?\(X\+\+",
        what="a JCAMP-DX spectrum, whose lines are not points",
        step="Export the spectra as one table, with a row for each.",
    ),
    _Unread(
        start=r">.*\n[A-Za-z*-]{10,}\r?(\n|$)|@.*\n[A-Za-z]{10,}\r?\n\+",
        what="a FASTA or FASTQ file of sequences",
        step="Turn them into numbers first, such as k-mer counts or embeddings.",
    ),
)
_ARFF = _Unread(
    start=r"(?i)\s*@relation\s",
    what="a Weka ARFF file",
    step="Unless it is sparse, take its table with",
    filter="grep -v '^[@%]'",
)
_GCT = r"#1\.[23]\s*\n\d{1,18}\t\d{1,18}(\t(?P<rows>\d{1,9})\t(?P<cols>\d{1,9}))?\s*\n"


def refuse_documents(data: Input) -> None:
    head = data.head[:1024].removeprefix(b"\xef\xbb\xbf").decode("latin-1")
    if not _UNLIKE_A_TABLE.match(head):
        return
    if re.match(_JSON_LIST, head):
        raise json_document_error(data)
    for unread in _DOCUMENTS:
        if re.match(unread.start, head):
            raise _refusal(data, unread)
    if head.startswith("{"):
        while b"\n" not in data.head and b"\r" not in data.head and data.peek_more():
            if len(data.head) > _LONGEST_JSON_LINE:
                raise json_document_error(data)


def refuse_by_first_lines(text: TextInput, start: str) -> None:
    if not _UNLIKE_A_TABLE.match(start):
        return
    if re.match(_JSON_LIST, start):
        raise json_document_error(text.data)
    for unread in (*_DOCUMENTS, *_OTHERS):
        if re.match(unread.start, start):
            raise _refusal(text.data, unread)
    if sizes := re.match(_GCT, start):
        raise _refusal(text.data, _gct(sizes))
    # A short preamble above dense data passes for titles, and such a file is read as a table.
    if not re.search(r"(?im)^@data\s+[^\s{]", start):
        refuse_arff(text)


def refuse_arff(text: TextInput) -> None:
    lines = (line.decode("latin-1") for line in islice(text.lines.peek(), _MAX_COMMENT_LINES))
    first = next((line for line in lines if line.strip() and not line.startswith("%")), "")
    if re.match(_ARFF.start, first):
        raise _refusal(text.data, _ARFF) from None


def json_document_error(data: Input) -> JLError:
    from jlcli.io.formats.unsupported.json_documents import COLUMNS_TO_ROWS, jq_filter, parsed_start

    head = data.peek(_JSON_BYTES_LOOKED_AT)
    encoding = find_encoding(head, None)
    document = parsed_start(head.decode(encoding, "ignore").removeprefix("\ufeff"))
    if isinstance(document, dict) and document.get("embeddings", "absent") is None:
        step = 'Export it again with them, as Chroma does with include=["embeddings"].'
        return JLError(f"{data.name} is JSON without vectors: its embeddings are null.\n{step}")
    program = jq_filter(document)
    command = f"jq -c {shlex.quote(program)}"
    if encoding not in ("utf-8", "utf-8-sig"):
        command = f"iconv -f {encoding.replace('16-', '16')} -t utf-8 | {command}"
    what = "one JSON document, but jl reads JSON Lines, with one point a line"
    step = "Convert it with"
    if program == COLUMNS_TO_ROWS:
        step = f"If its outer keys are the points, read the result with --transpose. {step}"
    return _refusal(data, _Unread("", what, step, command))


def json_line_error(data: Input, field: str, item: object) -> JLError:
    """For an object whose field holds several points."""
    from jlcli.io.formats.unsupported.json_documents import jq_filter

    what = f"JSON whose field '{printable(field)}' is a list of vectors, several on one line"
    command = f"jq -c {shlex.quote(jq_filter(item))}"
    return _refusal(data, _Unread("", what, "Give each vector a line with", command))


def base64_error(data: Input, key: str) -> JLError:
    program = (
        "import array, base64, json, sys; "
        'floats = lambda text: list(array.array("f", base64.b64decode(text))); '
        f"hook = lambda o: {{k: floats(v) if k == {json.dumps(key)} and v else v "
        "for k, v in o.items()}; "
        "[print(json.dumps(json.loads(line, object_hook=hook))) for line in sys.stdin]"
    )
    what = f"JSON whose field '{printable(key)}' holds vectors in base64"
    step = "If they are float32, as OpenAI's are, decode them with"
    return _refusal(data, _Unread("", what, step, f"python3 -c {shlex.quote(program)}"))


def _gct(sizes: re.Match[str]) -> _Unread:
    """Version 1.2 has one column of descriptions. Version 1.3 counts its annotations."""
    row_annotations, column_annotations = int(sizes["rows"] or 1), int(sizes["cols"] or 0)
    unwanted_lines = f"1,2d;4,{3 + column_annotations}d" if column_annotations else "1,2d"
    return _Unread(
        start=_GCT,
        what="a GCT file of gene expression",
        step="Its samples are the columns, which --transpose makes the points. Take its table with",
        filter=f"sed '{unwanted_lines}' | cut -f 1,{row_annotations + 2}-",
    )


def _refusal(data: Input, unread: _Unread) -> JLError:
    step = unread.step
    if unread.filter:
        path = "FILE" if data.name == STANDARD_INPUT else shlex.quote(data.name)
        show = _DECOMPRESSORS.get(data.compression or "", "cat")
        # The shell would empty an input of the same name.
        output = "converted-again.txt" if data.name.endswith("converted.txt") else "converted.txt"
        step += f": {show} {path} | {unread.filter} > {output}"
    return JLError(f"{data.name} is {unread.what}.\n{step}")
