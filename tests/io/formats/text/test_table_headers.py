"""Headers of numbers, and ids that are numbers, as their real writers produce them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

VALUES = np.random.default_rng(0).uniform(0, 1, (6, 5)).round(3)
COUNTS = np.random.default_rng(1).integers(0, 50, (6, 5))
NAMES = ["Aland", "Bland", "Cland", "Dland", "Eland", "Fland"]
CLASSES = ["cat", "dog", "cat", "dog", "dog", "cat"]
YEARS = [2000, 2001, 2002, 2003, 2004]
WAVELENGTHS = [900.5, 902.5, 904.5, 906.5, 908.5]


def saved(frame, **options):
    frame.to_csv("table.csv", **options)
    return "table.csv"


@pytest.mark.parametrize("values", [VALUES, COUNTS], ids=["fractions", "counts"])
@pytest.mark.parametrize("heading", ["label", "animal"])
@pytest.mark.parametrize("place", [0, 2, 5])
def test_default_names_beside_a_text_column(read, values, heading, place):
    frame = pd.DataFrame(values)
    frame.insert(place, heading, CLASSES)
    path = saved(frame, index=False)
    by_name = read(path, label_column=heading)
    assert (by_name.values.tolist(), by_name.labels) == (values.tolist(), CLASSES)
    by_number = read(path, exclude=[place])
    if (place, heading, values.dtype.kind) == (0, "animal", "i"):  # jl may have written just this
        assert len(by_number.values) == 7 and "--header" in by_number.said
    else:
        assert by_number.values.tolist() == values.tolist()


def test_default_names_over_the_text_column_too(read):
    frame = pd.DataFrame([[*row, kind] for row, kind in zip(COUNTS, CLASSES, strict=True)])
    assert read(saved(frame, index=False), exclude=[-1]).values.tolist() == COUNTS.tolist()


@pytest.mark.parametrize(
    ("corner", "names", "values"),
    [
        ("Country Name", YEARS, VALUES),
        ("State", YEARS[::-1], VALUES),
        ("country", YEARS, COUNTS),
        ("sample", WAVELENGTHS, VALUES),
        ("Sample ID", WAVELENGTHS[::-1], VALUES),
        ("Wavelength (nm)", [400, 402, 404, 406, 408], VALUES),
        ("gene", [101, 57, 230, 8, 99], VALUES),
        (None, WAVELENGTHS, VALUES),
    ],
)
@pytest.mark.parametrize("style", [{}, {"sep": "\t"}, {"sep": ";", "decimal": ","}])
def test_numbers_under_a_telling_corner_are_names(read, corner, names, values, style):
    frame = pd.DataFrame(values, pd.Index(NAMES, name=corner), names)
    result = read(saved(frame, **style), decimal=style.get("decimal"))
    assert (result.values.tolist(), result.labels) == (values.tolist(), NAMES)
    assert len(result.source.names.header) == 5


def test_a_word_unlike_the_labels_below_it_counts(read):
    frame = pd.DataFrame(VALUES, pd.Index([f"S{i}" for i in range(6)], name="Messung"), WAVELENGTHS)
    assert read(saved(frame, sep=";")).values.tolist() == VALUES.tolist()


@pytest.mark.parametrize("options", [{"exclude": [5]}, {"exclude": ["octane"]}, {}])
def test_a_word_over_a_numeric_column_counts_even_if_excluded(read, options):
    frame = pd.DataFrame(VALUES, columns=WAVELENGTHS).assign(octane=85.5)
    assert read(saved(frame, index=False), **options).values[:, :5].tolist() == VALUES.tolist()


def test_several_unnamed_columns_of_row_names(read):
    frame = pd.DataFrame(VALUES, [NAMES, CLASSES], WAVELENGTHS)
    assert read(saved(frame), exclude=[1]).values.tolist() == VALUES.tolist()


def test_two_years_under_unknown_words_get_a_notice(read):
    text = b"Land,Ort,2000,2001\nAland,Foo,15,2500\nBland,Bar,2500,125\n"
    assert "--header" in read(text, exclude=[1]).said


def test_naming_a_column_shows_the_header(read):
    text = b"7,3,5,y\n2,8,4,1\n6,1,9,0\n"
    assert read(text, exclude=["y"]).values.tolist() == [[2, 8, 4], [6, 1, 9]]
    assert read(text, settings={"target": "y"}).source.names.header == ["7", "3", "5", "y"]


def test_a_world_bank_download(read):
    rows = [
        [name, name[:3].upper(), "Fertility rate, total", "SP.DYN.TFRT.IN", "", *map(str, row)]
        for name, row in zip(NAMES, VALUES, strict=True)
    ]
    header = ["Country Name", "Country Code", "Indicator Name", "Indicator Code", 1999, *YEARS]
    titles = [["Data Source", "World Development Indicators"], [], ["Updated", "2024-06-28"], []]
    with open("bank.csv", "w", encoding="utf-8-sig", newline="") as file:
        for line in [*titles, header, *rows]:  # each cell is quoted, and followed by a comma
            file.write("".join(f'"{cell}",' for cell in line) + "\r\n")
    result = read("bank.csv", exclude=[1, 2, 3, 4])
    assert (result.values.tolist(), result.labels) == (VALUES.tolist(), NAMES)
    assert result.source.names.header == list(map(str, YEARS))


@pytest.mark.parametrize(
    "text",
    [
        "900.5 902.5 904.5\n.11 .15 .13\n.21 .22 .2\n.3 .31 .39\n",
        "Land,2000,2001\nAland,1.5,2.5\nBland,2.5,1.25\n",
        "gene,101,57,230\nTP53,5,0,300\nEGFR,100,2,9\n",
        "c1 c2\n7157 1 2\n672 0 3\n",
        "c1\tc2\n900.5\t1\t2\n902.5\t0\t3\n",
    ],
)
def test_a_line_that_could_be_either_is_refused_and_each_flag_settles_it(read, refusal, text):
    assert "--header" in refusal(text.encode())
    rows = text.count("\n") - 1
    assert len(read(text.encode(), header=True).values) == rows
    is_title = text.startswith("c1")
    assert len(read(text.encode(), header=False).values) == (rows if is_title else rows + 1)


@pytest.mark.parametrize(
    "text",
    [
        "name 0.3 -0.1 0.7\nthe 0.2 0.4 -0.5\nof 0.9 0.1 0.2\n",
        "5.1,3.5,1.4,setosa\n4.9,3,1.4,setosa\n7,3.2,4.7,versicolor\n",
        "1 2 3\n4 5 6\n7 8 9\n",
        "1,0\n" + "0.995,0.0998\n" * 8,
        "0 0 0 0\n" + "0.5 0.25 0.1 0.7\n" * 8,
    ],
)
def test_ordinary_first_rows_stay_data_without_a_word(read, text):
    result = read(text.encode(), exclude=[-1])
    assert len(result.values) == text.count("\n")
    assert "header" not in result.said


@pytest.mark.parametrize("first", [WAVELENGTHS, YEARS, range(5)])
@pytest.mark.parametrize("label", [None, "wavelength", "Country Name"])
@pytest.mark.parametrize("output", ["own.csv", "own.tsv"])
def test_what_jl_wrote_without_a_header_stays_whole_with_a_notice(read, first, label, output):
    values = np.vstack([first, COUNTS if isinstance(first[0], int) else VALUES])
    labels = [label, *NAMES] if label else None
    delimiter = "\t" if output == "own.tsv" else ","
    lines = [delimiter.join(map(repr, row)) for row in values.tolist()]
    if labels:
        lines = [delimiter.join(pair) for pair in zip(labels, lines, strict=True)]
    Path(output).write_text("\n".join(lines) + "\n")
    result = read(output)
    assert (result.values.tolist(), result.labels) == (values.tolist(), labels or [])
    assert "--header" in result.said


@pytest.mark.parametrize("options", [{}, {"header": True}])
@pytest.mark.parametrize(
    ("text", "labels", "header"),
    [
        ("c1\tc2\n7157\t1\t2\n672\t0\t3\n", ["7157", "672"], ["c1", "c2"]),
        ("c1;c2\n7157;1;2\n672;0;3\n", ["7157", "672"], ["c1", "c2"]),
        ('"c1" "c2"\n"7157" 1 2\n"672" 0 3\n', ["7157", "672"], ["c1", "c2"]),
        ("2000\t2001\nA\t1\t2\nB\t0\t3\n", ["A", "B"], ["2000", "2001"]),
    ],
)
def test_the_header_of_r_has_one_name_fewer(read, options, text, labels, header):
    result = read(text.encode(), **options)
    assert (result.values.tolist(), result.labels) == ([[1, 2], [0, 3]], labels)
    assert result.source.names.header == header


def test_a_lone_name_of_r_is_a_title_until_the_flag_is_given(read):
    text = b"x\n7157\t1.5\n672\t2.5\n"
    assert "--header" in read(text).said
    result = read(text, header=True)
    assert (result.values.tolist(), result.labels) == ([[1.5], [2.5]], ["7157", "672"])


@pytest.mark.parametrize("heading", ["ENTREZID", "ID_REF", "entrezgene", "geneid", "Probe", "PMID"])
def test_numeric_identifiers_stay_a_feature_with_a_notice(read, heading):
    text = f"{heading}\ts1\ts2\n100287102\t1\t2\n653635\t0\t3\n".encode()
    result = read(text)
    assert result.values.shape == (2, 3) and "--labels" in result.said
    assert read(text, labels=True).labels == ["100287102", "653635"]
    assert not read(text, labels=False).said


def test_identifiers_are_noticed_anywhere_but_features_are_not(read):
    assert "--label-column user_id" in read(b"a,user_id,b\n.5,71,1\n.2,9,1\n").said
    assert "--labels" in read("".join(f"{i * i},.5,.25\n" for i in range(9, 0, -1)).encode()).said
    assert "--labels" in read(b"ENTREZID,a\n7157,1\n7157,2\n").said
    assert not read(b"lipid,valid,age\n1.5,1,40\n2.5,1,31\n").said


@pytest.mark.parametrize("between", [" ", "\t"])
def test_a_count_line_above_numeric_words(read, refusal, between):
    rows = "34 0.1 -0.2 \n1 0.3 0.4 \n".replace(" ", between)
    result = read(f"2 2\n{rows}".encode())
    assert (result.values.tolist(), result.labels) == ([[0.1, -0.2], [0.3, 0.4]], ["34", "1"])
    assert "promises 3 rows" in refusal(f"3 2\n{rows}".encode())


@pytest.mark.parametrize("column", ["name", 2, -2])
def test_any_column_can_be_the_labels(read, little_memory, column):
    frame = pd.DataFrame({"a": VALUES[:, 0], "name": [*NAMES[:5], 'F,"\nland'], "b": COUNTS[:, 0]})
    result = read(saved(frame), label_column=column)
    assert result.values.tolist() == frame[["a", "b"]].to_numpy().tolist()
    assert (result.labels, result.source.names.label_heading) == (list(frame.name), "name")
    assert "Column 1" in result.said  # the index, which is no feature either


def test_a_numeric_label_column_keeps_its_digits(read):
    result = read(b"a,n,b\n1,9007199254740993,2\n3,007,4\n", label_column="n", exclude=[2])
    assert (result.values.tolist(), result.labels) == ([[1], [3]], ["9007199254740993", "007"])


def test_a_key_picks_one_column(read, refusal):
    Path("t.csv").write_text("id,a,kind,y\np,1,x,2\nq,3,z,4\n")
    result = read("t.csv:y")
    assert (result.values.tolist(), result.labels) == ([[2], [4]], ["p", "q"])
    assert "no column b" in refusal("t.csv:b")


@pytest.mark.parametrize(
    "labels",
    [
        ["T cell", "Monocyte", "Platelet"],
        ["Cook County", "Erie County", "Dane County"],
        ["Ohio State", "Duke", "Rice"],
        ["Wild type", "Mutant", "Rescue"],
        ["time", "people", "year"],
    ],
)
@pytest.mark.parametrize("first", [[57], [57, 230], [57, 101, 230], [101, 57, 230]])
def test_a_first_label_that_ends_like_a_heading_is_a_label(read, labels, first):
    values = [first, *(COUNTS[:2, : len(first)] * 9).tolist()]
    result = read(saved(pd.DataFrame(values, labels), header=False, sep=";"))
    assert (result.values.tolist(), result.labels) == (values, labels)


@pytest.mark.parametrize("corner", ["sample", "Cell type", "Company Name"])
def test_uneven_fractions_in_order_under_a_heading_are_names(read, corner):
    frame = pd.DataFrame(VALUES, pd.Index(NAMES, name=corner), [0.1, 0.3, 1.0, 3.0, 10.0])
    assert read(saved(frame, sep=";")).values.tolist() == VALUES.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "990 10 0\n" + "981.5 14.25 4.25\n" * 8,
        "0,1,2,4,8,24\n5,3,9,1,30,2\n7,0,4,4,1,12\n",
        "sample,0.9,0.2,0.5\nm1,0.3,0.1,0.7\nm2,0.4,0.8,0.6\n",
    ],
)
def test_a_doubtful_first_row_stays_data_with_a_notice(read, text):
    result = read(text.encode())
    assert len(result.values) == text.count("\n") and "--header" in result.said


def test_a_header_that_jl_could_have_written_as_a_row_is_called_ambiguous(read):
    path = saved(pd.DataFrame(COUNTS, pd.Index(NAMES, name="State"), YEARS))
    assert "is ambiguous: line 1 looks like column names" in read(path).said
    assert read(path, header=True).values.tolist() == COUNTS.tolist()
    assert "ambiguous" not in read(path, header=False).said


@pytest.mark.parametrize(
    ("title", "between"),
    [
        ("Sensor readings", " "),
        ("Operator:\tSmith", "\t"),
        ("Date,2024-01-05", ","),
        ("Instrument,XYZ\nOperator,Smith", ","),
    ],
)
@pytest.mark.parametrize("first", [10, 1.5])
def test_a_title_with_one_cell_fewer_is_not_the_header_of_r(read, title, between, first):
    rows = f"{first} 2.5 3\n20 5 6\n".replace(" ", between)
    assert read(f"{title}\n{rows}".encode()).values.tolist() == [[first, 2.5, 3], [20, 5, 6]]


@pytest.mark.parametrize("cells", [CLASSES, None], ids=["text", "empty"])
def test_an_unnamed_column_does_not_hide_a_header_of_years(read, cells):
    frame = pd.DataFrame(VALUES, pd.Index(NAMES, name="Country Name"), YEARS)
    frame.insert(0, "", cells)
    assert read(saved(frame), exclude=[1]).values.tolist() == VALUES.tolist()
