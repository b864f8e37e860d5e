"""The numbers of treated and baseline rows behind each response."""

import numpy as np

from sktscausal._data import make_leads
from sktscausal._typing import Array
from sktscausal._validation import holding_warnings
from sktscausal.response._result import ResponseResult


def count_columns(result: ResponseResult) -> dict[str, Array]:
    """Return the columns that ``summary(counts=True)`` adds."""
    if result.setup.moves.levels.continuous:
        raise ValueError(
            "counts=True needs a policy with levels. Every row enters a response per unit of "
            "policy; surprise_weights() shows how much."
        )
    treated, baseline = result.responses.n_treated, result.responses.n_baseline
    if treated is None or baseline is None:
        treated, baseline = _recount(result)
    return {"n_treated": treated, "n_baseline": baseline}


def _recount(result: ResponseResult) -> Array:
    """Count for a fit saved by version 0.1.0, which kept the rows but not their numbers."""
    setup, responses = result.setup, result.responses
    with holding_warnings():  # the fit has warned of the same rows
        contrasts = result.procedure.contrasts(setup)
    counts = np.zeros((2, *responses.shape), dtype=np.int64)
    for number, horizon in enumerate(responses.horizons[:, None]):
        leads = make_leads(setup.outcomes, setup.sample.timeline, horizon, setup.response)
        known = ~np.isnan(leads.values)
        for state, treatment in np.ndindex(responses.shape[0], responses.shape[2]):
            if (contrast := contrasts[state][treatment]) is not None:
                arms = contrast.arms.treated, contrast.arms.control
                counts[:, state, :, treatment, number] = [known[arm].sum(axis=0) for arm in arms]
    # No row entered a comparison that the fit gave up.
    return counts.reshape(2, -1) * (responses.n_obs > 0)
