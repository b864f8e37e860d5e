"""Choosing the policy model by cross-validation in time, without looking at outcomes."""

from sktscausal.model_selection._candidate_fits import CandidateFits
from sktscausal.model_selection._predict import cross_val_predict_proba
from sktscausal.model_selection._scorers import (
    balance_scorer,
    log_likelihood_scorer,
    ranked_probability_scorer,
)
from sktscausal.model_selection._search import SpecificationSearch
from sktscausal.model_selection._split import PurgedTimeSeriesSplit

__all__ = [
    "CandidateFits",
    "PurgedTimeSeriesSplit",
    "SpecificationSearch",
    "balance_scorer",
    "cross_val_predict_proba",
    "log_likelihood_scorer",
    "ranked_probability_scorer",
]
