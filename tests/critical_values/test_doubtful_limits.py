"""The limit warns where the transforms fall short, and is quiet where they do their work."""

import numpy as np
import pytest

import sktscausal as sc
from sktscausal.critical_values import Asymptotic, ConditionalMonteCarlo, SimulatedNull
from sktscausal.datasets import make_policy_economy
from sktscausal.exceptions import InferenceWarning


class Keeping:
    def null_distribution(self, problem, rng):
        self.problem = problem
        return SimulatedNull(np.zeros((1, len(problem.statistics))))


def run(n_features=3, horizons=1, bandwidth="auto", rescale=True, strategy=None):
    data = make_policy_economy(150, n_features=n_features, effect=0, random_state=0)
    test = sc.ConditionalIndependenceTest(
        horizons=horizons,
        joint=True,
        rosenblatt=sc.RosenblattTransformer(bandwidth),
        khmaladze=sc.KhmaladzeTransformer(rescale=rescale),
        critical_values=strategy or Asymptotic(),
    )
    test.fit(data.data, data.target, outcomes=data.outcomes)
    return data


@pytest.mark.parametrize("bandwidth", ["papers", 5.0])
def test_a_wide_kernel_warns(bandwidth):
    with pytest.warns(InferenceWarning, match="leaves a correlation.*narrower bandwidth"):
        run(horizons=3, bandwidth=bandwidth)


@pytest.mark.parametrize("strategy", [Asymptotic(), ConditionalMonteCarlo(19)], ids=repr)
def test_unscaled_marks_warn_with_many_parameters(strategy):
    with pytest.warns(InferenceWarning, match="times the variance.*rescale=True"):
        run(n_features=18, rescale=False, strategy=strategy)


@pytest.mark.parametrize(
    "settings", [{"horizons": 3}, {"bandwidth": "papers"}, {"rescale": False}, {"n_features": 18}]
)
def test_sound_designs_are_quiet(settings, recwarn):
    run(**settings)
    assert not recwarn.list


def test_dependence_is_that_of_the_transformed_leads():
    strategy = Keeping()
    data = run(horizons=2, bandwidth="papers", strategy=strategy)
    output = data.outcomes["output"]
    leads = [(output.shift(-h) - output).reindex(data.target.index) for h in (1, 2)]
    uniform = sc.RosenblattTransformer("papers").fit_transform(np.column_stack(leads))
    assert strategy.problem.dependence == pytest.approx(np.corrcoef(uniform.T)[0, 1])


@pytest.mark.parametrize("rescale", [False, True])
def test_excess_variance_is_that_of_the_linear_map_to_the_marks(rescale):
    strategy = Keeping()
    run(n_features=8, rescale=rescale, strategy=strategy)
    martingale = strategy.problem._family.processes[0].martingale
    # Pass each of the independent unit shocks behind the innovations through the transform.
    shocks = np.linalg.inv(martingale.inverse_root) @ np.eye(300).reshape(150, 2, 300)
    variances = (martingale(shocks) ** 2).sum(axis=2)[martingale.predictor.inside]
    assert strategy.problem.excess_variance == pytest.approx(variances.mean() - 1, abs=1e-8)
