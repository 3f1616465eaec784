"""The subspace test and its planning function as a user meets them: every null, awkward bases, and mistakes."""

import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import hdinfer as hd
from hdinfer import nulls

pytestmark = pytest.mark.filterwarnings("error::hdinfer.core.checks.InferenceWarning", "error::RuntimeWarning:hdinfer")
N, P = 120, 130
X, EYE = hd.datasets.toeplitz_design(N, P, rng=0), np.eye(P)
Y = hd.datasets.simulate_response(X, [1, 1, 0, 0, -1], rng=1)


def run(null, basis=None, X=X, y=Y, **options):
    splits = {"n_splits": 2} if basis is None else {}
    return hd.subspace_test(X, y, null, basis, **{"rng": 0, "n_jobs": 1, **splits, **options})


@pytest.mark.parametrize(
    ("true", "false"),
    [
        (nulls.Zero([2, 9]), nulls.Zero([0, 9])),
        (nulls.Linear("x0 = x1"), nulls.Linear("x0 = x4")),
        (nulls.Sparsity(3), nulls.Sparsity(1)),
        (nulls.BetaMin(1), nulls.BetaMin(2)),
        (nulls.NormBall(3**0.5), nulls.NormBall(1)),
        (nulls.NormBetween(1, 2), nulls.NormBetween(0.1, 0.5)),
        (nulls.Nonnegative([0, 1, 2]), nulls.Nonnegative()),
        (nulls.Monotone([4, 2, 0]), nulls.Monotone([0, 2, 4])),
        (nulls.Convex(lambda b: [cp.norm1(b) <= 3]), nulls.Convex(lambda b: [cp.norm1(b) <= 1])),
        (nulls.Zero([0]) | nulls.Zero([9]), nulls.Zero([0]) | nulls.Zero([1])),
    ],
)
def test_false_claims_fall_and_true_ones_stand(true, false):
    assert run(false).pvalue < 0.01 < run(true).pvalue


@pytest.mark.parametrize(("family", "size"), [("binomial", 2), ("poisson", 0.8)])
def test_other_families(family, size):
    y = hd.datasets.simulate_response(X, [-size], family, rng=2)
    assert run(nulls.Nonnegative(), y=y, family=family).pvalue < 0.05
    assert run(nulls.NormBall(size), y=y, family=family).pvalue > 0.05


def test_with_few_columns_it_is_the_t_test():
    warnings.filterwarnings("ignore", "The noise seems to vary")  # a chance alarm: the noise here is constant
    theirs = sm.OLS(Y, sm.add_constant(X[:, :6])).fit().pvalues[3]
    assert run(nulls.Zero([2]), np.eye(6)[2], X[:, :6]).pvalue == pytest.approx(theirs)


def test_bonferroni_multiplies_by_the_dimension():
    result = run(nulls.Zero([0, 1]), EYE[:, :2], threshold="bonferroni")
    single = min(run(nulls.Zero([j]), EYE[j]).pvalue for j in (0, 1))
    assert result.pvalue == pytest.approx(2 * single, rel=1e-9, abs=0)


def test_splits_combine_by_twice_the_median_on_any_number_of_workers():
    one, two = (run(nulls.NormBall(1.5), n_splits=5, n_jobs=jobs) for jobs in (1, 2))
    assert len(one.settings["split_pvalues"]) == 5
    assert one.pvalue == two.pvalue == min(1, 2 * np.median(one.settings["split_pvalues"]))


def test_units_change_nothing():
    units = 10 ** np.random.default_rng(3).uniform(-8, 8, P)
    for plain, scaled in [(nulls.NormBall(1.4), nulls.NormBall(1.4e6, np.diag(units))), (nulls.Nonnegative(),) * 2]:
        assert run(scaled, X=X * units, y=Y * 1e6).statistic == pytest.approx(run(plain).statistic, rel=1e-4)


def test_a_repair_keeps_distinct_directions_in_wild_units():
    units, basis = np.r_[1e8, 1e-8, np.ones(P - 2)], np.c_[EYE[0] + EYE[1], EYE[0]]
    with pytest.warns(hd.InferenceWarning, match="dimension 2"):
        scaled = run(nulls.Zero([0, 1]), basis * units[:, None], X * units)
    with pytest.warns(hd.InferenceWarning, match="dimension 2"):
        assert scaled.statistic == pytest.approx(run(nulls.Zero([0, 1]), basis).statistic, rel=1e-4)


@pytest.mark.parametrize("basis", [1e200 * EYE[0], -1e-200 * EYE[0], {"x0": 2}, EYE[:, :1].tolist()])
def test_a_direction_may_have_any_length_or_form(basis):
    assert run(nulls.Zero([0]), basis).statistic == pytest.approx(run(nulls.Zero([0]), EYE[0]).statistic)


def test_a_repeated_direction_is_dropped():
    with pytest.warns(hd.InferenceWarning, match="dimension 1"):
        assert "k = 1" in run(nulls.Zero([0]), EYE[:, [0, 0]]).method


def test_a_blind_basis_says_so():
    with pytest.warns(hd.InferenceWarning, match="no power"):
        assert run(nulls.Zero([0]), EYE[0] + EYE[1]).pvalue == 1
    assert not run(nulls.Nonnegative(), EYE[0]).notes


def test_an_infeasible_mu_is_raised():
    with pytest.warns(hd.InferenceWarning, match="infeasible"):
        assert 0 < run(nulls.Zero([0]), EYE[0], X[:40], Y[:40], mu=1e-6).pvalue <= 1


def test_a_rare_level_does_not_blind_the_test():
    frame = pd.DataFrame(X).add_prefix("c").assign(site=["a"] * 60 + ["b"] * 59 + ["c"])
    assert run(nulls.NormBall(0.5), X=frame, unpenalized=["site"], n_splits=4).pvalue < 0.05


def test_an_offset_is_taken_from_the_response():
    moved = run(nulls.NormBall(1), y=Y + 3 * X[:, 7], offset=3 * X[:, 7])
    assert moved.statistic == pytest.approx(run(nulls.NormBall(1)).statistic)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"basis": EYE[:2]}, "shape"),
        ({"basis": np.zeros(P)}, "empty"),
        ({"basis": np.c_[EYE[0], np.zeros(P)]}, "all zeros"),
        ({"basis": np.full(P, np.nan)}, "missing"),
        ({"basis": EYE[0] + EYE[1]}, "not convex"),
        ({"basis": EYE[0], "n_splits": 2}, "n_splits"),
        ({"n_splits": 0}, "n_splits"),
        ({"threshold": "holm"}, "threshold"),
        ({"mu": -1}, "mu"),
        ({"tail_exponent": 0.5}, "tail_exponent"),
        ({"X": X[:15], "y": Y[:15]}, "too few"),
        ({"y": np.arange(N) < 3, "family": "binomial"}, "too few"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        run(nulls.Sparsity(1), **options)


def test_power_in_one_direction_is_the_z_tests():
    z, shift = stats.norm.isf(0.025), 0.3 * np.sqrt(90 / 2) / 1.5
    expected = stats.norm.sf(z - shift) + stats.norm.cdf(-z - shift)
    assert hd.subspace_power(0.3, n=90, noise=1.5, inflation=2) == pytest.approx(expected)


@pytest.mark.parametrize("options", [{}, {"n": 9, "power": 0.8}, {"power": 1}, {"power": 0.01}, {"n": 9, "noise": 0}])
def test_power_refuses_mistakes(options):
    with pytest.raises(ValueError, match=r"power|noise"):
        hd.subspace_power(0.3, **options)


def test_the_published_method_is_estimator_11_as_cvxpy_computes_it():
    n, p, mu = 40, 50, 0.25
    design = X[:n, :p] / np.sqrt(np.mean(X[:n, :p] ** 2, axis=0))
    u = np.r_[0.6, 0.8, np.zeros(p - 2)]
    theta, g = cp.Variable(p), cp.Variable(p)
    # Minimising (10) over sigma leaves the square-root lasso.
    objective = cp.norm(Y[:n] - design @ theta) / np.sqrt(n) + np.sqrt(2.05 * np.log(p) / n) * cp.norm1(theta)
    cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    balance = cp.norm_inf(design.T @ design @ g / n - u) <= mu
    cp.Problem(cp.Minimize(cp.sum_squares(design @ g)), [balance]).solve(cp.CLARABEL)
    residuals, v = Y[:n] - design @ theta.value, design @ g.value / n
    z = (u @ theta.value + v @ residuals) / np.sqrt(np.mean(residuals**2) * v @ v)
    with pytest.warns(hd.InferenceWarning, match="shrinkage"):
        result = run(nulls.Zero([0, 1]), u, design, Y[:n], method="published", mu=mu, intercept=False)
    assert result.statistic == pytest.approx(abs(z), rel=1e-3)
    assert result.pvalue == pytest.approx(2 * stats.norm.sf(result.statistic))


@pytest.mark.parametrize("null", [nulls.NormBall(0.1), nulls.Sparsity(0), nulls.NormBetween(0.05, 0.1)])
def test_the_published_method_splits_once(null):
    with pytest.warns(hd.InferenceWarning, match="shrinkage"):
        result = hd.subspace_test(X, Y, null, method="published", rng=0, n_jobs=1)
    assert result.settings["n_splits"] == 1 and result.pvalue < 0.05


@pytest.mark.parametrize("options", [{"robust": True}, {"tail_exponent": 0.3}, {"family": "binomial", "y": Y > 0}])
def test_the_published_method_refuses_what_it_lacks(options):
    with pytest.raises(ValueError, match="published"):
        run(nulls.Zero(0), method="published", **options)
