"""Partial penalized tests: units, options, refusals and warnings."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special

import hdinfer as hd
from hdinfer.nulls import Linear, Sparsity, Zero

rng = np.random.default_rng(0)
X = rng.standard_normal((80, 60))
signal = X[:, 5] - X[:, 9]
y = 1.5 * signal + rng.standard_normal(80)
cases = rng.random(80) < 1 / (1 + np.exp(-2 * signal))
weights, offset = rng.uniform(0.5, 2, 80), rng.normal(0, 0.3, 80)
PAIR = Zero([0, 1])
HUBER = hd.Loss(
    lambda y, eta: special.huber(1.345, y - eta),
    lambda y, eta: np.clip(eta - y, -1.345, 1.345),
    lambda y, eta: 1.0 * (abs(y - eta) <= 1.345),
)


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
    result, peer = (
        run(10 * X, null=null, method="published"),
        sm.OLS(y, sm.add_constant(10 * X[:, [5, 9]])).fit(use_t=False),
    )  # the oracle
    interval = result.interval()
    assert np.allclose([interval.lower, interval.upper], multiple * peer.conf_int()[1])
    assert result.power(1.96 * multiple * peer.bse[1]) == pytest.approx(0.5, abs=1e-3)


def test_weights_offset_and_unpenalized_match_statsmodels():
    result = run(sample_weight=1e6 * weights, offset=offset, unpenalized=[2])
    residuals = y - offset - result.intercept["full"] - X @ result.coef["full"].to_numpy()
    assert result.selected["full"] == [5, 9]
    assert np.allclose((weights * residuals) @ sm.add_constant(X[:, [0, 1, 2, 5, 9]]), 0, atol=1e-6)
    published = run(sample_weight=1e6 * weights, offset=offset, unpenalized=[2], method="published", penalty_level=0.3)
    peer = sm.WLS(y - offset, sm.add_constant(X[:, [0, 1, 2, 5, 9]]), weights).fit()
    assert published.table.loc["wald", "statistic"] == pytest.approx(2 * peer.f_test(np.eye(6)[1:3]).fvalue)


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
        ({"method": "paper"}, "method"),
        ({"family": HUBER, "method": "published"}, "need a likelihood"),
        ({"family": hd.Loss(HUBER.value, HUBER.gradient, lambda y, eta: 0 * eta)}, "no curvature"),
    ],
)
def test_refusals_name_the_cause(options, message):
    with pytest.raises(ValueError, match=message):
        run(**options)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"X": np.c_[signal, X[:, 1:]], "method": "published"}, "disagree.*x5, x9"),
        ({"X": np.c_[signal, X[:, 1:]]}, "cannot separate.*x[59]"),
        ({"y": cases, "family": "binomial", "null": Linear("x0 = 30"), "method": "published"}, "disagree"),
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
    assert result.selected["full"] == [0]
    assert np.allclose(result.coef["full"][:2], oracle.params[1:], atol=2 * oracle.bse[1:].max())


@pytest.mark.parametrize("statistic", ["lr", "wald", "score"])
def test_a_tall_table_gets_the_exact_f_test(statistic):
    result = run(X[:, :10], null=Linear("x0 = x1, intercept = 0.1"), statistic=statistic, sample_weight=weights)
    peer = sm.WLS(y, sm.add_constant(X[:, :10]), weights).fit()
    assert result.pvalue == pytest.approx(float(peer.f_test("x1 = x2, const = 0.1").pvalue))
    interval = run(X[:, :10], null=Zero(5), sample_weight=weights).interval()
    assert np.allclose([interval.lower, interval.upper], peer.conf_int()[6])


@pytest.mark.parametrize("multiple", [1e-3, 1, 50])
def test_squared_error_as_an_own_loss_gets_hc3_at_any_multiple(multiple):
    loss = hd.Loss(
        lambda y, eta: multiple * (y - eta) ** 2 / 2,
        lambda y, eta: multiple * (eta - y),
        lambda y, eta: np.full_like(eta, multiple),
    )
    result = run(X[:, :6], null=Linear("x0 + 2*x1 = 0, x2 = 0.1"), family=loss, sample_weight=weights)
    peer = sm.WLS(y, sm.add_constant(X[:, :6]), weights).fit(cov_type="HC3").f_test("x1 + 2*x2 = 0, x3 = 0.1")
    assert np.allclose(result.table.loc[["lr", "wald"], "pvalue"], peer.pvalue, rtol=1e-4)
    assert run(family=loss).selected["full"] == [5, 9]


def test_a_robust_loss_sees_through_an_outlier():
    result = run(y=y + 500 * (np.arange(80) == 3), null=Zero(5), family=HUBER)
    assert result.table["pvalue"].max() < 1e-3 and result.interval().lower < 1.5 < result.interval().upper


@pytest.mark.parametrize("family", ["gaussian", HUBER])
def test_a_null_may_fix_every_coefficient_of_the_refit(family):
    assert run(X[:, :1], null=Zero(["intercept", 0]), family=family).coef["reduced"].eq(0).all()


@pytest.mark.filterwarnings("ignore::hdinfer.InferenceWarning")
@pytest.mark.parametrize(
    "mean, effects, null",
    [(0, {20: 0.7, 40: 0.7}, Zero(0)), (0, {1: 0.35, 40: 1}, Zero(0)), (2, {1: 1, 9: -1}, Zero("intercept"))],
    ids=["shrunken signals", "weak neighbour", "intercept"],
)
def test_true_nulls_stand(mean, effects, null):
    rng = np.random.default_rng(1)
    rejected = 0
    for _ in range(40):
        design = hd.datasets.toeplitz_design(100, 60, rng=rng) + mean
        response = design[:, list(effects)] @ list(effects.values()) + rng.standard_normal(100)
        rejected += run(design, response, null, statistic="score").pvalue <= 0.05
    assert rejected <= 6  # a true rate of 5% exceeds this once in 300 runs


def test_the_published_test_warns_of_a_weak_neighbour_in_a_tall_table():
    design = hd.datasets.toeplitz_design(150, 10, 0.8, rng=0)
    noise = sm.OLS(np.random.default_rng(1).standard_normal(150), sm.add_constant(design)).fit().resid
    with pytest.warns(hd.InferenceWarning, match="weak ones left out, as in x1"):
        assert run(design, 0.22 * design[:, 1] + noise, Zero(0), method="published").pvalue < 0.05
    assert run(design, 0.22 * design[:, 1] + noise, Zero(0)).pvalue > 0.99


def test_a_penalty_level_below_the_noise_warns():
    with pytest.warns(UserWarning, match="penalty_level=0.05 lets noise into the refit"):
        run(penalty_level=0.05)
    assert not any("lets noise" in note for note in run(penalty_level=0.3).notes)
