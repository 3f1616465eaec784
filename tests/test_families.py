"""A new family needs no change anywhere else."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special

import hdinfer as hd
from hdinfer.families.base import Family

pytestmark = pytest.mark.filterwarnings("ignore::hdinfer.InferenceWarning")


class OutOfFive(Family):
    """The number of successes in five trials."""

    name = "successes in five"
    unitless = True
    variance_is_exact = True

    def value(self, y, eta):
        return 5 * np.logaddexp(0, eta) - y * eta

    def curvature(self, y, eta):
        return 5 * special.expit(eta) * special.expit(-eta)

    def mean(self, eta):
        return 5 * special.expit(eta)

    def skew(self, eta):
        return -np.tanh(eta / 2)

    def simulate(self, rng, eta, weights):
        return 1.0 * rng.binomial(5, special.expit(eta))


def draw(n, p):
    X = hd.datasets.toeplitz_design(n, p, rng=0)
    return X, OutOfFive().simulate(np.random.default_rng(1), X[:, 0] - X[:, 3], np.ones(n))


def test_its_classical_table_is_statsmodels():
    X, y = draw(200, 5)
    table = hd.debiased_lasso(X, y, OutOfFive()).summary()
    peer = sm.GLM(np.c_[y, 5 - y], sm.add_constant(X), sm.families.Binomial()).fit()
    assert np.allclose(table[["estimate", "se"]], np.c_[peer.params, peer.bse][1:], atol=1e-5)


@pytest.mark.parametrize("method", ["auto", "published"])
def test_its_wide_table_finds_the_planted_columns(method):
    fit = hd.debiased_lasso(*draw(120, 200), OutOfFive(), method=method, rng=0)
    assert np.flatnonzero(fit.summary()["pvalue_adjusted"] < 0.01).tolist() == [0, 3]
    assert fit.calibrate(3).failed == 0
