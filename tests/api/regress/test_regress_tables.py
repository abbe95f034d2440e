"""Categories, weights and errors, against statsmodels."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import sparse

import jlcli
from jlcli import JLError, ReadOptions

DIGITS = {"rtol": 1e-8, "atol": 1e-12}


def shops(rows=1500, stores=7):
    rng = np.random.default_rng(0)
    store, floor = rng.integers(stores, size=rows), rng.choice([2, 10, -1], rows)
    table = pd.DataFrame(
        {
            "store": [f"Shop {code}" if code % 2 else f"shop {code}" for code in store],
            "price": 50 + rng.normal(size=rows),
            "w": rng.exponential(size=rows).round(2),  # some are 0
            "floor": floor,
        }
    )
    table.insert(2, "sales", np.sin(store) + floor + 2 * table.price + rng.normal(size=rows))
    return table


def by_statsmodels(table, intercept, weighted):
    formula = "sales ~ C(store) + C(floor) + price" + ("" if intercept else " - 1")
    return smf.wls(formula, table, weights=table.w if weighted else 1.0).fit()


def their_name(term):
    return term.replace("Intercept", "(intercept)").replace("C(", "").replace(")[", "[")


def assert_agrees(fit, theirs):
    terms = [their_name(term).replace("[T.", "[") for term in theirs.params.index]
    assert sorted(fit["terms"]) == sorted(terms)
    order, (found,) = [terms.index(term) for term in fit["terms"]], fit["targets"]
    np.testing.assert_allclose(found["coefficients"], theirs.params.iloc[order], **DIGITS)
    np.testing.assert_allclose(found["standard_errors"], theirs.bse.iloc[order], **DIGITS)
    assert found["residual_norm"] ** 2 == pytest.approx(theirs.ssr, rel=1e-10)
    if fit["intercept"]:
        assert found["r_squared"] == pytest.approx(theirs.rsquared, rel=1e-10)


@pytest.mark.parametrize("stores", [7, 140])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_coefficients_errors_and_predictions(stores, intercept, weighted):
    table = shops(stores=stores)
    theirs = by_statsmodels(table, intercept, weighted)
    for precise in (False, True):
        report = jlcli.regress(
            table if weighted else table.drop(columns="w"),
            target="sales",
            categorical=["floor", "store"],
            weights="w" if weighted else None,
            intercept=intercept,
            precise=precise,
        ).report
        assert_agrees(report["fit"], theirs)
        assert report["warnings"] == []
        assert any("act as an intercept" in note for note in report["notices"]) != intercept
    new = table.iloc[:-200:-1, ::-1].reset_index(drop=True).assign(sales=np.nan, note="text")
    np.testing.assert_allclose(jlcli.predict(report, new).values, theirs.predict(new), **DIGITS)


@pytest.mark.parametrize("name", ["t.parquet", "t.arrow", "t.csv", "-"])
def test_files_and_pipes_with_errors_in_the_output(jl, tmp_path, name):
    table = shops()
    table.to_parquet(tmp_path / "t.parquet")
    table.to_feather(tmp_path / "t.arrow")
    table.to_csv(tmp_path / "t.csv", index=False)
    flags = ("--target", "sales", "--weights", "w", "--categorical", 0, "--categorical", "floor")
    text = (tmp_path / "t.csv").read_bytes() if name == "-" else b""
    done = jl("regress", name, *flags, "--intercept", "--errors", "-o", "fit.csv", stdin=text)
    assert "store: 7 levels, measured from 'Shop 1'" in done.said
    fit = json.loads((tmp_path / "fit.csv.json").read_text())["fit"]
    assert_agrees(fit, by_statsmodels(table, intercept=True, weighted=True))
    written = pd.read_csv(tmp_path / "fit.csv", float_precision="round_trip")
    assert written.to_dict("list") == {
        "term": fit["terms"],
        "coefficient": fit["targets"][0]["coefficients"],
        "std_error": fit["targets"][0]["standard_errors"],
    }


def test_a_level_whose_rows_are_all_dropped_is_no_reference(tmp_path):
    table = shops().drop(columns="w")
    table.loc[table.store == "Shop 1", "sales"] = np.nan
    table.drop(columns="sales").to_csv(tmp_path / "a.csv", index=False)
    options = {"categorical": ("store", "floor"), "intercept": True}
    options["reading"] = ReadOptions(drop_incomplete=True)
    theirs = by_statsmodels(table.dropna(), intercept=True, weighted=False)
    assert_agrees(jlcli.regress(table, target="sales", **options).report["fit"], theirs)
    assert_agrees(jlcli.regress(tmp_path / "a.csv", table.sales, **options).report["fit"], theirs)


@pytest.mark.parametrize("stores", [7, 140])
@pytest.mark.parametrize("masked", [100, 900])
def test_rows_of_weight_0_may_hold_anything(stores, masked):
    table = shops(stores=stores).assign(w=1.0)
    table.loc[: masked - 1, ["store", "price", "w"]] = "Absent", 9.97e36, 0
    options = {"categorical": ("store", "floor"), "weights": "w", "intercept": True}
    found, wanted = (jlcli.regress(t, target="sales", **options) for t in (table, table[masked:]))
    np.testing.assert_allclose(found.values, wanted.values, rtol=1e-10)
    assert found.report["warnings"] == []
    with pytest.raises(JLError, match=r"level 'Absent' .* has not seen"):
        jlcli.predict(found.report, table)


def test_a_nested_category_is_named_and_spares_the_slope():
    table = shops(stores=140).drop(columns="w")
    theirs = by_statsmodels(table, intercept=True, weighted=False)
    table["region"] = np.where(table.store == "shop 4", "south", "north")
    columns = ("store", "floor", "region")
    report = jlcli.regress(table, target="sales", categorical=columns, intercept=True).report
    assert "'store[shop 4]', 'region[south]'." in report["warnings"][0]
    at = report["fit"]["terms"].index("price")
    error = report["fit"]["targets"][0]["standard_errors"][at]
    assert error == pytest.approx(theirs.bse["price"], rel=1e-8)


def test_a_single_level_gets_no_term():
    table = shops()[["price", "sales"]].assign(land="NZ")
    result = jlcli.regress(table, target="sales", categorical="land", intercept=True)
    assert result.report["fit"]["terms"] == ["(intercept)", "price"]
    assert "only the level 'NZ'" in result.report["notices"][0]
    wanted = result.values[0] + result.values[1] * table.price
    np.testing.assert_allclose(jlcli.predict(result.report, table).values, wanted)


@pytest.mark.parametrize("stored", [np.array, sparse.csr_array])
@pytest.mark.parametrize("options", [{"ridge": 30}, {"k": 300}, {"k": 300, "intercept": True}])
def test_weights_scale_the_rows_for_a_ridge_and_a_sketch(stored, options):
    table = shops()[["price", "w", "floor", "sales"]].to_numpy()
    found = jlcli.regress(stored(table[:, :3]), table[:, 3], weights=1, **options)
    scaled = np.column_stack([np.ones(len(table)), table[:, [0, 2, 3]]]) * table[:, [1]] ** 0.5
    scaled = scaled if options.get("intercept") else scaled[:, 1:]
    wanted = jlcli.regress(scaled, target=-1, **options | {"intercept": False})
    np.testing.assert_allclose(found.values, wanted.values, rtol=1e-9)
    residual = found.report["fit"]["residual_norm"]
    assert residual == pytest.approx(wanted.report["fit"]["residual_norm"])
    if options.get("intercept"):
        spread = np.cov(table[:, 3], aweights=table[:, 1], ddof=0) * table[:, 1].sum()
        assert found.report["fit"]["r_squared"] == pytest.approx(1 - residual**2 / spread)


def test_a_sketch_of_categories_is_that_of_their_indicators():
    table = shops()[["store", "price", "sales"]]
    indicators = pd.get_dummies(table.store, dtype=float).join(table[["price", "sales"]])
    np.testing.assert_allclose(
        jlcli.regress(table, target="sales", categorical="store", k=200).values,
        jlcli.regress(indicators, target="sales", k=200).values,
    )


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"w": [1, 2, -3, 1] * 375}, {"weights": "w"}, "negative weight -3 in row 2"),
        ({"w": 0}, {"weights": "w"}, "Every weight .* is 0"),
        ({"w": 0}, {"weights": "w", "categorical": "floor"}, "Every weight .* is 0"),
        ({"floor": ["a", None] * 750}, {"categorical": "floor"}, "row 1"),
        ({"w": [1, np.inf] * 750}, {"weights": "w"}, "infinity at row 1, column 2"),
        ({}, {"weights": "sales"}, "'sales' is given to both"),
        ({}, {"weights": np.ones(1500)}, "name or number of a column"),
        ({}, {"categorical": "floor", "weights": "floor"}, "'floor' is given to both"),
        ({}, {"errors": True, "ridge": 1}, "do not apply"),
        ({}, {"errors": True, "eps": 0.1}, "no standard errors"),
        ({}, {"categorical": "floor", "scheduler": "unused"}, "cannot share the levels"),
        ({}, {"reading": ReadOptions(normalize="unit")}, "would change column 'sales'"),
    ],
)
def test_refusals(change, options, message):
    with pytest.raises(JLError, match=message):
        jlcli.regress(shops().drop(columns="store").assign(**change), target="sales", **options)


def test_the_summary_of_many_levels_fits_a_terminal(jl, tmp_path):
    shops(stores=140).to_csv(tmp_path / "t.csv", index=False)
    done = jl("regress", "t.csv", "--target", "sales", "--categorical", "store", "--to", "csv")
    lines = done.stderr.splitlines()
    assert len(lines) < 24
    assert any(line.split()[:1] == ["price"] for line in lines)
    assert len(pd.read_csv(io.BytesIO(done.stdout))) == 143


@pytest.mark.parametrize(("last", "is_noted"), [("Total", True), ("average", False)])
def test_a_row_of_totals_among_the_levels_gets_a_note(last, is_noted):
    table = pd.DataFrame({"kind": ["a", "a", "b", "b", last], "y": [1.0, 2, 3, 4, 10]})
    report = jlcli.regress(table, target="y", categorical="kind", intercept=True).report
    assert any("rows of totals" in notice for notice in report["notices"]) == is_noted
