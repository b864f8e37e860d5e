"""One test or response, fitted under every candidate."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sktscausal._data import Decisions, Table
from sktscausal._names import Names
from sktscausal._report import notebook_table, stack_models
from sktscausal._storage import stored
from sktscausal._typing import Array, Panels
from sktscausal.model_selection._candidates import ResolvedCandidate, speaking_of
from sktscausal.plotting import (
    MOST_BANDS,
    PValueDisplay,
    ResponseDisplay,
    draw_fits,
    settings_of_test,
)
from sktscausal.response import plot_responses


@stored("CandidateFits")
class CandidateFits:
    """A test or response under each candidate, from :meth:`SpecificationSearch.fit_each`.

    Parameters
    ----------
    estimators : dict
        The fitted estimators by the candidates' names. If they are responses, pass the attribute
        ``estimators`` to :func:`~sktscausal.response_table` for a table as journals print it.
    best_name : hashable, default=None
        The name of the candidate that the search chose.
    """

    best_name: Hashable = None  # for fits saved by version 0.1.0

    def __init__(self, estimators: dict[Hashable, Any], best_name: Hashable = None) -> None:
        self.estimators = estimators
        self.best_name = best_name

    def summary(self, **options: Any) -> pd.DataFrame:
        """Stack the estimators' tables.

        Parameters
        ----------
        **options
            Arguments for each estimator's ``summary``, such as ``confidence_level``.

        Returns
        -------
        DataFrame
            The candidate's name in ``model``, followed by the columns of the estimators' own
            ``summary``.
        """
        return stack_models({name: fit.summary(**options) for name, fit in self.estimators.items()})

    def plot(
        self,
        ax: Panels = None,
        *,
        outcome_names: Names = None,
        level_names: Names = None,
        **options: Any,
    ) -> PValueDisplay | ResponseDisplay:
        """Plot the p-values or the responses, with a line per candidate.

        Parameters
        ----------
        ax : matplotlib Axes or array of Axes, default=None
            Where to draw; by default, a new figure.
        outcome_names : dict, default=None
            What to call the outcomes, with their units: ``{"ip": "Industrial production, %"}``.
        level_names : dict, default=None
            What to call the policy's levels: ``{1: "Hike", -1: "Cut", 0: "Hold"}``.
        **options
            For responses, ``confidence_level``, ``simultaneous`` and ``shaded``, as in
            :func:`~sktscausal.plot_responses`. With more than three lines, the chosen candidate
            has the band.

        Returns
        -------
        PValueDisplay or ResponseDisplay
            The plot: its matplotlib ``figure_`` and ``axes_``, and the numbers drawn.
        """
        fits = list(self.estimators.values())
        if hasattr(fits[0], "test_no_effect"):
            n_lines = sum(1 if fit.states_ is None else len(fit.states_) for fit in fits)
            if n_lines > MOST_BANDS and self.best_name in self.estimators:
                options.setdefault("shaded", self.best_name)
            options |= {"outcome_names": outcome_names, "level_names": level_names}
            return plot_responses(self.estimators, ax, **options)
        display = PValueDisplay(self.summary(**options), **settings_of_test(fits[0]))
        return draw_fits(display, fits, ax, outcome_names, level_names)

    def __repr__(self) -> str:
        return self.summary().to_string(index=False, max_rows=60)

    def _repr_html_(self) -> str:
        kind = escape(type(next(iter(self.estimators.values()))).__name__)
        return notebook_table(f"<code>{kind}</code>", self.summary())


def fit_under(
    estimator: Any,
    decisions: Decisions,
    rows: Array,
    params: Mapping[str, Any],
    candidate: ResolvedCandidate,
) -> Any:
    """Fit a clone of ``estimator`` to ``rows``, with the candidate's covariates and score."""
    fresh = clone(estimator)
    own = {"policy_score": clone(candidate.template), "missing": "drop"}
    own |= decisions.effects.settings
    fresh.set_params(**{name: own[name] for name in own.keys() & fresh.get_params(deep=False)})
    # The other rows stay, emptied, so that unlabelled outcomes and states still line up.
    values = np.full_like(candidate.features.values, np.nan)
    values[rows] = candidate.features.values[rows]
    X = on_dates(replace(candidate.features, values=values), decisions)
    with speaking_of(candidate.name):
        return fresh.fit(X, decisions.levels.as_target(decisions.codes, decisions.index), **params)


def on_dates(table: Table, decisions: Decisions) -> Any:
    """Give a table with one row per decision the index of ``y``, if there is one."""
    return (
        table if decisions.index is None else replace(table, index=decisions.index)
    ).for_sklearn()
