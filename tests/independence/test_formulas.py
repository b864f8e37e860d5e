"""Each statistic against a literal transcription of its formula."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sktscausal import (
    ConditionalIndependenceTest,
    KhmaladzeTransformer,
    MomentSpecificationTest,
    OrderedPolicyScore,
    RosenblattTransformer,
    SpecificationTest,
)
from sktscausal.critical_values import PolicyRedraw
from sktscausal.exceptions import InferenceWarning
from tests.independence import literal

NORMS = pytest.mark.parametrize("norm", ["vm", "ks"])
CUTOFF = 0.81


class Case:
    def __init__(self, n_levels):
        self.X, self.y, self.outcome = literal.sample(n_levels=n_levels)
        self.score = literal.Score(self.X, self.y)

    def U(self, conditioning=()):
        return np.column_stack([self.outcome, self.X[list(conditioning)]])

    def statistic(self, **settings):
        test = ConditionalIndependenceTest(
            horizons=[0], response="level", critical_values=PolicyRedraw(1), **settings
        )
        return test.fit(self.X, self.y, outcomes=self.outcome).statistic_


@pytest.fixture(scope="module", params=[2, 3], ids=["binary", "three levels"])
def case(request):
    return Case(request.param)


def papers_bandwidth(U):
    return lambda j: 10 * len(U) ** (-1 / (2 + U.shape[1]))


def both(**settings):
    return {
        "rosenblatt": RosenblattTransformer("papers"),
        "khmaladze": KhmaladzeTransformer(cutoff=CUTOFF, rescale=False, **settings),
    }


@NORMS
@pytest.mark.parametrize("center", [True, False])
@pytest.mark.parametrize("conditioning", [[], ["b"], ["a", "b"]])
def test_untransformed(case, norm, center, conditioning):
    U = case.U(conditioning)
    expected = literal.statistic(norm, literal.indicator, U, case.score.u, center)
    actual = case.statistic(statistic=norm, center=center, conditioning=conditioning)
    assert_allclose(actual, expected, rtol=1e-7)


@NORMS
def test_ties_count_together(norm):
    case = Case(3)
    case.outcome = case.outcome.round()
    expected = literal.statistic(norm, literal.indicator, case.U(), case.score.u, center=True)
    assert_allclose(case.statistic(statistic=norm), expected, rtol=1e-7)


def test_one_level_alone():
    case = Case(3)
    expected = literal.statistic("vm", literal.indicator, case.U(), case.score.u[:, 1:], True)
    assert_allclose(case.statistic(treatments=1), expected, rtol=1e-7)


def test_all_levels_with_the_baseline():
    case = Case(3)
    marks = case.score.chosen - case.score.all_p
    expected = literal.statistic("vm", literal.indicator, case.U(), marks, True)
    assert_allclose(case.statistic(treatments=[1, 0, -1]), expected, rtol=1e-7)


def test_several_leads_jointly(case):
    U = np.column_stack([case.outcome.shift(-h) - case.outcome for h in (1, 2)])[:-2]
    test = ConditionalIndependenceTest(horizons=2, joint=True, critical_values=PolicyRedraw(9))
    table = test.fit(case.X, case.y, outcomes=case.outcome).summary()
    assert table[["horizon", "n_obs"]].to_numpy().tolist() == [["joint", len(U)]]
    expected = literal.statistic("vm", literal.indicator, U, case.score.u[:-2], center=True)
    assert_allclose(test.statistic_, expected, rtol=1e-7)


@NORMS
@pytest.mark.parametrize("conditioning", [[], ["b"]])
def test_mean_as_printed(case, norm, conditioning):
    def phi(U, v):
        return U[:, 0] * literal.indicator(U[:, 1:], v[1:])

    expected = literal.statistic(norm, phi, case.U(conditioning), case.score.u)
    settings = {"statistic": norm, "conditioning": conditioning, "center": False}
    assert_allclose(case.statistic(test_function="mean", **settings), expected, rtol=1e-7)


@pytest.mark.parametrize(("name", "power"), [("mean", 1), ("variance", 2), ("skewness", 3), (5, 5)])
def test_moments(case, name, power):
    def phi(U, v):
        return stats.zscore(stats.zscore(U[:, 0]) ** power) * (U[:, 1] <= v[1])

    expected = literal.statistic("vm", phi, case.U("b"), case.score.u, center=True)
    assert_allclose(case.statistic(test_function=name, conditioning="b"), expected, rtol=1e-7)


def test_exponential_against_quadrature(case):
    U = stats.zscore(case.U("b"))
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    expected = 0.0
    for i, j in product(range(30), repeat=2):
        values = np.exp(1j * U @ nodes[[i, j]])
        process = (values - values.mean()) @ case.score.u / np.sqrt(len(U))
        expected += weights[i] * weights[j] / (2 * np.pi) * np.sum(np.abs(process) ** 2)
    assert_allclose(case.statistic(test_function="exponential", conditioning="b"), expected, 1e-6)


def test_exponential_supremum_is_close_to_that_on_a_grid(case):
    U, marks = stats.zscore(case.U()), case.score.u
    values = [
        literal.process(lambda U, v: np.exp(1j * v * U[:, 0]), U, marks, v, center=True)
        for v in np.linspace(0, 2.3, 200)
    ]
    expected = np.linalg.norm(values, axis=1).max()
    assert_allclose(case.statistic(test_function="exponential", statistic="ks"), expected, 1e-3)


@NORMS
@pytest.mark.parametrize(
    "phi",
    [
        lambda U, v: np.tanh(U[:, 0] - v[0]),
        lambda U, v: np.exp(1j * U @ v),
        lambda U, v: np.column_stack([U[:, 0] <= v[0], np.abs(U[:, 1] - v[1])]),
    ],
    ids=["scalar", "complex", "per level"],
)
def test_callable(norm, phi):
    case = Case(3)
    expected = literal.statistic(norm, phi, case.U("b"), case.score.u, center=True)
    actual = case.statistic(test_function=phi, conditioning="b", statistic=norm)
    assert_allclose(actual, expected, rtol=1e-7)


@NORMS
@pytest.mark.parametrize("rescale", [False, True])
def test_khmaladze_alone(case, norm, rescale):
    U = case.U("b")
    marks = literal.khmaladze(case.score, U[:, 0], CUTOFF, standardized=False, rescale=rescale)
    transform = KhmaladzeTransformer(cutoff=CUTOFF, rescale=rescale)
    actual = case.statistic(khmaladze=transform, conditioning="b", statistic=norm)
    assert_allclose(actual, literal.statistic(norm, literal.indicator, U, marks), rtol=1e-6)


def test_rosenblatt_alone(case):
    w = literal.rosenblatt(case.U("b"), papers_bandwidth(case.U("b")))
    expected = literal.statistic("vm", literal.indicator, w, case.score.u, center=True)
    actual = case.statistic(rosenblatt=RosenblattTransformer("papers"), conditioning="b")
    assert_allclose(actual, expected, rtol=1e-7)


def transformed(case, U, norm="vm"):
    w = literal.rosenblatt(U, papers_bandwidth(U))
    marks = literal.khmaladze(case.score, w[:, 0], CUTOFF, standardized=True)
    if norm == "ks":
        return literal.statistic(norm, literal.indicator, w, marks)
    return literal.cube_integral(w, marks, [CUTOFF, 1.0][: U.shape[1]])


@NORMS
@pytest.mark.parametrize("conditioning", [[], ["b"]])
@pytest.mark.parametrize(("direction", "sign"), [("ascending", 1), ("descending", -1)])
def test_both_transforms(case, norm, conditioning, direction, sign):
    U = case.U(conditioning)
    U[:, 0] *= sign
    actual = case.statistic(conditioning=conditioning, statistic=norm, **both(direction=direction))
    assert_allclose(actual, transformed(case, U, norm), rtol=1e-6)


@pytest.mark.parametrize("orderings", ["max", "bonferroni"])
def test_largest_over_orderings(case, orderings):
    U = case.U("b")
    expected = max(transformed(case, U), transformed(case, U[:, ::-1]))
    actual = case.statistic(conditioning="b", orderings=orderings, **both())
    assert_allclose(actual, expected, rtol=1e-6)


def test_one_other_ordering(case):
    actual = case.statistic(conditioning="b", orderings=[1, 0], **both())
    assert_allclose(actual, transformed(case, case.U("b")[:, ::-1]), rtol=1e-6)


def test_transformed_mean(case):
    w = literal.rosenblatt(case.U("b"), papers_bandwidth(case.U("b")))
    marks = literal.khmaladze(case.score, w[:, 0], CUTOFF, standardized=True)
    expected = literal.cube_integral(w[:, 1:], stats.zscore(w[:, :1]) * marks, [1.0])
    assert_allclose(
        case.statistic(test_function="mean", conditioning="b", **both()), expected, 1e-6
    )


def test_specification(case):
    variables = case.X.assign(outside=case.X["a"] * case.X["b"])
    test = SpecificationTest(center=False, random_state=0).fit(case.X, case.y, variables)
    expected = [
        literal.statistic("vm", literal.indicator, column[:, None], case.score.u)
        for column in variables.to_numpy().T
    ]
    assert_allclose(test.summary()["statistic"], expected, rtol=1e-7)
    test.set_params(joint=True).fit(case.X, case.y)
    expected = literal.statistic("vm", literal.indicator, case.X.to_numpy(), case.score.u)
    assert_allclose(test.statistic_, expected, rtol=1e-7)


@pytest.mark.parametrize("degree", [1, 2])
def test_moment_specification(case, degree):
    score, z = case.score, stats.zscore(case.outcome.to_numpy())
    w = stats.zscore(z[:, None] ** np.arange(1, degree + 1))
    rows = range(len(w))
    m = np.array([np.kron(score.u[t], w[t]) for t in rows])
    slope = sum(np.kron(score.G[t], w[t][:, None]) for t in rows)
    gradients = score.all_G[score.chosen] / score.all_p[score.chosen][:, None]
    theta = m - gradients @ score.covariance @ slope.T
    variances = {
        "outer": theta.T @ theta,
        "expected": sum(np.kron(score.h[t], np.outer(w[t], w[t])) for t in rows)
        - slope @ np.linalg.solve(score.information(), slope.T),
    }
    test = MomentSpecificationTest(degree=degree)
    results = {"expected": test.fit(case.X, case.y, case.outcome).summary()}
    with pytest.warns(InferenceWarning, match="too rarely"):
        results["outer"] = test.set_params(information="outer").fit(case.X, case.y, z).summary()
    for name, variance in variances.items():
        statistic = m.sum(axis=0) @ np.linalg.solve(variance, m.sum(axis=0))
        expected = [statistic, m.shape[1], stats.chi2.sf(statistic, m.shape[1])]
        assert_allclose(
            results[name].loc[0, ["statistic", "df", "pvalue"]].tolist(), expected, 1e-5
        )


def test_moments_that_a_logit_imposes_cost_no_degrees_of_freedom():
    X, y, _ = literal.sample(n_levels=2)
    table = MomentSpecificationTest(OrderedPolicyScore("logit")).fit(X, y).summary()
    assert table[["statistic", "df", "pvalue"]].to_numpy().tolist() == [[0, 0, 1]] * 2
    squares = MomentSpecificationTest(OrderedPolicyScore("logit"), degree=2).fit(X, y)
    assert squares.summary()["df"].tolist() == [1, 1]
    X["b"] = X["b"] > 0
    assert SpecificationTest(OrderedPolicyScore("logit")).fit(X, y, ["b"]).pvalue_ == 1
