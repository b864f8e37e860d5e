import numpy as np
from numpy.testing import assert_allclose

from sktscausal import RosenblattTransformer
from tests.independence import literal


def test_the_bandwidth_follows_the_order_and_results_are_clipped():
    def kernel(x):
        return 2 * np.exp(-x @ x / 2) - 2 ** (-len(x) / 2) * np.exp(-x @ x / 4)

    # Closely related columns, so that the negative lobes carry estimates outside [0, 1].
    U = np.random.default_rng(0).normal(size=(60, 2)) @ [[1, 1], [0, 0.2]]
    expected = literal.rosenblatt(U, lambda j: 60 ** (-1 / (2 * 4 + j)) * U[:, 0].std(), kernel)
    assert expected.min() < 0 or expected.max() > 1.001
    assert_allclose(RosenblattTransformer(kernel_order=4).fit_transform(U), expected.clip(0, 1))
