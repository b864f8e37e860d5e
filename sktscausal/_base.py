"""The one base of the estimators that hold a model of the policy."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from html import escape
from typing import Any, ClassVar, Protocol, Self

from sklearn.base import BaseEstimator
from sklearn.utils import RegressorTags, Tags, estimator_html_repr
from sklearn.utils.metaestimators import available_if

from sktscausal._data import Scale, read_new_covariates
from sktscausal._forecast import AnyForecaster, Forecaster, MeanForecaster
from sktscausal._report import shows_html, without_formulas
from sktscausal._typing import Array, Data, Missing
from sktscausal._validation import final_step, has_result, result_of, warns_once, with_defaults


class PolicyResult(Protocol):
    """What such an estimator keeps."""

    @property
    def forecaster(self) -> AnyForecaster: ...


def _has_levels(estimator: "PolicyEstimator") -> bool:
    """Tell whether the policy is discrete: as it was in the fit, or else as the settings say."""
    if has_result(estimator):
        return not isinstance(result_of(estimator).forecaster, MeanForecaster)
    try:
        return estimator._declared_levels() is not Scale.CONTINUOUS
    except (TypeError, AttributeError, IndexError):  # bad settings are for fit to refuse
        return True


class PolicyEstimator(BaseEstimator):
    """Predicts the policy, is scored on it, and shows its ``report()`` in a notebook.

    A classifier lists ``ClassifierMixin, BaseEstimator`` after this base, so that ``score`` stays
    the log likelihood.
    """

    # By argument, the class that None stands for, and then any that it once stood for.
    _nested_defaults: ClassVar[Mapping[str, Sequence[type]]] = {}
    _fit_result: PolicyResult

    missing: Missing
    # For a subclass whose constructor sets only the other arguments.
    unit_effects: bool = False
    time_effects: bool = False
    levels_: Array
    classes_: Array
    n_samples_: int
    n_dropped_: int
    n_features_in_: int
    feature_names_in_: Array

    @available_if(_has_levels)
    def predict_proba(self, X: Data) -> Array:
        """Return the probability of each decision. A continuous policy has no such method.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The covariates, with the same columns as in ``fit``. A row with a missing value gets
            each level's share of the decisions in ``fit``.

        Returns
        -------
        ndarray of shape (n_samples, n_levels)
            One column per level, in the sorted order of ``classes_``.
        """
        forecaster = result_of(self).forecaster
        assert isinstance(forecaster, Forecaster)
        return forecaster.predict_proba(read_new_covariates(self, forecaster.columns, X))

    def predict(self, X: Data) -> Array:
        """Return the most probable decision or, for a continuous policy, the expected move.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The covariates, with the same columns as in ``fit``.

        Returns
        -------
        ndarray of shape (n_samples,)
            One of ``classes_`` for each row, or a number.
        """
        forecaster = result_of(self).forecaster
        if isinstance(forecaster, MeanForecaster):
            return forecaster.predict(read_new_covariates(self, forecaster.columns, X))
        most_probable = self.predict_proba(X).argmax(axis=1)
        return self.classes_[most_probable]

    @warns_once
    def score(self, X: Data, y: Data, sample_weight: Data | None = None) -> float:
        """Return the mean log likelihood of ``y`` under the policy score.

        It measures how well the decisions are predicted, and never looks at an outcome. A row with
        missing covariates is predicted by each level's share of the decisions in ``fit``. A level
        that ``fit`` never saw gets the probability 1 / (2 n), for n rows in ``fit``. Rows with
        missing ``y`` are left out. A continuous policy's surprises are taken to be normal, with the
        variance that they had in ``fit``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The covariates, with the same columns as in ``fit``.
        y : array-like of shape (n_samples,)
            The decisions that were made.
        sample_weight : array-like of shape (n_samples,), default=None
            How much each row counts in the mean; by default all count alike.

        Returns
        -------
        float
            The mean log likelihood. Higher is better, and for a policy with levels it is at most 0.
        """
        forecaster = result_of(self).forecaster
        table = read_new_covariates(self, forecaster.columns, X)
        return forecaster.mean_log_likelihood(table, y, sample_weight)

    def set_params(self, **params: Any) -> Self:
        """Set parameters, including those of nested estimators, as in scikit-learn.

        Parameters
        ----------
        **params
            New values, by the argument's name, or as ``argument__name`` for a setting of a nested
            object. If the argument is ``None``, it first becomes its default object, such as
            ``OrderedPolicyScore()``. If the default lacks the setting, ``critical_values__refit``
            makes it ``PolicyRedraw()``, and ``covariance__lags`` makes it ``NeweyWest()``.

        Returns
        -------
        self
            The estimator.
        """
        return super().set_params(**with_defaults(self, params, self._nested_defaults))

    def _declared_levels(self) -> Any:
        """Return the order of levels that the user gave as a setting, if any."""
        if hasattr(self, "policy_score"):
            return declared_levels(self.policy_score)
        return self.levels

    @property
    def _repr_html_(self) -> Callable[[], str]:
        # As in scikit-learn, it is missing under display="text", so that hasattr tells the truth.
        if not shows_html():
            raise AttributeError("_repr_html_ needs scikit-learn's option display='diagram'.")
        return partial(_notebook_html, self)

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        html = {"text/html": self._repr_html_()} if shows_html() else {}
        return {"text/plain": repr(self), **html}

    def __dir__(self) -> list[str]:
        # The diagram of a Pipeline reads every attribute listed here. Those computed on demand,
        # such as covariance_, can take long or be refused for their size.
        def is_computed(name: str) -> bool:
            is_fitted = name.endswith("_") and not name.startswith("_")
            return is_fitted and isinstance(getattr(type(self), name, None), property)

        return [n for n in object.__dir__(self) if not is_computed(n) and hasattr(self, n)]

    def __sklearn_is_fitted__(self) -> bool:
        return has_result(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.allow_nan = self.missing == "drop"
        if tags.estimator_type is not None and not _has_levels(self):
            tags.estimator_type, tags.classifier_tags = "regressor", None
            tags.regressor_tags = RegressorTags(poor_score=True)  # score is no R²
        if tags.classifier_tags is not None:
            tags.classifier_tags.poor_score = True  # the checks' classes have no order
        return tags


def _notebook_html(estimator: PolicyEstimator) -> str:
    """Return the report or, before ``fit``, scikit-learn's diagram of the settings."""
    try:
        if has_result(estimator):
            return estimator.report().to_html()
        return estimator_html_repr(estimator)
    except Exception as error:  # a cell that ends in a long fit must not end in a traceback
        problem = f"It cannot be shown in full, because of {type(error).__name__}: {error}"
        return without_formulas(f"<pre>{escape(repr(estimator))}</pre><p>{escape(problem)}</p>")


def declared_levels(template: Any) -> Any:
    """Return the order of levels set on a policy score, however it is wrapped."""
    final = final_step(template)
    return final._declared_levels() if isinstance(final, PolicyEstimator) else None
