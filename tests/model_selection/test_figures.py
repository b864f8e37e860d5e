"""The figures that choose among candidates, against fits made one by one."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.multitest import multipletests

from sktscausal import MomentSpecificationTest, OrderedPolicyScore
from sktscausal.datasets import make_policy_economy
from sktscausal.model_selection import SpecificationSearch, balance_scorer
from tests.marks import wrong_score

DATA = make_policy_economy(600, n_features=4, policy_strength=0.8, horizons=None, random_state=0)
X, y = DATA.data, DATA.target
CANDIDATES = {f"first {count}": list(X.columns[:count]) for count in (1, 2, 3, 4)}


def search(candidates=CANDIDATES, **settings):
    return SpecificationSearch(candidates, specification_test=MomentSpecificationTest(), **settings)


def test_one_standard_error_is_that_of_the_paired_difference():
    # What two candidates share makes their scores noisy, but not their difference.
    strong, weak, shocks = np.random.default_rng(0).normal(size=(3, len(X)))
    fitted = search({"small": ["x0"], "true": ["x0", "x1"]}, criterion="one_std_error")
    rules_differ = []
    for slope in np.linspace(0, 0.7, 8):
        decisions = pd.Series(1.5 * strong + slope * weak + shocks > 0, X.index).astype(int)
        small = fitted.fit(X.assign(x0=strong, x1=weak), decisions).summary().iloc[0]
        gap, paired = -small["difference"], small["difference_std_error"]
        assert fitted.best_name_ == ("small" if gap <= paired else "true")
        rules_differ.append(paired < gap < small["std_error"])
    assert any(rules_differ)


def test_a_row_that_two_folds_test_counts_once():
    folds = [(np.arange(200), np.arange(300, 500)), (np.arange(300), np.arange(400, 600))]
    values = np.full((2, 600), np.nan)
    for own, (train, test) in zip(values, folds, strict=True):
        predicted = OrderedPolicyScore().fit(X.iloc[train], y.iloc[train]).predict_proba(X)
        own[test] = np.log(predicted[test, y.to_numpy()[test] + 1])
    row = search({"all": list(X)}, cv=folds).fit(X, y).summary().iloc[0]
    assert row["held_out"] == pytest.approx(np.nanmean(values[:, 300:], axis=0).mean())
    assert row["n_held_out"] == 300


@wrong_score
def test_moment_tests_of_a_candidate_are_adjusted_for_the_number_of_variables():
    tables = [MomentSpecificationTest().fit(X[c], y, X).summary() for c in CANDIDATES.values()]
    expected = [multipletests(table["pvalue"], method="bonferroni")[1].min() for table in tables]
    assert_allclose(search().fit(X, y).summary()["specification_pvalue"], expected, rtol=1e-6)


def test_balance_floors_the_probabilities():
    score = OrderedPolicyScore().fit(X, y)
    reversed_y = -y.to_numpy()  # decisions that the score finds very unlikely
    chosen = score.predict_proba(X)[np.arange(len(y)), reversed_y + 1]
    assert chosen.min() < 0.01
    weights = (reversed_y == np.array([[-1], [0], [1]])) / np.maximum(chosen, 0.025)
    gaps = [np.average(stats.zscore(X.to_numpy()), axis=0, weights=own) for own in weights]
    assert balance_scorer(score, X, -y) == pytest.approx(-np.abs(gaps).mean())
