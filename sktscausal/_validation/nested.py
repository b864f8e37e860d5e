"""Nested parameters of arguments that were left at ``None``."""

from typing import Any, Self

from sklearn.base import BaseEstimator


class NestedDefaults(BaseEstimator):
    """Lets ``policy_score__alpha=1`` reach the estimator that ``policy_score=None`` stands for."""

    def _defaults(self) -> dict[str, Any]:
        """Return, by argument, a new copy of what ``None`` always means."""
        return {}

    def set_params(self, **params: Any) -> Self:
        """Set parameters, including those of nested estimators, as in scikit-learn.

        Parameters
        ----------
        **params
            By name, or as ``argument__name``. An argument that is ``None`` is first given its
            default, such as ``OrderedPolicyScore()`` or ``PolicyRedraw()``.

        Returns
        -------
        self
            The estimator.
        """
        own = self.get_params(deep=False)
        for key in [key for key in params if "__" in key]:
            argument = key.partition("__")[0]
            if argument in own and params.get(argument, own[argument]) is None:
                params[argument] = self._defaults().get(argument)
                if params[argument] is None:
                    raise ValueError(f"Cannot set {key}: {argument} is None. Pass an object first.")
        return super().set_params(**params)
