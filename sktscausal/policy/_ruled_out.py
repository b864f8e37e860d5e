"""Notice a 0/1 column that rules out a level to which the score still gives a real chance."""

from math import comb

import numpy as np

from sktscausal._data import Decisions, choose_baseline
from sktscausal._typing import Array
from sktscausal._validation import listing, warn
from sktscausal.exceptions import InferenceWarning

# A bound per fit of a right score, however many dummies there are. The rate is far lower.
_FALSE_ALARMS = 0.05
_REAL_CHANCE = 0.02


def warn_if_ruled_out(used: Decisions, probabilities: Array, penalized: bool) -> None:
    """Warn of the dummy under which the absence of some levels is least likely to be luck."""
    values = used.X.values
    columns = np.flatnonzero((values[0] == 0) | (values[0] == 1))  # usually none
    if not len(columns):
        return
    ones = values[:, columns] == 1
    binary = (values[:, columns] == ones).all(axis=0)
    columns, ones, counts = columns[binary], ones[:, binary], used.counts
    at_one = np.array([ones[used.codes == level].sum(axis=0) for level in range(len(counts))]).T
    # By value of the dummy, dummy and level.
    seen = np.stack([counts - at_one, at_one])
    absent = (seen == 0) & (counts > 0) & seen.any(axis=2, keepdims=True)
    n_present, findings = int(np.count_nonzero(counts)), []
    for value, dummy in np.argwhere(absent.any(axis=2)):
        levels = np.flatnonzero(absent[value, dummy])
        chance = probabilities[ones[:, dummy] == value][:, levels].sum(axis=1)
        # Bonferroni's bound over the groups of rows, and the sets of levels that each could lack.
        n_tried = 2 * len(columns) * (n_present - 1) * comb(n_present, len(levels))
        log_luck = np.log(np.maximum(1 - chance, 1e-300)).sum() + np.log(float(n_tried))
        if log_luck < np.log(_FALSE_ALARMS) and chance.mean() >= _REAL_CHANCE:
            findings.append((log_luck, columns[dummy], value, levels.tolist(), chance))
    if findings:
        _, column, value, lacking, chance = min(findings, key=lambda found: found[:3])
        name = used.X.names[column]
        warn(
            f"The level {listing(used.levels.labels[level] for level in lacking)} never occurs in "
            f"the {len(chance)} rows where column {name!r} of X is {value}, yet the policy score "
            f"gives that a chance of {chance.mean():.0%} there. So the surprises are predictable, "
            f"and p-values and bands may be far off. {_remedy(used, lacking, name, value)}"
            + (" A smaller alpha may also do." if penalized else ""),
            InferenceWarning,
            topic="ruled-out level",
        )


def _remedy(used: Decisions, lacking: list[int], name: object, value: int) -> str:
    try:
        baseline = choose_baseline(used.levels, None, used.codes)
    except ValueError:
        baseline = len(used.levels) // 2
    present = np.flatnonzero(used.counts)
    sides = {"floor": present[present < baseline], "ceiling": present[present > baseline]}
    blocked = [side for side, levels in sides.items() if len(levels) and {*levels} <= {*lacking}]
    spread = f"OrderedPolicyScore(scale=[{name!r}])"
    if not blocked or baseline in lacking:
        return f"Let the column move the spread, by {spread}, or use MultinomialPolicyScore."
    settings = ", ".join(f"{side}={name!r}" for side in blocked)
    flip = "" if value else "replace the column by 1 minus itself and "
    return (
        f"If such a move was impossible, {flip}use OrderedPolicyScore({settings}); if it was only "
        f"rare, {spread if len(blocked) == 2 else 'MultinomialPolicyScore'}."
    )
