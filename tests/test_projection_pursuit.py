"""The projection pursuit test: invariances, every option, and bad input."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import hdinfer as hd
from hdinfer import nulls
from hdinfer.families.losses import Loss
from hdinfer.methods.projection_pursuit import inputs as pursuit_inputs
from hdinfer.methods.projection_pursuit import projection_pursuit_test

HUBER = Loss(
    value=lambda y, eta: special.huber(1.345, y - eta),
    gradient=lambda y, eta: np.clip(eta - y, -1.345, 1.345),
    curvature=lambda y, eta: 1.0 * (abs(y - eta) <= 1.345),
)


def planted(n=121, p=30, family="gaussian", size=1.0):
    X = pd.DataFrame(hd.datasets.toeplitz_design(n, p, rng=0)).add_prefix("g")
    return X, np.asarray(hd.datasets.simulate_response(X, np.r_[np.full(3, size), np.zeros(p - 3)], family, rng=1))


def run(X, y, null, *args, **options):
    return projection_pursuit_test(X, y, null, *args, **{"rng": 0, "n_draws": 500, "n_jobs": 1} | options)


@pytest.mark.parametrize("initial", ["refit", "scaled_lasso", "cv_lasso", "dantzig"])
def test_units_change_nothing(initial):
    (X, y), units = planted(), np.geomspace(1e-3, 1e3, 30)
    pairs = [
        (nulls.Sparsity(2), nulls.Sparsity(2)),
        (nulls.Linear("g0 + g1 = 1.5"), nulls.Linear(np.r_[units[:2], np.zeros(28)][None], [1.5 * 50])),
    ]
    for null, rescaled in pairs:
        before, after = run(X, y, null, initial=initial), run(X * units + 7, 50 * y - 3, rescaled, initial=initial)
        assert after.statistic == pytest.approx(before.statistic, rel=1e-4) and after.pvalue == before.pvalue
        assert np.allclose(after.projected * units / 50, before.projected, atol=1e-5)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", HUBER])
@pytest.mark.parametrize(
    "options", [{}, {"precision": "split_nodewise"}, {"precision": "clime"}, {"statistic": "l2"}, {"rule": "cutoff"}]
)
@pytest.mark.filterwarnings("ignore:The cut-off dropped")
def test_a_large_sample_tells_true_from_false(family, options):
    X, y = planted(1001, 8, "gaussian" if family is HUBER else family)
    assert run(X, y, nulls.Sparsity(0), family, **options).pvalue < 0.01
    assert run(X, y, nulls.Sparsity(3), family, **options).pvalue > 0.01


def test_the_recorded_seed_repeats_the_result_on_any_workers():
    X, y = planted()
    result = run(X, y, nulls.BetaMin(1), rng=None)
    again = run(X, y, nulls.BetaMin(1), rng=result.settings["seed"], n_jobs=2)
    assert again.statistic == result.statistic and np.array_equal(again.draws, result.draws)


def test_a_design_keeps_its_directions(monkeypatch):
    X, y = planted()
    design, fresh = hd.Design(X), run(X, -y, nulls.Sparsity(2), rng=1)
    run(design, y, nulls.Sparsity(3))
    monkeypatch.setattr(pursuit_inputs, "nodewise_residuals", None)
    assert run(design, -y, nulls.Sparsity(2), rng=1).statistic == fresh.statistic


def test_given_coefficients_go_by_label_and_copies_are_pooled():
    X, y = planted()
    default = run(X, y, nulls.Sparsity(2))
    for initial in (default.initial[::-1], lambda X, y: default.initial.to_numpy()):
        assert run(X, y, nulls.Sparsity(2), initial=initial).statistic == pytest.approx(default.statistic)
    shared = pd.concat([default.initial, pd.Series({"copy": -0.25})])
    shared["g0"] -= 0.5
    result = run(X.assign(copy=-2 * X["g0"]), y, nulls.Sparsity(2), initial=shared)
    assert result.statistic == pytest.approx(default.statistic) and np.isnan(result.initial["copy"])
    assert "repeated" in repr(result)


def test_offset_weights_and_unpenalized_columns_are_used():
    (X, y), null = planted(), nulls.Sparsity(2)
    shift, plain = np.sin(np.arange(len(y))), run(X, y, null)
    assert run(X, y + shift, null, offset=shift).statistic == pytest.approx(plain.statistic)
    assert run(X, y, null, sample_weight=np.full(len(y), 9.0)).statistic == pytest.approx(plain.statistic)
    weighted, root = run(X, y, null, sample_weight=2 + shift), np.sqrt(2 + shift)
    exact = np.linalg.lstsq(np.c_[X.iloc[:, :3], np.ones(len(y))] * root[:, None], y * root)[0]
    assert np.allclose(weighted.initial.iloc[:3], exact[:3])
    assert plain.initial["g20"] == 0 != run(X, y, null, unpenalized=["g20"]).initial["g20"]


def test_a_claim_about_the_intercept():
    X, y = planted(1001, 8)
    assert run(X, y + 2, nulls.Linear("intercept = 2")).pvalue > 0.01
    assert run(X, y + 2, nulls.Linear("intercept = 1")).driver == "intercept"
    with pytest.warns(hd.InferenceWarning, match="not centred"):
        assert "not centred" in " ".join(run(X + 5, y, nulls.Linear("intercept = 0")).notes)


def test_near_twins_are_noted():
    X, y = planted()
    twin = X["g0"] + 0.02 * np.sin(np.arange(len(y)))
    with pytest.warns(hd.InferenceWarning, match="similar columns"):
        assert "similar columns" in " ".join(run(X.assign(twin=twin), y, nulls.Zero(["twin"])).notes)
    assert not run(X, y, nulls.Zero(["g9"])).notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"initial": "ridge"}, "scaled_lasso"),
        ({"initial": np.zeros(31)}, "30 finite"),
        ({"initial": np.full(30, np.nan)}, "30 finite"),
        ({"initial": pd.Series(np.zeros(30))}, "g0"),
        ({"initial": "dantzig", "family": HUBER}, "gaussian"),
        ({"precision": "exact"}, "nodewise"),
        ({"precision": "clime", "precision_factor": 50}, "precision_factor"),
        ({"rule": "cutoff", "clip": 1}, "clip"),
        ({"clip": 0}, "clip"),
        ({"statistic": "l1"}, "l2"),
        ({"n_draws": 0}, "n_draws"),
    ],
)
def test_bad_options_are_refused_by_name(options, message):
    with pytest.raises(ValueError, match=message):
        run(*planted(), nulls.Sparsity(2), **options)


def test_clime_refuses_a_wide_design():
    with pytest.raises(ValueError, match="precision='nodewise'"):
        run(*planted(50, 400), nulls.Sparsity(2), precision="clime")
