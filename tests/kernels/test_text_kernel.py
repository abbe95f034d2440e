"""The text kernels against Python's own conversions, and the C ones against their twin."""

import itertools
import math
import random
from decimal import Decimal, localcontext

import numpy as np
import pytest

from jlcli.kernels import dispatch, text
from jlcli.kernels.text import reference as text_reference

compiled = pytest.mark.skipif(dispatch.path == "numpy", reason="the C kernels are not in use")


@pytest.fixture(params=["active", "twin"])
def any_backend(request, monkeypatch):
    if request.param == "twin":
        monkeypatch.setattr(text, "loops", text_reference)


def exact(data):
    """A buffer without the terminator that bytes have, so that a sanitizer sees overreads."""
    return np.frombuffer(data, np.uint8).copy().data


def parse(tokens):
    data = "".join(f"{token}\n" for token in tokens).encode()
    return text.parse_entries(exact(data), 0, "f", (1, 1)).values


def assert_rounds_like_python(tokens):
    assert parse(tokens).tobytes() == np.array([*map(float, tokens)]).tobytes()


def random_doubles(count):
    values = np.random.default_rng(0).integers(0, 2**64, count, np.uint64).view(np.float64)
    return values[np.isfinite(values)]


EDGES = [0.0, -0.0, 5e-324, 2.2250738585072014e-308, 1.7976931348623157e308, 1e15, 1e16, 1e-4]
EDGES += [2.0**power for power in range(-1074, 1024)] + [float(f"1e{q}") for q in range(-323, 309)]


@pytest.mark.parametrize("style", ["{!r}", "{:.6e}", "{:.15e}", "{:.18e}", "{:.30e}", "{:.3f}"])
def test_every_spelling_is_rounded_correctly(style):
    ordinary = np.random.default_rng(1).standard_normal(4000)
    values = [*random_doubles(4000).tolist(), *ordinary.tolist(), *EDGES[5:]]
    assert_rounds_like_python([style.format(value) for value in values])


def test_plain_decimals_of_every_length_are_rounded_correctly():
    generator, tokens = random.Random(2), []
    for whole, fraction, zeros in itertools.product(range(1, 22), range(36), (0, 0, 1, 4, 20)):
        digits = ("0" * zeros + "".join(generator.choices("0123456789", k=57)))[: whole + fraction]
        tokens += [f"{digits[:whole]}.{digits[whole:]}", f"-{digits}"]
    assert_rounds_like_python(tokens)


def test_ties_and_their_neighbours_are_rounded_correctly():
    tokens = [f"{2**53 + 1}", f"{2**53 + 3}", f"{2**63 + 2**10}", "1e23", "2.4703282292062327e-324"]
    tokens += ["0." + "0" * 5000 + "1e5001", "0" * 50 + ".5", "1e-" + "9" * 30, "0e" + "9" * 30]
    tokens += [f"{2**52 + step}.5" for step in range(8)] + [repr(edge) for edge in EDGES[:5]]
    with localcontext(prec=2000):
        for value in np.abs(random_doubles(300)).tolist():
            tie = (Decimal(value) + Decimal(math.nextafter(value, 0))) / 2
            tokens += [f"{tie:e}", f"{tie.next_plus():e}", f"{tie.next_minus():e}", f"{tie:.18e}"]
    assert_rounds_like_python(tokens)


def test_fortran_exponents_signs_and_words(any_backend):
    values = parse(["1.5D+02", "-2.5d-1", "+.5", "5.", "-Infinity", "inf", "NaN"])
    np.testing.assert_array_equal(values, [150, -0.25, 0.5, 5, -np.inf, np.inf, np.nan])


@pytest.mark.parametrize(
    "token", ["1,5", "1e", "1e+", ".", "-", "--1", "0x10", "1_0", "1.2.3", "1e999", "infi", "１"]
)
def test_parsing_stops_at_what_is_not_wholly_a_number(any_backend, token):
    assert parse(["7", token, "8"]).tolist() == [7]


@pytest.mark.parametrize(("kind", "low", "high"), [("i", -(2**63), 2**63 - 1), ("u", 0, 2**64 - 1)])
def test_integers_are_exact_up_to_their_limits(any_backend, kind, low, high):
    for beyond in (low - 1, high + 1, 10**25):
        data = f"{low}\n{high}\n000000000000000000000012\n{beyond}\n".encode()
        parsed = text.parse_entries(exact(data), 0, kind, (1, 1))
        assert parsed.values.tolist() == [low, high, 12]
    assert text.format_rows(parsed.values[None], ",") == f"{low},{high},12\n".encode()


def test_written_floats_read_back_exactly(any_backend):
    singles = np.random.default_rng(2).standard_normal(5000).astype(np.float32)
    values = np.concatenate([random_doubles(20000), singles, EDGES, np.nextafter(EDGES, 0)])
    written = text.format_rows(values[:, None], ",").split()
    assert np.array([*map(float, written)]).tobytes() == values.tobytes()
    assert written == [repr(value).encode() for value in values.tolist()]


def test_short_floats_are_written_as_python_does(any_backend):
    values = [0.1, -0.0, 1e15, 1e16, 1e-4, 1e-5, 1.5e300, 123456.789, 100.0, math.nan, -math.inf]
    places = np.array([4]), np.array([0])
    expected = " ".join(map(repr, [5, 1, *values])) + "\n"
    assert text.format_rows(np.array([values]), " ", places) == expected.encode()


def messy_lines(generator, cells, between):
    odd = [*' \t\r,;"#%.-+ex0', '""', "nan", "inf", "1e5", "9007199254740993", "\0", "é", "\n"]
    lines = []
    for _ in range(generator.randint(1, 3)):
        line = between.join(generator.choice(["1", "2", "3", "12", "0.5"]) for _ in range(cells))
        for _ in range(generator.choice([0, 1, 1, 2, 4])):
            at = generator.randint(0, len(line))
            line = line[:at] + generator.choice(odd) + line[at + generator.randint(0, 1) :]
        lines.append(line + "\n")
    return exact("".join(lines).encode())


def assert_twins_agree(monkeypatch, function, data, *arguments):
    results = [function(data, *arguments)]
    with monkeypatch.context() as patch:
        patch.setattr(text, "loops", text_reference)
        results.append(function(data, *arguments))
    assert repr(results[0]) == repr(results[1]), (bytes(data), arguments)


@compiled
def test_entries_are_parsed_as_the_twin_does(monkeypatch):
    generator = random.Random(0)
    for _ in range(2500):
        kind = generator.choice("fiup")
        indices = generator.randint(kind == "p", 2)
        data = messy_lines(generator, indices + (kind != "p"), " ")
        assert_twins_agree(monkeypatch, text.parse_entries, data, indices, kind, (12, 3))


@compiled
def test_rows_are_parsed_as_the_twin_does(monkeypatch):
    generator = random.Random(1)
    for _ in range(2500):
        roles = generator.choice([b"n", b"nn", b"ln", b"nsn", b"ns", b"en", b"lne", b"cnl", b"c"])
        delimiter, mark = generator.choice([",.", ";,", "\t.", " .", ";"]).ljust(2)
        data = messy_lines(generator, len(roles), delimiter)
        layout = text.RowLayout(roles, delimiter, mark.strip())
        assert_twins_agree(monkeypatch, text.parse_rows, data, layout, 2)


def test_spans_with_the_same_bytes_are_found(any_backend):
    words = random.Random(3).choices(["", "a", "ab", "b", *map(str, range(300))], k=2000)
    ends = np.cumsum([0, *map(len, words)])
    firsts = text.first_alike(exact("".join(words).encode()), np.c_[ends[:-1], ends[1:]])
    assert firsts.tolist() == [words.index(word) for word in words]


@compiled
def test_buffers_that_do_not_fit_are_refused():
    one, two = np.empty(1), np.empty(2)
    calls = [
        lambda: text.loops.read_entries(b"1 1 1", 2, b"f", 1, 1, two, two, two),
        lambda: text.loops.read_entries(b"1 1 1\n", 2, b"f", 1, 1, one, one, two),
        lambda: text.loops.read_rows(b"a,1\n", b"ln", b",", b".", 0, two, two),
        lambda: text.loops.read_rows(b"1\n", b"n", b"\n", b".", 0, one, two),
        lambda: text.loops.read_rows(b"[1],[2]\n", b"vv", b",", b".", 1, two, two),
        lambda: text.loops.first_alike(b"ab", np.array([1, 3]), one),
        lambda: text.loops.read_json_lines(b"{}\n", b'"v"', b"", 0, one, two),
        lambda: text.loops.read_pairs(b"1 1:1\n", one, two, one, two),
        lambda: text.loops.decode_spans(b"ab", np.array([1, 3])),
        lambda: text.loops.write_rows(two, b"f", 1, b",", one, one),
        lambda: text.loops.write_rows(two, b"f", 0, b",", b"", b""),
    ]
    for call in calls:
        with pytest.raises(ValueError, match="invalid arguments"):
            call()
    assert text.loops.read_entries(b"1\n2\n", 0, b"f", 1, 1, one, one, one)[:2] == (1, 2)
