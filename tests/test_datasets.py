import tracemalloc

import numpy as np
import pandas as pd
import pytest

from hdinfer.datasets import long_memory_design, parkinsons, permeability, simulate_response, toeplitz_design

each_design = pytest.mark.parametrize("design", [toeplitz_design, long_memory_design])


@pytest.mark.parametrize("load", [permeability, parkinsons])
def test_tables_are_complete_aligned_and_fresh(load):
    X, y = load()
    assert X.columns.is_unique and X.index.equals(y.index)
    assert np.isfinite(X.to_numpy(dtype=float)).all() and y.notna().all()
    X.iloc[0, 0] = 99
    assert load()[0].iloc[0, 0] != 99


def test_permeability_is_on_the_log_scale():
    X, y = permeability()
    np.testing.assert_allclose(np.exp(y[:3]), [12.52, 1.12, 19.405])
    assert X.isin([0, 1]).all(axis=None)


def test_disease_is_the_last_category():
    assert list(parkinsons()[1].cat.categories) == ["control", "PD"]


@each_design
@pytest.mark.parametrize("shape", [(1, 1), (3, 2), (2, 7)])
def test_designs_have_the_shape_asked_for_and_follow_the_seed(design, shape):
    X = design(*shape, rng=1)
    assert X.shape == shape
    np.testing.assert_array_equal(X, design(*shape, rng=np.random.default_rng(1)))
    assert not np.array_equal(X, design(*shape, rng=2))


@each_design
def test_design_memory_is_linear_in_the_columns(design):
    tracemalloc.start()
    try:
        X = design(10, 5000, rng=0)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 10 * X.nbytes


@pytest.mark.parametrize(
    ("design", "arguments", "name"),
    [
        (toeplitz_design, (0, 5), "n"),
        (toeplitz_design, (5, 2.5), "p"),
        (toeplitz_design, (5, 5, 1), "rho"),
        (toeplitz_design, (5, 5, np.nan), "rho"),
        (long_memory_design, (5, 0), "p"),
        (long_memory_design, (5, 5, 0), "hurst"),
        (long_memory_design, (5, 5, 1), "hurst"),
    ],
)
def test_bad_design_arguments_are_named(design, arguments, name):
    with pytest.raises(ValueError, match=f"^{name} must"):
        design(*arguments)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_short_beta_is_padded_with_zeros(family):
    X = toeplitz_design(30, 4, rng=0)
    np.testing.assert_allclose(
        simulate_response(X, [1, -1], family, rng=1), simulate_response(X, [1, -1, 0, 0], family, rng=1)
    )


def test_without_noise_a_frame_gives_its_linear_predictor():
    X = pd.DataFrame({"dose": pd.array([1, 2], dtype="Int64"), "treated": [True, False]})
    np.testing.assert_array_equal(simulate_response(X, [2, 10], intercept=-1, noise=0), [11, 3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "logistic"}, "Unknown family"),
        ({"beta": [1, 2, 3]}, "beta has 3 entries but X has 2 columns"),
        ({"beta": [np.nan]}, "beta must"),
        ({"beta": [1j]}, "beta must"),
        ({"X": [1.0, 2.0]}, "X must"),
        ({"X": pd.DataFrame({"site": ["north", "south"]})}, "X must"),
        ({"intercept": True}, "intercept must"),
        ({"noise": -1}, "noise must"),
        ({"df": 2}, "df must"),
        ({"family": "binomial", "noise": 2}, "family='gaussian' only"),
        ({"family": "poisson", "df": 5}, "family='gaussian' only"),
        ({"family": "poisson", "beta": [1000]}, "smaller beta"),
    ],
)
def test_bad_response_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        simulate_response(**{"X": np.ones((3, 2)), "beta": [1.0], **options})
