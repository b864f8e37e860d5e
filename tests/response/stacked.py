"""Weighted estimators as stacked moment conditions, whose sandwich is found numerically."""

import numpy as np
import pytest

from tests.policy.samples import jacobian
from tests.response.samples import lead, with_constant
from tests.response.test_sandwich import probabilities, probit_scores


def stacked(data, model, given, outcome_model, weighted=False):
    """Return a hike's normalised response at horizon 3, and each row's influence on it.

    ``outcome_model`` is None, "common" or "separate". If ``weighted`` it has the estimand's
    weights, as in Stata's ``teffects ipwra``. Nothing is trimmed.
    """
    X, Z, D = data.data.to_numpy(), with_constant(data), data.target.to_numpy()
    psi = np.r_[model.policy_score_.coef_, model.policy_score_.thresholds_]
    Y, known = np.nan_to_num(lead(data, 3)), given * ~np.isnan(lead(data, 3))
    treated, control = (
        {
            None: lambda on: Z[:, :0],
            "common": lambda on: np.c_[Z, np.full(len(Z), on)],
            "separate": lambda on: np.c_[Z * on, Z * (1 - on)],
        }[outcome_model](on)
        for on in (1, 0)
    )
    design = np.where((D == 1)[:, None], treated, control)

    def moments(point):
        at, beta, means = np.split(point, [len(psi), -3])
        _, q, p = probabilities(at, X).T
        tilt = {"ate": 1.0, "att": p, "overlap": p * q / (p + q)}[model.estimand_]
        arms = known * tilt * [(D == 1) / p, (D == 0) / q]
        population = known * (D == 1 if model.estimand_ == "att" else tilt)
        residuals, gap = Y - design @ beta, (treated - control) @ beta
        in_model = arms.sum(axis=0) if weighted else known * (D >= 0)
        return np.column_stack(
            [
                given[:, None] * probit_scores(at, X, D + 1),
                (in_model * residuals)[:, None] * design,
                *(arms * (residuals - means[:2, None])),
                population * (gap + means[0] - means[1] - means[2]),
            ]
        )

    point = np.r_[psi, np.zeros(design.shape[1] + 3)]
    for _ in range(2):  # given the score, the moments are linear
        slope = jacobian(lambda at: moments(at).sum(axis=0), point, step=1e-4)
        point = point - np.linalg.solve(slope, moments(point).sum(axis=0))
    return point[-1], -np.linalg.solve(slope, moments(point).T)[-1]


def assert_stacked(model, expected):
    assert model.summary()["estimate"].iloc[-1] == pytest.approx(expected[0], rel=1e-5)
    np.testing.assert_allclose(model.influence_.iloc[:, -1], expected[1], atol=1e-5)
