"""What each strategy draws, and how draws become p-values."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from statsmodels.stats.multitest import multipletests

from sktscausal import ConditionalIndependenceTest, KhmaladzeTransformer, OrderedPolicyScore
from sktscausal.critical_values import (
    Asymptotic,
    ConditionalMonteCarlo,
    PolicyRedraw,
    SimulatedNull,
)
from tests.independence import literal

X, y, OUTCOME = literal.sample(150)
U = OUTCOME.to_numpy()[:, None]


def fit(strategy, outcomes=OUTCOME, **settings):
    test = ConditionalIndependenceTest(
        horizons=[0], response="level", critical_values=strategy, random_state=0, freq=1, **settings
    )
    return test.fit(X, y, outcomes=outcomes)


def test_the_statistic_counts_among_its_draws_and_ties_reach_it():
    null = SimulatedNull(np.tile(np.arange(1.0, 20)[:, None], 4))
    assert_allclose(null.pvalues(np.array([20, 19, 17.5, 1])), np.array([1, 2, 3, 20]) / 20)


@pytest.mark.parametrize("n_draws", [19, 25, 50, 99])
def test_a_critical_value_is_where_the_pvalue_crosses_the_size(n_draws):
    draws = np.random.default_rng(0).chisquare(1, n_draws)
    rejected_above = [v for v in draws if (1 + np.sum(draws > v)) / (1 + n_draws) <= 0.1]
    assert SimulatedNull(draws[:, None]).critical_values(0.9) == min(rejected_above)


def test_step_down_in_many_small_families():
    rng = np.random.default_rng(0)
    for _ in range(30):
        rows = rng.chisquare([1, 2, 5, 20], size=(40, 4))
        rows[0] *= 1.5
        scores, own = stats.zscore(rows), np.mean(rows >= rows[0], axis=0)
        order, expected, floor = np.argsort(-scores[0]), np.empty(4), 0
        for step, best in enumerate(order):
            floor = max(floor, np.mean(scores[:, order[step:]].max(axis=1) >= scores[0, best]))
            expected[best] = max(floor, own[best])
        assert_allclose(SimulatedNull(rows[1:]).adjusted_pvalues(rows[0]), expected)


@pytest.mark.parametrize("norm", ["vm", "ks"])
def test_refitted_draws_are_scaled_to_the_observed_surprises(norm):
    fitted_to = []

    class NotesDecisions(TransformerMixin, BaseEstimator):
        def fit(self, X, y):
            fitted_to.append(pd.Series(y))
            self.n_features_in_ = X.shape[1]
            return self

        def transform(self, X):
            return X

    score = make_pipeline(NotesDecisions(), OrderedPolicyScore())
    test = fit(PolicyRedraw(3, refit=True), policy_score=score, statistic=norm)
    observed, *redrawn = (literal.Score(X, decisions).u for decisions in fitted_to)
    scaled = [u * np.linalg.norm(observed) / np.linalg.norm(u) for u in redrawn]
    expected = [literal.statistic(norm, literal.indicator, U, u, center=True) for u in scaled]
    assert len(expected) == 3
    assert_allclose(test.null_distribution_.draws[:, 0], expected, rtol=1e-6)


def test_a_learner_that_memorises_is_cross_fitted_in_every_draw():
    learner = KNeighborsClassifier(20, weights="distance")
    other = np.random.default_rng(0).permutation(y.to_numpy() + 1)

    class OneDraw(BaseEstimator):
        def null_distribution(self, problem, rng):
            return SimulatedNull(problem.statistics_for_decisions(other[None]))

    def surprises(codes):
        held_out = cross_val_predict(learner, X, codes, cv=KFold(5), method="predict_proba")
        return (np.eye(3)[codes] - held_out)[:, ::2]

    observed, drawn = surprises(y.to_numpy() + 1), surprises(other)
    drawn *= np.linalg.norm(observed) / np.linalg.norm(drawn)
    expected = [literal.statistic("vm", literal.indicator, U, u, True) for u in (observed, drawn)]
    test = fit(OneDraw(), policy_score=learner)
    assert_allclose([test.statistic_, test.null_distribution_.draws.item()], expected)


@pytest.mark.parametrize("test_function", ["indicator", "mean"])
def test_conditional_monte_carlo_resamples_rows_and_stops_at_the_cutoff(test_function):
    n, n_draws, rng = len(y), 2000, np.random.default_rng(1)
    values = OUTCOME.to_numpy(copy=True)
    values[0] = -100  # it decides the mean, in the resamples that have it
    test = fit(
        ConditionalMonteCarlo(n_draws),
        pd.Series(values),
        test_function=test_function,
        khmaladze=KhmaladzeTransformer(cutoff=0.5),
    )
    phi = stats.zscore(values)[None] if test_function == "mean" else values <= values[:, None]
    roots = np.linalg.cholesky(literal.Score(X, y).h) * (values < np.median(values))[:, None, None]
    expected = []
    for rows in rng.integers(n, size=(n_draws, n)):
        marks = np.einsum("tjk,tk->tj", roots[rows], rng.normal(size=(n, 2)))
        expected.append(np.mean(np.sum((phi[:, rows] @ marks) ** 2, axis=1)) / n)
    assert stats.ks_2samp(test.null_distribution_.draws[:, 0], expected).pvalue > 0.001


def test_conditional_monte_carlo_adjusts_by_holm():
    noisy = OUTCOME + np.random.default_rng(1).normal(scale=3, size=len(y))
    outcomes = pd.DataFrame({"once": noisy, "twice": noisy, "square": X["b"] ** 2})
    table = fit(ConditionalMonteCarlo(199), outcomes, khmaladze=KhmaladzeTransformer()).summary()
    assert_allclose(table["pvalue_adjusted"], multipletests(table["pvalue"], method="holm")[1])


def test_the_limit_of_the_supremum_stops_at_the_cutoff():
    # sup |W| on [0, c] has the 95% point 2.2414 √c; a walk in steps of 1/n is 0.5826 / √n short.
    supremum = Asymptotic().critical_value(statistic="ks", cutoff=0.5, n_samples=256)
    assert supremum == pytest.approx(2.2414 * np.sqrt(0.5) - 0.5826 / 16, abs=0.05)
