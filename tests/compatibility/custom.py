"""What a user might write. Stored pickles name this module and its contents: move nothing."""

import numpy as np
from scipy import stats
from sklearn.base import BaseEstimator, TransformerMixin

import sktscausal as sc
from sktscausal.covariance import Covariance
from sktscausal.critical_values import NullDistribution, SimulatedNull


def proportional(alpha):
    return np.array([-alpha[0], 2 * alpha[0]])


def decaying(alpha):
    """Opposite responses of two treatments that decay over three horizons."""
    path = alpha[0] * alpha[1] ** np.arange(3)
    return np.concatenate([-path, path])


def bump(U, v):
    return np.exp(-((U - v) ** 2).sum(axis=1))


class AnnotatedResponse(sc.IPWImpulseResponse):
    def fit(self, X, y, outcomes=None, states=None):
        super().fit(X, y, outcomes=outcomes, states=states)
        self.largest_ = float(self.summary().select_dtypes("float").max().max())
        self._note = "kept"
        return self

    @property
    def note_(self):
        return self._note


class LabelledScore(sc.OrderedPolicyScore):
    def __init__(self, link="probit", *, levels=None, alpha=0.0, missing="drop", label="mine"):
        super().__init__(link, levels=levels, alpha=alpha, missing=missing)
        self.label = label

    def fit(self, X, y):
        super().fit(X, y)
        self.title_ = self.label.title()
        return self


class _Packing:
    """Stores an attribute under another name, so that it is lost unless both hooks run."""

    def fit(self, X, y, outcomes=None):
        super().fit(X, y, outcomes=outcomes)
        self.history_ = ["read", "fitted"]
        return self

    def __getstate__(self):
        state = dict(super().__getstate__())
        state["packed"] = ",".join(state.pop("history_", []))
        return state

    def __setstate__(self, state):
        state = dict(state)
        packed = state.pop("packed")
        super().__setstate__(state)
        if packed:
            self.history_ = packed.split(",")


class PackingTest(_Packing, sc.ConditionalIndependenceTest):
    pass


class PackingProjection(_Packing, sc.LocalProjection):
    pass


class Permutation(BaseEstimator):
    def __init__(self, n_draws=19):
        self.n_draws = n_draws

    def null_distribution(self, problem, rng):
        def draw(uniform):
            return problem.statistics_for_decisions(problem.decisions[np.argsort(uniform, axis=1)])

        return SimulatedNull(problem.simulate(draw, self.n_draws, rng))


class ExponentialNull(NullDistribution):
    def __init__(self, means):
        self.means = means

    def pvalues(self, statistics):
        return stats.expon.sf(statistics, scale=self.means)

    def critical_values(self, confidence_level):
        return stats.expon.ppf(confidence_level, scale=self.means)


class MatchedMean(BaseEstimator):
    def null_distribution(self, problem, rng):
        weights = np.random.RandomState(0).normal(size=(9, len(problem.decisions)))
        return ExponentialNull(problem.statistics_for_weights(weights).mean(axis=0))


class LazyNull(NullDistribution):
    """Keeps the problem, and asks it again at every call."""

    def __init__(self, problem, refit):
        self.problem = problem
        self.refit = refit

    def _means(self):
        rotated = np.array([np.roll(self.problem.decisions, shift) for shift in (7, 19)])
        return self.problem.statistics_for_decisions(rotated, refit=self.refit).mean(axis=0)

    def pvalues(self, statistics):
        return ExponentialNull(self._means()).pvalues(statistics)

    def critical_values(self, confidence_level):
        return ExponentialNull(self._means()).critical_values(confidence_level)


class Lazy(BaseEstimator):
    def __init__(self, refit=False):
        self.refit = refit

    def null_distribution(self, problem, rng):
        return LazyNull(problem, self.refit)


class TimeBlocks(Covariance):
    def __init__(self, n_blocks=8):
        self.n_blocks = n_blocks

    def root(self, influence, timeline):
        sums = np.zeros((self.n_blocks, influence.shape[1]))
        np.add.at(sums, timeline.time_blocks(self.n_blocks), influence)
        return sums * np.sqrt(self.n_blocks / (self.n_blocks - 1))

    def degrees_of_freedom(self, timeline):
        return self.n_blocks - 1


class HighEncoder(TransformerMixin, BaseEstimator):
    """Stands for a ColumnTransformer, whose pickles do not open in every scikit-learn."""

    def fit(self, X, y=None):
        self.means_ = X.drop(columns="d").mean()
        return self

    def transform(self, X):
        return X.assign(d=(X["d"] == "high") * 1.0).fillna(self.means_)
