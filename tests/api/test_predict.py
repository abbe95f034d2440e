import io
import json

import numpy as np
import pandas as pd
import pytest
from reference import normal
from scipy import sparse

import jlcli
from jlcli import JLError, ReadOptions

A = normal(0, 50, 3)
FITTED = 5 + A @ [1, -2, 3]
TABLE = pd.DataFrame(np.insert(A, 1, FITTED, axis=1), columns=["u", "y", "v", "w"])


def fit_of(table, target):
    return jlcli.regress(table, target=target, intercept=True).report


def as_released(report):
    """Releases 0.1 and 0.2 recorded the terms, but nothing else of the table."""
    return report | {"fit": {name: v for name, v in report["fit"].items() if name != "table"}}


each_release = pytest.mark.parametrize("saved", [dict, as_released])


@each_release
def test_columns_are_matched_by_name(saved):
    fit = saved(fit_of(TABLE, "y"))
    for new in (TABLE, TABLE[["w", "u", "v"]], TABLE.assign(y=np.nan, remark="none"), A):
        np.testing.assert_allclose(jlcli.predict(fit, new).values, FITTED)
    renamed = TABLE[["u", "v", "w"]].rename(columns={"v": "V"})
    with pytest.raises(JLError, match="lacks 1 of the fit's columns: 'v'"):
        jlcli.predict(fit, renamed)
    result = jlcli.predict(fit, renamed, reading=ReadOptions(by_position=True))
    np.testing.assert_allclose(result.values, FITTED)
    assert result.report["prediction"]["matched_by"] == "position"


@each_release
@pytest.mark.parametrize("stored", [np.array, sparse.csr_array])
def test_without_names_the_target_may_be_there_or_not(saved, stored):
    fit = saved(fit_of(TABLE.to_numpy(), 1))
    for new in (A, TABLE.assign(y=np.nan).to_numpy()):
        np.testing.assert_allclose(jlcli.predict(fit, stored(new)).values, FITTED)
    np.testing.assert_allclose(jlcli.predict(fit, A[7]).values, FITTED[7:8])
    with pytest.raises(JLError, match="has 2 columns, but the fit takes 3"):
        jlcli.predict(fit, stored(A[:, :2]))
    with pytest.raises(JLError, match="NaN at row 0, column 2"):
        jlcli.predict(fit, stored(TABLE.assign(v=np.nan).to_numpy()))


@each_release
def test_real_names_like_x1_are_not_taken_for_made_up_ones(saved):
    fit = saved(fit_of(TABLE.set_axis(["x1", "y", "x2", "x3"], axis=1), "y"))
    with pytest.raises(JLError, match="lacks 3 of the fit's columns"):
        jlcli.predict(fit, TABLE[["u", "v", "w"]])


def test_columns_that_a_nameless_fit_left_out_are_left_out_again():
    whole, reading = np.column_stack([np.arange(50), A, FITTED]), ReadOptions(exclude=0)
    fit = jlcli.regress(whole, target=-1, intercept=True, reading=reading).report
    for new, options in ((whole, None), (whole, reading), (A, None)):
        np.testing.assert_allclose(jlcli.predict(fit, new, reading=options).values, FITTED)
    with pytest.raises(JLError, match="The fit also left out '0'"):
        jlcli.predict(fit, whole[:, :-1])


@pytest.mark.parametrize("order", [["y", "kind", "u"], ["u", "kind", "y"]])
def test_categories_are_matched_by_position_too(order):
    table = TABLE.assign(kind=np.arange(50) % 3, y=TABLE.u + np.arange(50) % 3 * 2.5)[order]
    named = jlcli.regress(table, target="y", categorical="kind").report
    nameless = jlcli.regress(table.to_numpy(), target=order.index("y"), categorical=1).report
    for new in (table.to_numpy(), table.drop(columns="y").to_numpy()):
        np.testing.assert_allclose(jlcli.predict(nameless, new).values, table.y)
        found = jlcli.predict(named, new, reading=ReadOptions(by_position=True))
        np.testing.assert_allclose(found.values, table.y)
        with pytest.raises(JLError, match=r"(?s)lack the fit's categorical .*by_position"):
            jlcli.predict(named, new)


def test_an_unknown_place_of_the_target_is_not_guessed():
    with pytest.raises(JLError, match="has 4 columns, but the fit takes 3"):
        jlcli.predict(as_released(fit_of(TABLE, "y")), TABLE.to_numpy())


def test_a_pipe_keeps_its_labels_and_may_lack_the_target(jl, tmp_path):
    (tmp_path / "t.csv").write_text("kind,x,y\na,1,2\na,2,4\nb,1,12\nb,3,16\nc,0,-1\n")
    jl("regress", "t.csv", "--target", "y", "--categorical", "kind", "--intercept", "-o", "f.csv")
    new = b"id,y,x,kind\nfirst,,10,c\nsecond,?,0,b\n"
    for fit in ("f.csv.json", "f.csv"):
        found = pd.read_csv(io.BytesIO(jl("predict", fit, "-", "--to", "csv", stdin=new).stdout))
        assert found.round(9).to_dict("list") == {"id": ["first", "second"], "y": [19, 10]}
    said = jl("predict", "f.csv", "-", "-o", "p.csv", stdin=new + b"third,,1,d\n", status=2).said
    assert "Row 2 (counting from 0) of standard input has the level 'd' in column 'kind'" in said
    assert not (tmp_path / "p.csv").exists()
    jl("predict", "f.csv.json", "t.csv", "-o", "f.csv", status=2)
    jl("predict", "-", "t.csv", "-o", "p.npy", stdin=(tmp_path / "f.csv.json").read_bytes())
    np.testing.assert_allclose(np.load(tmp_path / "p.npy"), [2, 4, 12, 16, -1])


def test_too_many_coefficients_for_the_report_come_from_its_output(tmp_path):
    b = A @ normal(1, 3, 3400)
    result = jlcli.regress(A, b, tmp_path / "x.npy", errors=True)
    np.testing.assert_allclose(jlcli.predict(tmp_path / "x.npy.json", A).values, b, atol=1e-12)
    with pytest.raises(JLError, match="too many coefficients"):
        jlcli.predict(result.report, A)


def test_new_rows_are_normalized_as_the_features_were():
    b = A / np.linalg.norm(A, axis=1, keepdims=True) @ [1, -2, 3]
    result = jlcli.regress(A, b, reading=ReadOptions(normalize="unit"))
    np.testing.assert_allclose(result.values, [1, -2, 3])
    np.testing.assert_allclose(jlcli.predict(result.report, 7 * A).values, b)
    with pytest.raises(JLError, match="was made with"):
        jlcli.predict(result.report, A, reading=ReadOptions(normalize="log-counts"))


def test_a_libsvm_file_takes_the_fit_s_width_and_first_index(tmp_path):
    (tmp_path / "t.svm").write_text("2 0:1\n3 1:1\n4 2:1\n5 0:1 1:1\n")
    (tmp_path / "new.svm").write_text("0 1:2\n")
    fit = jlcli.regress(tmp_path / "t.svm", target="label").report
    np.testing.assert_allclose(jlcli.predict(fit, tmp_path / "new.svm").values, [6])


def test_other_and_damaged_reports_are_refused():
    with pytest.raises(JLError, match="report of jl sketch, and not of a fit"):
        jlcli.predict(jlcli.sketch(A, k=9).report, A)
    for member, value in (("targets", []), ("intercept", False), ("table", {"names": ["u"]})):
        report = json.loads(json.dumps(fit_of(TABLE, "y")))
        report["fit"][member] = value
        with pytest.raises(JLError, match="is damaged"):
            jlcli.predict(report, A)


def test_incomplete_new_rows_are_skipped_as_the_error_advises(jl, tmp_path):
    (tmp_path / "t.csv").write_text("x,kind,y\n1,a,2\n2,a,4\n1,b,12\n3,b,16\n")
    (tmp_path / "new.csv").write_text("id,x,kind,y\np,5,b,\nq,,a,\nr,1,,\ns,0,a,\n")
    jl("regress", "t.csv", "--target", "y", "--categorical", "kind", "--intercept", "-o", "fit.csv")
    assert "--drop-incomplete" in jl("predict", "fit.csv.json", "new.csv", status=2).said
    done = jl("predict", "fit.csv.json", "new.csv", "--drop-incomplete", "--to", "csv")
    _, *rows = (line.split(",") for line in done.stdout.decode().splitlines())
    assert {name: round(float(value), 9) for name, value in rows} == {"p": 20, "s": 0}
    assert "Skipped 2 incomplete rows" in done.said


def test_a_first_line_with_only_some_of_the_fits_years_is_no_row(tmp_path):
    (tmp_path / "t.csv").write_text("2019,2020,y\n1,0,1\n0,1,2\n1,1,3\n")
    (tmp_path / "new.csv").write_text("2020,2021\n1,0\n")
    fit = jlcli.regress(tmp_path / "t.csv", target="y").report
    with pytest.raises(JLError, match="may be data, or may name the columns"):
        jlcli.predict(fit, tmp_path / "new.csv")


def test_skipping_rows_by_position_warns_of_the_unused_columns():
    table = np.array([[1.0, 2], [2, 4], [3, 6]])
    fit = jlcli.regress(table, target=1).report
    table[0, 1] = np.nan
    result = jlcli.predict(fit, table, reading=jlcli.ReadOptions(drop_incomplete=True))
    assert "--exclude" in result.report["warnings"][0]
    result = jlcli.predict(fit, table, reading=jlcli.ReadOptions(drop_incomplete=True, exclude=1))
    assert result.values.round(9).tolist() == [2, 4, 6]
