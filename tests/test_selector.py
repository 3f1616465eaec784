import numpy as np
import pandas as pd
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

import hdinfer as hd

pytestmark = pytest.mark.filterwarnings("ignore::hdinfer.InferenceWarning", "ignore:No features were selected")


@parametrize_with_checks([hd.SelectSignificant()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_labelled_classes_and_copies():
    X = pd.DataFrame(hd.datasets.toeplitz_design(300, 40, 0, rng=0)).add_prefix("gene_").assign(one=1.0)
    X["copy"] = X["gene_3"]
    y = np.where(hd.datasets.simulate_response(X[["gene_3"]], [2], "binomial", rng=1), "ill", "healthy")
    selector = hd.SelectSignificant(0.01, family="binomial").fit(X, y)
    assert selector.get_feature_names_out().tolist() == ["gene_3"]
    assert selector.summary_.loc["gene_3", "estimate"] > 0
