"""Partial penalized tests: units, options, refusals and warnings."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import hdinfer as hd
from hdinfer.nulls import Linear, Sparsity, Zero

rng = np.random.default_rng(0)
X = rng.standard_normal((80, 60))
signal = X[:, 5] - X[:, 9]
y = 1.5 * signal + rng.standard_normal(80)
cases = rng.random(80) < 1 / (1 + np.exp(-2 * signal))
weights, offset = rng.uniform(0.5, 2, 80), rng.normal(0, 0.3, 80)
PAIR = Zero([0, 1])


def run(X=X, y=y, null=PAIR, **options):
    return hd.partial_penalized_test(X, y, null, rng=0, n_jobs=1, **options)


@pytest.mark.parametrize("options", [{"penalty": "mcp"}, {"steps": None}, {"solver": "admm"}, {"robust": np.False_}])
def test_strong_signals_give_one_answer_whatever_the_algorithm(options):
    assert np.allclose(run(**options).table, run().table, rtol=1e-4)


@pytest.mark.parametrize("null", [PAIR, Linear("x0 + x1 = 0, x1 = 0"), Linear("x0 + x1 = 0, x0 - x1 = 0")])
def test_units_change_no_statistic(null):
    units = np.r_[1e-4, 1e4, np.logspace(-8, 8, 58)]
    assert np.allclose(run(X * units, 1e9 * y, null).table, run().table, rtol=1e-5)


@pytest.mark.parametrize("null, multiple", [(Zero([5]), 1), (Linear("x5 = 0"), 1), (Linear("2*x5 = 0"), 2)])
def test_interval_and_power_are_in_the_users_units(null, multiple):
    result, peer = run(10 * X, null=null), sm.OLS(y, sm.add_constant(10 * X[:, [5, 9]])).fit(use_t=False)
    interval = result.interval()
    assert np.allclose([interval.lower, interval.upper], multiple * peer.conf_int()[1])
    assert result.power(1.96 * multiple * peer.bse[1]) == pytest.approx(0.5, abs=1e-3)


def test_weights_offset_and_unpenalized_match_statsmodels():
    result = run(sample_weight=1e6 * weights, offset=offset, unpenalized=[2])
    peer = sm.WLS(y - offset, sm.add_constant(X[:, [0, 1, 2, 5, 9]]), weights).fit()
    assert result.selected["full"] == [5, 9]
    assert result.table.loc["wald", "statistic"] == pytest.approx(2 * peer.f_test(np.eye(6)[1:3]).fvalue)


def test_a_factor_and_a_group_of_copies_are_tested_whole():
    frame = pd.DataFrame(X).add_prefix("x").assign(site=pd.Categorical(list("abcd") * 20))
    assert run(frame, null=Zero("site")).df == 3
    result = run(frame.assign(twin=frame["x0"]), null=Zero(["x0", "twin"]))
    assert result.df == 1 and "repeated" in " ".join(result.notes)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"null": Sparsity(1)}, "subspace_test"),
        ({"null": Zero(list(range(45)))}, "too many columns"),
        ({"X": np.c_[X[:, 0] + X[:, 1], X], "null": Zero([0, 1, 2])}, "collinear.*x2"),
        ({"y": X[:, 0] > 0, "family": "binomial"}, "separated by x0"),
        ({"null": Linear("intercept = 0"), "intercept": False}, "intercept"),
        ({"robust": True}, "robust"),
        ({"a": 2}, "a must"),
    ],
)
def test_refusals_name_the_cause(options, message):
    with pytest.raises(ValueError, match=message):
        run(**options)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"X": np.c_[signal, X[:, 1:]]}, "disagree.*x5, x9"),
        ({"y": cases, "family": "binomial", "null": Linear("x0 = 30")}, "disagree"),
        ({"y": X[:, 7] > 0, "family": "binomial"}, "separated by x7"),
        ({"y": np.round(np.exp(0.6 * signal)), "family": "poisson", "null": Linear("x0 = 30")}, "saturates"),
    ],
)
def test_doubtful_fits_say_so(options, message):
    with pytest.warns(hd.InferenceWarning, match=message):
        run(**options)


def test_projection_pursuit_can_start_from_scad():
    assert hd.projection_pursuit_test(X, y, Zero([5]), initial="scad", n_draws=199, rng=0).pvalue <= 0.05


@pytest.mark.parametrize("log_mean", [0, 2.5, 6])
def test_a_poisson_signal_is_unshrunk_however_large_the_counts(log_mean):
    design = hd.datasets.toeplitz_design(300, 200, rng=0)
    counts = hd.datasets.simulate_response(design, [0.6, -0.6], "poisson", intercept=log_mean, rng=1)
    result = hd.partial_penalized_test(design, counts, Linear("x1 = -0.6"), family="poisson", rng=0)
    oracle = sm.GLM(counts, sm.add_constant(design[:, :2]), sm.families.Poisson()).fit()
    assert np.allclose(result.coef["full"][:2], oracle.params[1:], atol=1e-5)
