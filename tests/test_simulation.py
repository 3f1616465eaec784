"""The simulation runner: workers, failures, checkpoints and bad input."""

from functools import partial

import numpy as np
import pytest

from hdinfer.core.checks import InferenceWarning, warn
from hdinfer.simulation import simulate


def uniform(rng, high=1):
    return {"value": rng.uniform(0, high)}


def test_processes_give_the_serial_answer():
    def local(rng, high):
        warn("doubtful")
        return {"value": rng.uniform(0, high)}

    cases = [{"high": 1}, {"high": np.int64(2)}]
    study = simulate(local, cases, 30, seed=1, n_jobs=2)
    assert study.records.equals(simulate(local, cases, 30, seed=1).records)
    assert study.summary()["warned"].tolist() == [30, 30]
    assert study.records["value"].nunique() == 60


def test_failures_are_counted():
    def fragile(rng, kind):
        return {"value": {"fine": 1.0, "nan": np.nan}[kind]}

    with pytest.warns(InferenceWarning, match="10 of 15"):
        study = simulate(fragile, [{"kind": kind} for kind in ("fine", "nan", "other")], 5, seed=0)
    assert study.summary()["failed"].tolist() == [0, 5, 5]
    assert study.table()["value"].tolist() == ["1.000 ± 0.000", "", ""]
    assert study.records["message"].iloc[-1] == "KeyError: 'other'"


def test_resuming_runs_only_what_is_missing(tmp_path):
    calls = []

    def interrupted(rng):
        calls.append(None)
        if len(calls) == 8:
            raise KeyboardInterrupt
        return uniform(rng)

    with pytest.raises(KeyboardInterrupt):
        simulate(interrupted, None, 20, seed=0, checkpoint=tmp_path / "study")
    study = simulate(interrupted, None, 20, seed=0, checkpoint=tmp_path / "study")
    assert len(calls) == 21
    assert study.summary().equals(simulate(uniform, None, 20, seed=0).summary())


def test_foreign_checkpoint_is_refused_and_kept(tmp_path):
    path, first = tmp_path / "study", partial(uniform, high=1)
    simulate(first, None, 3, seed=0, checkpoint=path)
    saved = path.read_bytes()
    for replicate, cases, seed in [(first, None, 1), (first, [{"high": 2}], 0), (partial(uniform, high=2), None, 0)]:
        with pytest.raises(ValueError, match="another seed or study"):
            simulate(replicate, cases, 3, seed=seed, checkpoint=path)
    assert path.read_bytes() == saved


@pytest.mark.parametrize(
    ("replicate", "cases", "message"),
    [
        (uniform, [], "non-empty"),
        (uniform, [{"high": 1}, {"high": 1}], "same settings"),
        (uniform, [{"high": np.ones(2)}], "ndarray"),
        (uniform, [{"failed": 1}], "Rename"),
        (lambda rng: {"failed": 1}, None, "Rename"),
        (lambda rng: 1.0, None, "must return a dict"),
    ],
)
def test_bad_input(replicate, cases, message):
    with pytest.raises((TypeError, ValueError), match=message):
        simulate(replicate, cases, 2, seed=0)
