"""Every result draws itself, and odd column names stay text."""

import io
from contextlib import redirect_stdout
from dataclasses import replace

import matplotlib
import numpy as np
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


def assert_nothing_is_clipped(ax):
    import matplotlib.pyplot as plt

    figure = ax.figure
    figure.canvas.draw()
    captions = [text.get_window_extent() for text in (ax.xaxis.label, ax.title) if text.get_text()]
    boxes = [ax.get_tightbbox(), *captions]
    plt.close(figure)
    assert all(figure.bbox.padded(1).contains(*corner) for box in boxes for corner in box.corners())
    assert ax.get_position().width > 0.35


LONG = ["W" * 90, "Change in systolic blood pressure from baseline to week 12, in the per-protocol set", "a\nb\x00"]
WIDE = X.iloc[:, :6].set_axis([*LONG, "d", "e", "f"], axis=1)


@pytest.mark.parametrize(
    "draw",
    [
        lambda fit: fit.plot(),
        lambda fit: fit.plot(kind="manhattan"),
        lambda fit: fit.groups().plot(),
        lambda fit: fit.signals().plot(),
        lambda fit: fit.interval(hd.targets.Linear(f"`{LONG[0]}` - `{LONG[1]}`")).plot(),
        lambda fit: fit.interval(hd.targets.Prediction(WIDE[:2].set_axis(LONG[:2]))).plot(),
        lambda fit: replace(fit.test(hd.nulls.Zero(LONG)), method=2 * LONG[1]).plot(),
    ],
)
def test_long_labels_stay_inside_the_figure(draw):
    assert_nothing_is_clipped(draw(hd.debiased_lasso(WIDE, Y, rng=0)))


@pytest.mark.parametrize("event", [r"z $\bad{x$", "z costs $5_ to $10", "z " + 2 * LONG[1]])
@pytest.mark.parametrize("exponentiate", [False, True])
def test_an_events_name_stays_text(event, exponentiate):
    fit = hd.debiased_lasso(WIDE, np.where(Y > 0, event, "no"), "binomial", rng=0)
    ax = fit.plot(exponentiate=exponentiate)
    assert event[:8] in " ".join(ax.get_xlabel().split())
    assert_nothing_is_clipped(ax)


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "cp932", "ascii", "utf-8"])
def test_results_print_on_any_code_page(encoding):
    fit = hd.debiased_lasso(WIDE.set_axis(["TGF-β", "基因", "é", "d", "e", "f"], axis=1), Y, rng=0)
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)) as output:
        print(fit, fit.groups(), fit.test(hd.nulls.Linear(np.eye(6)[:2], [1, 1])))
    printed = output.buffer.getvalue().decode(encoding)
    assert ("TGF-β" if encoding in ("cp932", "utf-8") else "TGF-beta") in printed


def test_the_manhattan_plot_names_its_findings(fit):
    from matplotlib.figure import Figure

    ax = fit.plot(Figure().subplots(), kind="manhattan")
    ax.figure.savefig(io.BytesIO())
    named = {text.get_text() for text in ax.texts}
    assert named & set(ODD) and named <= set(fit.summary().query("pvalue_adjusted <= 0.05").index)
