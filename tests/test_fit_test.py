"""Testing claims as a user does: `fit.test` and the projection pursuit test, on labelled tables in any units."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import hdinfer as hd
from hdinfer import nulls
from hdinfer.engines.joint import Joint

pytestmark = pytest.mark.filterwarnings("ignore::hdinfer.InferenceWarning")
QUICK = {"rng": 0, "n_draws": 400, "n_jobs": 1}


class Capped(nulls.Null):
    def __init__(self, cap):
        self.cap = cap

    def __str__(self):
        return f"no effect exceeds {self.cap}"

    def nearest(self, v, scale, norm):
        return np.clip(v, -self.cap, self.cap)

    def meets(self, lower, upper):
        return bool(np.all((lower <= self.cap) & (upper >= -self.cap)))


def planted(family="gaussian", n=1500, mean=0.0):
    """The coefficients of a and b are 1 and -1. The intercept and the rest are 0."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(mean + rng.standard_normal((n, 6)), columns=list("abcdef"))
    eta = (X["a"] - X["b"]).to_numpy()
    if family == "gaussian":
        return X, eta + rng.standard_normal(n)
    return X, rng.binomial(1, expit(eta)) if family == "binomial" else rng.poisson(np.exp(eta))


def both_tests(X, y, family="gaussian"):
    fit = hd.debiased_lasso(X, y, family=family, **QUICK)
    return fit.test, lambda null: hd.projection_pursuit_test(X, y, null, family, **QUICK)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_true_claims_stand_and_false_ones_fall(family):
    pairs = [
        (nulls.Zero(["c", "d"]), nulls.Zero(["a", "d"])),
        (nulls.Linear("a + b = 0, intercept = 0"), nulls.Linear("a = b")),
        (nulls.Sparsity(2), nulls.Sparsity(1)),
        (nulls.BetaMin(1), nulls.BetaMin(2)),
        (nulls.NormBall(1.5), nulls.NormBall(0.3)),
        (nulls.NormBetween(1, 2), nulls.NormBetween(3, 4)),
        (nulls.Nonnegative(["a", "c"]), nulls.Nonnegative()),
        (nulls.Monotone(["b", "c", "a"]), nulls.Monotone(["a", "b"])),
        (nulls.Zero("a") | nulls.Zero("c"), nulls.Zero("a") | nulls.Zero("b")),
        (Capped(1), Capped(0.2)),
    ]
    for test in both_tests(*planted(family), family):
        for true, false in pairs:
            assert test(true).pvalue > 0.01 > test(false).pvalue, true


@pytest.mark.parametrize("mean", [0.0, 1.0])
def test_one_patient_is_at_most_twice_as_likely_to_fall_ill(mean):
    def twice(first, second):
        return nulls.Functional(
            lambda beta, intercept: expit(intercept + beta @ first) - 2 * expit(intercept + beta @ second),
            intercept=True,
            columns=["a", "b"],
        )

    for test in both_tests(*planted("binomial", 3000, mean), "binomial"):
        true, false = test(twice([0.2, 0], [0, 0])), test(twice([2, 0], [-3, 0]))
        assert true.pvalue > 0.01 > false.pvalue
        assert sum("approximate" in note for note in false.notes) == 1


def test_the_intercept_of_uncentred_columns():
    for test in both_tests(*planted(n=3000, mean=1.0)):
        assert test(nulls.Zero("intercept")).pvalue > 0.01 > test(nulls.Linear("intercept = 1")).pvalue
    for test in both_tests(*planted(mean=100.0)):
        assert test(nulls.Zero("intercept")).pvalue > 0.01


def test_units_change_nothing():
    X, y = planted(n=200)
    units = [1e-20, 1e10, 1, 1e-7, 1e4, 1]
    pairs = [
        (nulls.Sparsity(1), nulls.Sparsity(1)),
        (nulls.Linear("a + 2*b = 0"), nulls.Linear("1e-20*a + 2e10*b = 0")),
        (nulls.NormBall(1), nulls.NormBall(1, np.diag(units))),
        (
            nulls.Convex(lambda beta: [beta[0] - 2 * beta[1] <= 2]),
            nulls.Convex(lambda beta: [1e-20 * beta[0] - 2e10 * beta[1] <= 2]),
        ),
    ]
    for plain, rescaled in zip(both_tests(X, y), both_tests(X * units, y), strict=True):
        for null, matched in pairs:
            assert rescaled(matched).statistic == pytest.approx(plain(null).statistic, rel=1e-4), null


def test_factors_copies_constants_and_columns():
    X, y = planted(n=200)
    X = X.assign(site=np.resize(list("ABC"), len(y)), one=1.0, again=X["a"])
    for test in both_tests(X, y):
        assert "site[B]" in test(nulls.Zero("site")).hypothesis
        assert test(nulls.Zero(["a", "again"])).pvalue < 0.01
        for column, reason in [("again", "a copy of a"), ("one", "constant")]:
            with pytest.raises(ValueError, match=reason):
                test(nulls.Zero(column))
    with pytest.raises(ValueError, match="needs c, which columns= left out"):
        hd.debiased_lasso(X, y, columns=["a", "b"], **QUICK).test(nulls.Zero("a") | nulls.Zero("c"))


def test_simultaneous_tests_are_weaker_and_a_union_is_as_near_as_its_nearest_part():
    fit = hd.debiased_lasso(*planted(), **QUICK)
    assert fit.test(nulls.Zero(["c", "d"]), simultaneous=True).pvalue > fit.test(nulls.Zero(["c", "d"])).pvalue
    far, near = nulls.Sparsity(0), Capped(0.5)
    for union in (far | near, near | far):
        assert fit.test(union, simultaneous=True).statistic == fit.test(near).statistic


def test_draws_are_kept_but_not_for_ever(monkeypatch):
    fit, calls, maxima = hd.debiased_lasso(*planted(n=200), **QUICK), [], Joint.maxima
    monkeypatch.setattr(Joint, "maxima", lambda *args: calls.append(1) or maxima(*args))
    first = fit.test(nulls.Sparsity(1))
    assert fit.test(nulls.BetaMin(1)).draws is first.draws and len(calls) <= 1
    with pytest.raises(ValueError, match="read-only"):
        first.draws[:] = 0
    others = [fit.test(nulls.Nonnegative(list(columns))).draws for columns in combinations("abcdef", 3)]
    assert not np.array_equal(others[0], others[1])
    again = fit.test(nulls.Sparsity(1)).draws
    assert again is not first.draws and np.array_equal(again, first.draws)


def wide(family, n=200, p=250):
    X = hd.datasets.toeplitz_design(n, p, rng=0)
    return X, hd.datasets.simulate_response(X, [0.5 if family == "poisson" else 1] * 4, family, rng=1)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("p", [8, 250])
def test_norm_claims_fall_where_the_interval_ends(family, p):
    fit = hd.debiased_lasso(*wide(family, p=p), family, **QUICK)
    for Q in (None, 2 * np.eye(p)[:3], np.tri(8, p)):
        interval = fit.interval(hd.targets.SquaredNorm(Q), alpha=0.2)
        assert fit.test(nulls.NormBall(interval.lower**0.5, Q)).pvalue == pytest.approx(0.2)
        assert fit.test(nulls.NormBetween(interval.upper**0.5, np.inf, Q)).pvalue == pytest.approx(0.2)
        assert fit.test(nulls.NormBetween(interval.lower**0.5, interval.upper**0.5, Q)).pvalue == 1


def test_a_norm_of_two_is_not_five():
    result = hd.debiased_lasso(*wide("gaussian"), **QUICK).test(nulls.NormBetween(5, np.inf))
    assert 0 < result.pvalue < 1e-6 and "squared norm" in result.method


def test_logistic_sparsity_is_a_likelihood_ratio_test():
    X, y = wide("binomial")
    fit = hd.debiased_lasso(X, y, "binomial", **QUICK)
    false, true = fit.test(nulls.Sparsity(1)), fit.test(nulls.Sparsity(4))
    assert "Likelihood ratio" in false.method
    assert false.pvalue < 0.01 < true.pvalue
    assert len(true.draws) < len(false.draws) == QUICK["n_draws"]
    moved = hd.debiased_lasso(3 - 10 * X[:, ::-1], y, "binomial", **QUICK | {"n_jobs": 2}).test(nulls.Sparsity(4))
    assert (moved.statistic, moved.pvalue) == pytest.approx((true.statistic, true.pvalue), abs=0.02)


@pytest.mark.parametrize(
    "options", [{"intercept": False}, {"unpenalized": [0, 9]}, {"offset": np.linspace(-0.3, 0.3, 200)}]
)
def test_logistic_sparsity_takes_the_usual_options(options):
    fit = hd.debiased_lasso(*wide("binomial"), "binomial", **QUICK, **options)
    assert fit.test(nulls.Sparsity(1)).pvalue < 0.01 < fit.test(nulls.Sparsity(4)).pvalue


def test_sparsity_keeps_to_the_box_where_the_bootstrap_cannot_serve():
    X, y = wide("binomial")
    fit = hd.debiased_lasso(X, y, "binomial", **QUICK)
    results = [
        fit.test(nulls.Sparsity(60)),
        fit.test(nulls.Sparsity(2), simultaneous=True),
        hd.debiased_lasso(X, y, "binomial", sample_weight=np.linspace(0.5, 1.5, 200), **QUICK).test(nulls.Sparsity(2)),
        hd.debiased_lasso(*wide("poisson"), "poisson", **QUICK).test(nulls.Sparsity(2)),
    ]
    assert not any("Likelihood ratio" in result.method for result in results)
