"""Let ``pickle`` find the classes and functions that format 1 named."""

import sys
from types import ModuleType

from sktscausal._storage.loader import CLASSES, FUNCTIONS

_OLD_NAMES = {
    "_time": "",
    "_time.alignment": "Outcomes",
    "_time.calendar": "Calendar",
    "_time.sample": "Sample",
    "_time.stamps": "Stamps",
    "_time.timeline": "History Timeline",
    "_validation.decisions": "Decisions",
    "_validation.levels": "Levels",
    "_validation.tables": "Table",
    "covariance._base": "Clustered Robust",
    "covariance._newey_west": "DriscollKraay NeweyWest",
    "critical_values._asymptotic": "Asymptotic LimitNull SimulatedLaw",
    "critical_values._brownian": "BrownianIntegral",
    "critical_values._common_shocks": "CommonShocks",
    "critical_values._distributions": "SimulatedNull",
    "critical_values._norms": "Cumulative OverPoints Quadratic lies_below",
    "critical_values._problem": "Problem",
    "critical_values._process": "Limit Process",
    "critical_values._resampling": "ConditionalMonteCarlo PolicyRedraw WildBootstrap",
    "critical_values._statistic": (
        "Functional Statistic _gaussian_kernel _users_values _volume_above _waves"
    ),
    "critical_values._surprises": "Surprises",
    "independence._causality": "ConditionalIndependenceTest",
    "independence._granger": "GrangerTest",
    "independence._inspection": "FittedProcess",
    "independence._moment": "MomentSpecificationTest",
    "independence._refit": "Refit",
    "independence._sims": "SimsTest",
    "independence._specification": "SpecificationTest",
    "model_selection._across": "CandidateFits",
    "model_selection._candidates": "ColumnSelector Reduced",
    "model_selection._scorers": "balance_scorer log_likelihood_scorer ranked_probability_scorer",
    "model_selection._search": "SpecificationSearch",
    "model_selection._split": "PurgedTimeSeriesSplit",
    "plotting._diagnostics": "BalanceDisplay InfluenceDisplay OverlapDisplay",
    "plotting._policy": "PolicyDisplay",
    "plotting._responses": "ResponseDisplay SensitivityDisplay",
    "plotting._search": "SearchDisplay",
    "plotting._table": "ResponseTable",
    "plotting._tests": "PValueDisplay ProcessDisplay",
    "policy._adapter": "FittedScore LazyProbit",
    "policy._all_threshold": "AllThresholdLikelihood AllThresholdPolicyScore",
    "policy._design": "Design",
    "policy._model": "ParametricModel",
    "policy._multinomial": "MultinomialLikelihood MultinomialPolicyScore",
    "policy._ordered": "OrderedPolicyScore",
    "policy._ordered_likelihood": "OrderedLikelihood",
    "policy._propensity": "Propensity",
    "preprocessing._lags": "LagTransformer",
    "preprocessing._memory": "Memory",
    "preprocessing._present_value": "PresentValueForecaster",
    "preprocessing._seasons": "RecursiveDeseasonalizer",
    "preprocessing._var": "Autoregression LeastSquares",
    "response._inference": "Inference",
    "response._ipw": "IPWImpulseResponse",
    "response._local_projection": "LocalProjection",
    "response._methods": "Method",
    "response._outcome_models": "Basis LearnedEffect LinearEffect",
    "response._responses": "Responses",
    "response._states": "States",
    "response._weights": "Comparison",
    "transforms._conditional_cdf": "ConditionalCdf",
    "transforms._khmaladze": "KhmaladzeTransformer",
    "transforms._martingale": "Martingale Predictor Tails",
    "transforms._rosenblatt": "RosenblattTransformer",
}
# The old names whose saved name is another. The old Limit is not the public class of that name.
_SAVED_AS = {
    "BrownianIntegral": "Brownian integral",
    "ColumnSelector": "column selector",
    "Limit": None,
    "LimitNull": "limit null",
    "SimulatedLaw": "simulated law",
}


def register_old_names() -> None:
    """Give each old name a meaning, once every module of the package has been imported.

    What users held becomes the present class, whose ``__setstate__`` migrates it. Anything else
    becomes an empty class that only holds the old attributes; a private class that still has its
    name and place serves as well, since the migration reads nothing else of it.
    """
    for path, names in _OLD_NAMES.items():
        path = f"sktscausal.{path}"
        module = sys.modules.setdefault(path, ModuleType(path))
        for name in set(names.split()) - set(vars(module)):
            present = CLASSES.get(_SAVED_AS.get(name, name) or "") or FUNCTIONS.get(name)
            setattr(module, name, present or type(name, (), {"__module__": path}))
