"""Every result draws itself, and odd column names stay text."""

import io

import matplotlib
import pandas as pd
import pytest

import hdinfer as hd

matplotlib.use("Agg")
pytestmark = pytest.mark.filterwarnings("ignore::hdinfer.InferenceWarning")

ODD = ["<b>bold</b>", r"$\bad{x$", "température"]
X = pd.DataFrame(hd.datasets.toeplitz_design(80, 60, 0, rng=0), columns=ODD + [f"g{j}" for j in range(57)])
Y = hd.datasets.simulate_response(X, [2, 2, 2], rng=1)
ZERO = hd.nulls.Zero(ODD[:2])
RESULTS = {
    "fit": lambda fit: fit,
    "groups": lambda fit: fit.groups(),
    "test": lambda fit: fit.test(ZERO),
    "t test": lambda fit: fit.test(hd.nulls.Zero(ODD[1])),
    "interval": lambda fit: fit.interval(hd.targets.Linear(f"`{ODD[1]}`")),
    "one-sided": lambda fit: fit.interval(hd.targets.SmallestSignal()),
    "calibration": lambda fit: fit.calibrate(3),
    "subspace": lambda fit: hd.subspace_test(X, Y, ZERO, rng=0),
    "pursuit": lambda fit: hd.projection_pursuit_test(X, Y, ZERO, rng=0),
    "partial": lambda fit: hd.partial_penalized_test(X, Y, ZERO, rng=0),
    "spurious": lambda fit: hd.spurious_fit_test(X, Y, ODD, n_draws=50, rng=0),
    "null": lambda fit: hd.spurious_fit_null(X, 3, 50, rng=0),
    "guarded": lambda fit: hd.guarded_lasso(X, Y, n_draws=50, rng=0),
}


@pytest.fixture(scope="module")
def fit():
    return hd.debiased_lasso(X, Y, rng=0)


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_draws_on_the_given_axes_and_escapes_its_html(fit, name):
    from matplotlib.figure import Figure

    result, ax = RESULTS[name](fit), Figure().subplots()
    assert result.plot(ax) is ax and ax.has_data()
    ax.figure.savefig(io.BytesIO())  # fails if the broken formula is typeset
    assert "<b>bold" not in result._repr_html_() and r"$\bad" not in result._repr_html_()


def test_the_manhattan_plot_names_its_findings(fit):
    from matplotlib.figure import Figure

    ax = fit.plot(Figure().subplots(), kind="manhattan")
    ax.figure.savefig(io.BytesIO())
    named = {text.get_text() for text in ax.texts}
    assert named & set(ODD) and named <= set(fit.summary().query("pvalue_adjusted <= 0.05").index)
