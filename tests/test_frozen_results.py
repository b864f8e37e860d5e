"""A fitted estimator answers from its result, whatever happens to its settings afterwards."""

import copy

import pytest
from pandas.testing import assert_frame_equal
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from sktscausal import IPWImpulseResponse, OrderedPolicyScore
from sktscausal.datasets import make_policy_economy
from sktscausal.model_selection import SpecificationSearch
from sktscausal.response import AIPW, IPW, Innovation
from tests.compatibility import answers, pickles

OURS = [
    name
    for name, case in pickles.CASES.items()
    if type(case.estimator).__module__.startswith("sktscausal") and not pickles.needs_fit(name)
    if isinstance(case.estimator, BaseEstimator)
]
DATA = make_policy_economy(random_state=0)


def spoil(settings):
    """Overwrite every setting, innermost first, with one that nothing could use."""
    if isinstance(settings, dict | list | tuple):
        for item in settings.values() if isinstance(settings, dict) else settings:
            spoil(item)
    elif isinstance(settings, BaseEstimator):
        for name, value in settings.get_params(deep=False).items():
            spoil(value)
            if name != "n_jobs":  # it says how to work, and changes no result
                setattr(settings, name, object())


@pytest.mark.parametrize("name", OURS)
def test_no_answer_reads_a_setting(name):
    case = pickles.CASES[name]
    with answers.hearing():
        estimator = case.fit(copy.deepcopy(case.estimator))
    untouched = copy.deepcopy(estimator)
    spoil(estimator)
    actual, expected = (
        answers.ask(pickles.questions(name, one))[0] for one in (estimator, untouched)
    )
    answers.assert_same(actual, expected)


def test_a_failed_fit_leaves_no_result():
    model = IPWImpulseResponse(horizons=2).fit(DATA.data, DATA.target, outcomes=DATA.outcomes)
    with pytest.raises(ValueError, match="outcomes is required"):
        model.fit(DATA.data, DATA.target)
    assert vars(model).keys() == model.get_params(deep=False).keys()
    with pytest.raises(NotFittedError):
        model.summary()


def test_a_search_keeps_its_own_copy_of_each_candidate():
    score = OrderedPolicyScore()
    search = SpecificationSearch({"only": score}, random_state=0).fit(DATA.data, DATA.target)
    score.set_params(link="logit")
    fits = search.fit_each(IPWImpulseResponse(horizons=1), outcomes=DATA.outcomes)
    assert fits.estimators["only"].policy_score_.link == "probit"


@pytest.mark.parametrize(
    ("name", "method"), [("ipw", IPW()), ("aipw", AIPW()), ("innovation", Innovation())]
)
def test_a_methods_name_stands_for_its_object(name, method):
    first, second = (
        IPWImpulseResponse(horizons=2, method=choice).fit(DATA.data, DATA.target, DATA.outcomes)
        for choice in (name, method)
    )
    assert_frame_equal(first.summary(), second.summary())
    with pytest.raises(TypeError, match="a name or an instance"):
        second.set_params(method=type(method)).fit(DATA.data, DATA.target, DATA.outcomes)


def test_a_summary_can_be_edited_without_changing_the_fit():
    model = IPWImpulseResponse(horizons=2).fit(DATA.data, DATA.target, outcomes=DATA.outcomes)
    before, edited = model.summary().copy(), model.summary()
    for column in edited.select_dtypes("number"):
        edited.loc[0, column] = 99
    assert_frame_equal(model.summary(), before)
