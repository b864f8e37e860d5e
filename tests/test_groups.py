"""Sums over groups equal products with their dummies, however the rows are arranged."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sktscausal._linalg import Groups

BALANCED = np.indices((4, 3)).reshape(2, -1)
LAYOUTS = {
    "balanced": BALANCED,
    "by period": np.indices((3, 4)).reshape(2, -1)[::-1],
    "a row missing": BALANCED[:, 1:],
    "one row doubled and one missing": BALANCED[:, [1, *range(1, 12)]],
    "one factor": BALANCED[:1],
}


@pytest.mark.parametrize("leading", [(), (5,), (7, 2), (0, 1)])
@pytest.mark.parametrize("codes", LAYOUTS.values(), ids=LAYOUTS)
def test_sums_and_spread_equal_products_with_dummies(codes, leading):
    rng, groups = np.random.default_rng(0), Groups.of(codes)
    dummies = np.hstack([np.eye(factor.max() + 1)[factor] for factor in codes])
    values, effects = (rng.normal(size=(*leading, length)) for length in dummies.shape)
    assert_allclose(groups.sums(values), values @ dummies, atol=1e-13)
    assert_allclose(groups.spread(effects), effects @ dummies.T, atol=1e-13)
