"""Describe fitted responses for ``report()``: the verdict, the facts, the tables and the checks."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sktscausal._checks import MOST_WORK, TOO_SLOW, Pending, findings_of, score_work
from sktscausal._facts import row_facts, score_facts, short_repr
from sktscausal._report import (
    Description,
    Fact,
    Report,
    at_horizon,
    counted,
    joined,
    lead_phrase,
    percent,
    pvalue_phrase,
    quietly,
    report_of,
    span,
    t_statistic,
)
from sktscausal._typing import Array
from sktscausal.response._continuous import ContinuousResult
from sktscausal.response._diagnostics import placebo_check
from sktscausal.response._joint_tests import no_effect_test
from sktscausal.response._quantile_result import QuantileResult, equal_effects_test, quantile_table
from sktscausal.response._report_tables import Labels, response_grids
from sktscausal.response._responses import Responses
from sktscausal.response._result import ResponseResult, summary_table
from sktscausal.response._weighted import WeightedResult

_MOST_VERDICTS = 6
_ESTIMANDS = {
    "ate": "all rows that are kept",
    "att": "the rows that had the treatment",
    "overlap": "all rows, weighted to those where both the treatment and the baseline were likely",
}
_METHODS = {
    "IPW": "inverse probability weighting",
    "AIPW": "augmented inverse probability weighting",
    "Innovation": "regression on the policy surprise",
}


def response_report(
    kind: str,
    result: ResponseResult | QuantileResult,
    confidence_level: float,
    horizons: Any,
    outcome_names: Any,
    level_names: Any,
) -> Report:
    """Report the responses of an estimator of the class ``kind``."""
    means = result.means if isinstance(result, QuantileResult) else result
    labels = Labels.of(means, outcome_names, level_names)
    with quietly():
        if isinstance(result, QuantileResult):
            quantiles, subject = result.effects.quantiles, "Responses of quantiles"
            table = quantile_table(result, confidence_level, False, False)
        else:
            quantiles, subject = None, "Impulse responses"
            table = summary_table(
                means.setup, means.responses, means.errors, confidence_level, False
            )
        grids, notes = response_grids(means, table, quantiles, labels, confidence_level, horizons)
        level = round(1 - confidence_level, 12)
        headline, meaning = (
            _quantile_verdicts(result, labels, level)
            if isinstance(result, QuantileResult)
            else _verdicts(result, labels, level)
        )
        findings = findings_of(_pending(result, means))
        facts = _facts(means, quantiles, labels, confidence_level)
    title = f"{subject} ({kind})"
    return report_of(Description(title, headline, meaning, facts, grids, notes, findings))


def _verdicts(result: ResponseResult, labels: Labels, level: float) -> tuple[list[str], str]:
    n_states, n_outcomes, n_treatments, n_horizons = result.responses.shape
    work = _joint_work(result, n_states * n_outcomes, n_treatments * n_horizons)
    pvalues = _pvalues(partial(no_effect_test, result), "test_no_effect", work)
    if isinstance(pvalues, str):
        return [], pvalues
    subjects = [labels.panel(*place) for place in np.ndindex(n_states, n_outcomes)]
    moves = "any treatment" if n_treatments > 1 else labels.treatments[0]
    null = f"there is no response to {moves} at {_span(result.responses)}"
    meaning = _meaning(null, n_treatments * n_horizons, len(subjects), level, "test_no_effect")
    return _lines(subjects, pvalues, "of a response", level, _peaks(result, labels)), meaning


def _peaks(result: ResponseResult, labels: Labels) -> list[str]:
    """Say where each test's largest |t| is, since the table may leave that horizon out."""
    responses = result.responses
    sizes = np.nan_to_num(np.abs(t_statistic(responses.estimate, result.errors)))
    largest = sizes.reshape(np.prod(responses.shape[:2]), -1).argmax(axis=1)
    if len(responses.horizons) == 1:
        return [""] * len(largest)
    horizons = responses.horizons[largest % len(responses.horizons)]
    return [f", clearest {at_horizon(horizon)}" for horizon in horizons]


def _span(responses: Responses) -> str:
    """Name the horizons at which there is something to test."""
    known = (~np.isnan(responses.estimate) & ~responses.reference).reshape(-1, responses.shape[3])
    return span(responses.horizons[known.any(axis=0) | ~known.any()].tolist())


def _quantile_verdicts(
    result: QuantileResult, labels: Labels, level: float
) -> tuple[list[str], str]:
    n_quantiles, responses = len(result.effects.quantiles), result.means.responses
    if n_quantiles < 2:
        return [], ""
    places = list(np.ndindex(responses.shape[:3]))
    count = n_quantiles * (n_quantiles - 1) // 2 * responses.shape[3]
    work = _joint_work(result.means, len(places), count)
    pvalues = _pvalues(partial(equal_effects_test, result), "test_equal_effects", work)
    if isinstance(pvalues, str):
        return [], pvalues
    subjects = [f"{labels.panel(s, o)}, after {labels.treatments[t]}" for s, o, t in places]
    null = f"no two quantiles respond differently at {_span(responses)}"
    meaning = _meaning(null, count, len(subjects), level, "test_equal_effects")
    claim = "that the quantiles respond differently"
    return _lines(subjects, pvalues, claim, level, [""] * len(subjects)), meaning


def _pvalues(test: Callable[[], pd.DataFrame], method: str, work: float) -> Array | str:
    """Return the p-values of a joint test, or a sentence on why there are none."""
    if work > MOST_WORK:
        return f"The joint test would take too long here, and was not run; call {method}()."
    try:
        return test()["pvalue"].to_numpy()
    except Exception as error:  # a user's own covariance may raise anything
        return f"The joint test, {method}(), stopped with {type(error).__name__}: {error}"


def _line(subject: str, pvalue: float, claim: str, level: float, peak: str) -> str:
    if np.isnan(pvalue):
        return f"{subject}: too few rows to test."
    if pvalue > level:
        return f"{subject}: no clear evidence {claim} ({pvalue_phrase(pvalue, level)})."
    return f"{subject}: evidence {claim} ({pvalue_phrase(pvalue, level)}){peak}."


def _lines(
    subjects: list[str], pvalues: Array, claim: str, level: float, peaks: list[str]
) -> list[str]:
    """Give each test a line or, if they are many, count those that reject."""
    if len(subjects) <= _MOST_VERDICTS:
        tests = zip(subjects, pvalues, peaks, strict=True)
        return [_line(subject, pvalue, claim, level, peak) for subject, pvalue, peak in tests]
    tested = int(np.count_nonzero(~np.isnan(pvalues)))
    found = [place for place in np.argsort(pvalues, kind="stable") if pvalues[place] <= level]
    each = [f"{subjects[place]} ({pvalue_phrase(pvalues[place], level)})" for place in found]
    untested = f" {len(subjects) - tested} more had too few rows." * bool(tested < len(subjects))
    which = f": {joined(each, _MOST_VERDICTS)}" if found else ""
    return [f"Evidence {claim} in {len(found)} of {counted(tested, 'test')}{which}.{untested}"]


def _meaning(null: str, count: int, n_tests: int, level: float, method: str) -> str:
    allowance = ", allowing for the number of such comparisons" * (count > 1)
    if count > 1 and n_tests > _MOST_VERDICTS:
        allowance += " but not for that of the tests"
    return (
        f"{'Each' if n_tests > 1 else 'The'} p-value tests that {null}{allowance}; see {method}(). "
        f"Evidence means a rejection at the {percent(level)} level."
    )


def _facts(
    result: ResponseResult, quantiles: Array | None, labels: Labels, confidence_level: float
) -> list[Fact]:
    setup, procedure = result.setup, result.procedure
    lead = lead_phrase(setup.response, setup.outcomes.freq)
    effect = "the average effect on" if quantiles is None else "the effect on each quantile of"
    baseline = f"{labels.baseline}, which each treatment is compared with"
    if setup.moves.levels.continuous:
        baseline += "; responses are in proportion to the move"
    facts = [Fact("Estimated", f"{effect} {lead}"), Fact("Baseline", baseline)]
    if isinstance(result, WeightedResult | ContinuousResult):
        facts += _method_facts(result)
    else:
        linear = getattr(procedure, "linear", False)
        terms = "the size of the move" if linear else "a dummy for each level"
        facts.append(Fact("Method", f"least squares on {terms} and X, horizon by horizon"))
    facts += row_facts(result.forecaster, setup.sample.decisions, labels.level_names)
    if labels.states:
        counts = zip(setup.states.masks.sum(axis=1), labels.states, strict=True)
        facts.append(Fact("States", joined(f"{state} ({n})" for n, state in counts)))
    if isinstance(result, WeightedResult):
        facts.append(Fact("Trimmed", _trimmed(result, labels)))
    band = f"{percent(confidence_level)} confidence, for each horizon alone"
    return [*facts, Fact("Bands", f"{band}; errors by {short_repr(setup.inference.strategy)}")]


def _method_facts(result: WeightedResult | ContinuousResult) -> list[Fact]:
    method, options = result.procedure.method, result.procedure.options
    text = f"{_METHODS.get(type(method).__name__, 'your own')}, {short_repr(method)}"
    if isinstance(options.outcome_model, str | None):
        text += f", with {'a linear' if options.outcome_model else 'no'} outcome model"
    else:
        text += f", with {short_repr(options.outcome_model)} as the outcome model"
    if getattr(result.procedure, "refit", None) is not None:
        text += "; the score is refitted for each horizon"
    if result.restriction_params is not None:
        text += "; the responses are restricted, see test_restriction()"
    facts = [Fact("Method", text), *score_facts(result.forecaster)]
    if isinstance(result, WeightedResult):
        rows = f"{_ESTIMANDS[options.estimand]} (estimand {options.estimand})"
        facts.append(Fact("Averaged over", rows))
    return facts


def _trimmed(result: WeightedResult, labels: Labels) -> str:
    options, occurs = result.procedure.options, result.setup.sample.decisions.counts
    texts: list[str] = []
    for state, number in np.ndindex(len(result.overlap), len(labels.treatments)):
        comparison = result.procedure.comparisons[state][number]
        count = result.overlap[state][number]["n_trimmed"]
        if count and occurs[comparison.treatment]:
            where = f" in state {labels.states[state]}" if labels.states else ""
            rows = f"{count} of {comparison.eligible.sum()}{'' if texts else ' rows trimmed'}"
            texts.append(f"{rows} for {labels.treatments[number]}{where}")
    if not texts:
        return "none"
    if options.trim_rule == "realized":
        level = "the decision that was made"
    else:
        level = "the baseline" if options.estimand == "att" else "the treatment or the baseline"
    return f"{joined(texts)}, where {level} had a probability of at most {options.trim:g}"


def _pending(result: ResponseResult | QuantileResult, means: ResponseResult) -> list[Pending]:
    """List the checks of ``checks()``, holding back those that would keep the reader waiting."""
    work, placebo = 0.0, _placebo_obstacle(means)
    if isinstance(means, WeightedResult):
        work = score_work(means.procedure.comparisons[0][0].propensity, means.setup.sample)
    elif isinstance(means, ContinuousResult):
        work = score_work(means.procedure.reaction, means.setup.sample)
    slow = TOO_SLOW if work > MOST_WORK else None
    if isinstance(result, QuantileResult):
        return [Pending("all", result.checks, slow or placebo)]
    return [
        Pending("those of the policy score", result.checks, slow),
        Pending("placebo", lambda: [placebo_check(means)], placebo),
    ]


def _placebo_obstacle(result: ResponseResult) -> str | None:
    """The placebo estimates six more horizons, with everything that those need."""
    options = getattr(result.procedure, "options", None)
    if options is not None and not isinstance(options.outcome_model, str | None):
        return "it would fit the outcome model again; call checks()"
    if getattr(result.procedure, "refit", None) is not None:
        return "it would fit the score again; call checks()"
    n_states, n_outcomes, n_treatments, _ = result.responses.shape
    decisions = result.setup.sample.decisions
    width, sizes = len(decisions.X.names) + 12, decisions.effects.sizes
    crossed = min(sizes) ** 2 * max(sizes) if len(sizes) == 2 else 0
    each = 2e-9 * (len(decisions) * width * (width + 10 * n_outcomes) + crossed) + 1e-3
    joint = _joint_work(result, n_outcomes, 6 * n_states * n_treatments)
    return TOO_SLOW if each * n_states * n_treatments + joint > MOST_WORK else None


def _joint_work(result: ResponseResult, n_tests: int, count: int) -> float:
    """Estimate the work of joint tests of ``count`` responses each: draws, rows, a matrix root."""
    return n_tests * (1e-3 + count * (1e-4 + 4e-8 * len(result.setup.sample) + 6e-7 * count))
