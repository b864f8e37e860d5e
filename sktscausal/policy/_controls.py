"""Checks of the covariates for regressions, which have no policy score to make them."""

import numpy as np

from sktscausal._data import Decisions
from sktscausal._linalg import Design, find_design
from sktscausal._validation import listing, warn
from sktscausal.exceptions import DataWarning, SeparationWarning


def check_controls(decisions: Decisions) -> None:
    """Name redundant columns, and refuse covariates that leave no policy surprise."""
    n_columns, has = count_columns(decisions)
    if n_columns >= len(decisions):
        raise ValueError(
            f"X has {has} but only {len(decisions)} complete rows, so the regression is not "
            "identified. Use fewer columns, or an estimator that takes a penalised policy_score, "
            "such as OrderedPolicyScore(alpha=1)."
        )
    design = find_design(decisions.X.values, groups=decisions.groups)
    warn_of_redundant_columns(design, decisions, "The results are those without it.")
    if not decisions.levels.continuous:
        _refuse_exact_rule(decisions)


def _refuse_exact_rule(decisions: Decisions) -> None:
    """Refuse a policy that steps with one covariate, where only linearity identifies anything."""
    columns, occurring = decisions.X.values.T, np.flatnonzero(decisions.counts)
    by_level = [columns.compress(decisions.codes == level, axis=1) for level in occurring]
    low, high = (np.array([end(rows, axis=1) for rows in by_level]) for end in (np.min, np.max))
    decides = (low[1:] > high[:-1]).all(axis=0) | (high[1:] < low[:-1]).all(axis=0)
    if decides.any():
        column = f"Column {decisions.X.names[decides.argmax()]!r} of X"
        warn(f"{column} predicts every decision perfectly.", SeparationWarning, topic="separation")
        raise ValueError(
            f"{column} determines the policy exactly, so no policy surprise is left to learn from. "
            "Remove it if it is the decision itself, or was not known before the decision."
        )


def count_columns(decisions: Decisions) -> tuple[int, str]:
    """Return the number of covariates and effects, and a phrase for it."""
    count, groups = len(decisions.X.names), decisions.groups
    if groups is None:
        return count, f"{count} columns"
    return count + groups.n_effects, f"{count} columns and {groups.n_effects} fixed effects"


def warn_of_redundant_columns(design: Design, decisions: Decisions, consequence: str) -> None:
    """Name the columns that ``design`` leaves out."""
    if design.redundant.any():
        names, effects = decisions.X.names, "the fixed effects and " if decisions.effects else ""
        redundant = listing(names[column] for column in np.flatnonzero(design.redundant))
        warn(
            f"Column {redundant} of X is constant or a combination of {effects}the columns before "
            f"it. {consequence}",
            DataWarning,
        )
