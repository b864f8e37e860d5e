"""Appendix B.2 of Angrist, Jordà and Kuersteiner (2013), with loops."""

import numpy as np


def long_run_covariance(v, bandwidth=None):
    """Return Ω and its bandwidth, from one row of ``v`` per period."""
    T, k = v.shape
    A = sum(np.outer(v[t], v[t - 1]) for t in range(1, T)) @ np.linalg.inv(
        sum(np.outer(v[t - 1], v[t - 1]) for t in range(1, T))
    )
    r = [v[t] - A @ v[t - 1] for t in range(1, T)]

    def omega(j):
        return omega(-j).T if j < 0 else sum(np.outer(r[t], r[t - j]) for t in range(j, T - 1)) / T

    if bandwidth is None:
        n, ones = int(3 * (T / 100) ** (2 / 9)), np.ones(k)
        s0, s1 = (
            sum(abs(j) ** q * ones @ omega(j) @ ones for j in range(-n, n + 1)) for q in (0, 1)
        )
        bandwidth = int(1.1447 * ((s1 / s0) ** 2) ** (1 / 3) * T ** (1 / 3))
    middle = omega(0) + sum(
        (1 - j / (bandwidth + 1)) * (omega(j) + omega(j).T) for j in range(1, bandwidth + 1)
    )
    outer = np.linalg.inv(np.eye(k) - A)
    return outer @ middle @ outer.T, bandwidth
