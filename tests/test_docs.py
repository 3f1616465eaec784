"""The README's code, the notebooks' saved form, and the help of every public name."""

import doctest
import inspect
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.special

import hdinfer as hd

pytestmark = pytest.mark.filterwarnings("ignore::hdinfer.InferenceWarning")

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted(path for path in (ROOT / "nbs").rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts)
MODULES = [hd, hd.nulls, hd.targets, hd.datasets]
PUBLIC = {
    f"{module.__name__}.{name}": thing
    for module in MODULES
    for name in module.__all__
    if not inspect.ismodule(thing := getattr(module, name)) and thing not in (hd.InferenceWarning, hd.nulls.Null)
}


def test_the_readme_prints_what_it_shows(capsys):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    code, shown = re.search(r"```python\n(.*?)```\s+```text\n(.*?)```", readme, re.S).groups()
    exec(code, {})
    number = r"-?\d+\.\d+(?:e-\d+)?"
    printed = capsys.readouterr().out
    assert re.sub(number, "", printed).split() == re.sub(number, "", shown).split()
    figures = [np.array(re.findall(number, text), float) for text in (printed, shown)]
    assert np.allclose(*figures, rtol=0.02, atol=0.002)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_saved_notebook_is_fit_for_the_site(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    assert re.fullmatch(r"# .*\n\n> .*", "".join(cells[0]["source"])), "the site drops any more of the first cell"
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    assert not any(output["output_type"] == "error" or output.get("name") == "stderr" for output in outputs)
    if path.parent.name == "studies" and path.stem != "benchmark":
        assert "from the full profile" in json.dumps(outputs)


@pytest.fixture(scope="module")
def fit():
    """A fit with the columns that the nulls' examples name."""
    names = ["age", "drug_a", "drug_b", "low", "medium", "high"]
    X = pd.DataFrame(hd.datasets.toeplitz_design(60, 6, rng=0), columns=names)
    return hd.debiased_lasso(X.assign(site=list("ABC") * 20), hd.datasets.simulate_response(X, [1], rng=1))


@pytest.mark.parametrize("name", PUBLIC)
def test_help_names_every_parameter_and_has_an_example_that_runs(name, fit):
    text = inspect.getdoc(PUBLIC[name])
    parameters = inspect.signature(PUBLIC[name]).parameters
    assert [parameter for parameter in parameters if not re.search(rf"\b{parameter}\b", text)] == []
    examples = doctest.DocTestParser().get_examples(text)
    assert examples
    scope = {"hd": hd, "np": np, "scipy": scipy, "fit": fit} | vars(hd.nulls)
    for example in examples:
        exec(example.source, scope)
