import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

import hdinfer as hd

pytestmark = pytest.mark.filterwarnings("ignore::hdinfer.InferenceWarning", "ignore:No features were selected")


def inapplicable_checks(selector):
    repeats = "Weights are not repeated rows, and the check leaves nine rows where ten are needed."
    checks = {f"check_sample_weight_equivalence_on_{kind}_data": repeats for kind in ("dense", "sparse")}
    if selector.by == "columns":  # by="sets" passes these two, through the same reading of the weights
        noiseless = "The check's y is a perfect fit, which has no p-values."
        checks |= dict.fromkeys(["check_sample_weights_shape", "check_sample_weights_not_overwritten"], noiseless)
    return checks


@parametrize_with_checks(
    [hd.SelectSignificant(), hd.SelectSignificant(by="sets")], expected_failed_checks=inapplicable_checks
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_labelled_classes_and_copies():
    X = pd.DataFrame(hd.datasets.toeplitz_design(300, 40, 0, rng=0)).add_prefix("gene_").assign(one=1.0)
    X["copy"] = X["gene_3"]
    y = np.where(hd.datasets.simulate_response(X[["gene_3"]], [2], "binomial", rng=1), "ill", "healthy")
    selector = hd.SelectSignificant(0.01, family="binomial").fit(X, y)
    assert selector.get_feature_names_out().tolist() == ["gene_3"]
    assert selector.summary_.loc["gene_3", "estimate"] > 0


@pytest.fixture
def genes():
    X = pd.DataFrame(hd.datasets.toeplitz_design(80, 30, 0, rng=0)).add_prefix("gene_")
    return X, hd.datasets.simulate_response(X[["gene_3"]], [2], rng=1)


@pytest.mark.parametrize("by", ["columns", "sets"])
def test_unpenalized_columns_are_kept(genes, by):
    X, y = genes
    assert hd.SelectSignificant(by=by, unpenalized=["gene_9"]).fit(X, y).get_support(True).tolist() == [3, 9]
    assert hd.SelectSignificant(by=by, unpenalized=[9]).fit(X.to_numpy(), y).get_support(True).tolist() == [3, 9]


@pytest.mark.parametrize("by", ["columns", "sets"])
@pytest.mark.parametrize("small", [0, 1e-6])
def test_weights_silence_spoilt_rows(genes, by, small):
    X, y = genes
    spoilt = np.arange(80) < 40
    y = y + 100 * spoilt * np.random.default_rng(2).standard_normal(80)
    assert not hd.SelectSignificant(by=by).fit(X, y).get_support()[3]
    assert hd.SelectSignificant(by=by).fit(X, y, np.where(spoilt, small, 1)).get_support()[3]


@pytest.mark.parametrize("by", ["columns", "sets"])
def test_min_features_fills_up_with_the_best(genes, by):
    X, y = genes
    weak = y - 1.7 * X["gene_3"]
    assert not hd.SelectSignificant(0.001, by=by).fit(X, weak).get_support().any()
    best = X.corrwith(weak).abs().argmax()
    assert hd.SelectSignificant(0.001, by=by, min_features=1).fit(X, weak).get_support(True).tolist() == [best]
    assert hd.SelectSignificant(by=by, min_features=1).fit(X, y).get_support(True).tolist() == [3]


@pytest.mark.parametrize("options", [{"by": "rows"}, {"min_features": 31}, {"robust": True, "by": "sets"}])
def test_bad_options_are_named(genes, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        hd.SelectSignificant(**options).fit(*genes)


@pytest.mark.filterwarnings("ignore:A column-vector y")
@pytest.mark.parametrize(
    "form",
    [
        lambda y: y,
        pd.CategoricalIndex,
        lambda y: pd.DataFrame({"y": y}),
        pa.array,
        lambda y: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(y))),
        lambda y: pl.Series(list(y), dtype=pl.Enum(list(y.categories))),
    ],
)
def test_the_order_of_categories_sets_the_sign(genes, form):
    X, y = genes
    classes = pd.Categorical(np.where(y + X["gene_4"] > 0, "ill", "well"), ["well", "ill"])
    selector = hd.SelectSignificant(family="binomial").fit(X, form(classes))
    assert selector.summary_.loc["gene_3", "estimate"] > 0


def test_an_arrow_table_keeps_its_names(genes):
    X, y = genes
    kept = hd.SelectSignificant().set_output(transform="pandas").fit_transform(pa.table(X), y)
    assert kept.equals(X[["gene_3"]])
