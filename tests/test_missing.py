"""Dropping incomplete rows, and pooling imputed tables."""

import numpy as np
import pandas as pd
import pytest

import hdinfer as hd


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((80, 3)), [f"p{k}" for k in range(80)], ["a", "b", "c"])
    y = X["a"] + rng.standard_normal(80)
    X["site"] = rng.choice(["north", "south"], 80)
    X.loc["p1", "a"] = np.nan
    X.loc["p2", "site"] = None
    y["p3"] = np.nan
    return X, y


def test_every_argument_loses_the_same_rows(table):
    X, y = table
    rows = {
        "offset": np.sin(np.arange(80.0)),
        "sample_weight": 1.0 + np.arange(80) % 3,
        "cluster": np.arange(80.0) // 2,
    }
    for place, values in enumerate(rows.values(), 4):
        values[place] = np.nan
    before = X.copy()
    fit = hd.debiased_lasso(X, y, missing="drop", rng=0, **rows)
    keep = np.r_[0, 7:80]
    by_hand = hd.debiased_lasso(X.iloc[keep], y.iloc[keep], rng=0, **{name: rows[name][keep] for name in rows})
    assert fit.summary().equals(by_hand.summary()) and X.equals(before)
    assert "Dropped 6 of 80 rows (p1, p2, p3 and 3 more)" in fit.notes[0] and "site (1)" in fit.notes[0]


def test_arrays_and_pairs_of_columns_are_dropped_by_position(table):
    X, y = table
    values = X[["a", "b"]].to_numpy()
    fit = hd.debiased_lasso(values, (np.exp(y), np.ones(80)), "cox", missing="drop")
    by_hand = hd.debiased_lasso(np.delete(values, [1, 3], 0), (np.exp(y.drop(["p1", "p3"])), np.ones(78)), "cox")
    assert fit.coef.equals(by_hand.coef)


@pytest.mark.parametrize(
    "method",
    [
        hd.find_signals,
        hd.guarded_lasso,
        lambda X, y, **options: hd.spurious_fit_test(X, y, ["a"], **options),
        lambda X, y, **options: hd.partial_penalized_test(X, y, hd.nulls.Zero("b"), **options),
        lambda X, y, **options: hd.subspace_test(X, y, hd.nulls.Zero("b"), **options),
        lambda X, y, **options: hd.projection_pursuit_test(X, y, hd.nulls.Sparsity(1), n_splits=1, **options),
    ],
)
def test_each_method_says_what_it_dropped(table, method):
    assert any("Dropped 3 of 80" in note for note in method(*table, missing="drop", rng=0).notes)


def test_errors_name_the_remedies(table):
    X, y = table
    for columns in (["a"], ["b"], ["site"]):
        with pytest.raises(ValueError, match="missing='drop'.*hd.pool"):
            hd.debiased_lasso(X[columns], y)
    with pytest.raises(ValueError, match=r"Only 0 of 80 rows are complete.*empty \(80\)"):
        hd.debiased_lasso(X.assign(empty=np.nan), y, missing="drop")
    with pytest.raises(ValueError, match="disagrees with the index"):
        hd.debiased_lasso(X, y[::-1], missing="drop")
    with pytest.raises(ValueError, match="cannot leave a Design"):
        hd.debiased_lasso(hd.Design(X[["b", "c"]]), y, missing="drop")
    with pytest.warns(hd.InferenceWarning, match="rows are complete"):
        hd.debiased_lasso(X, y.mask(np.arange(80) > 40), missing="drop")


def test_pool_matches_columns_by_label_and_refuses_unlike_fits(table):
    X, y = table[0][["a", "b", "c"]], table[1].fillna(0)
    low, high = (hd.debiased_lasso(X.fillna(value), y) for value in (-1, 1))
    shuffled = hd.debiased_lasso(X.fillna(1)[["c", "a", "b"]], y)
    pd.testing.assert_frame_equal(hd.pool([low, shuffled]).summary(), hd.pool([low, high]).summary())
    with pytest.warns(hd.InferenceWarning, match="all the same"):
        hd.pool([low, low])
    with pytest.raises(ValueError, match="Only some of the fits have a"):
        hd.pool([low, hd.debiased_lasso(X[["b", "c"]], y)])
    with pytest.raises(ValueError, match="two or more"):
        hd.pool(low)
