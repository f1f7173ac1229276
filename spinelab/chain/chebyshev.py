"""A long stretch of diffusion as a short polynomial: n hops take about √(30 n) products."""

from functools import lru_cache

import numpy as np

from spinelab.compute import Array


@lru_cache(maxsize=256)
def growth_series(hops: float, decade: int) -> Array:
    """The Chebyshev coefficients of (e^z − 1)/z, for z = hops (x − 1) and x from −1 to 1.

    The exponential is met within 10^decade. The series is exactly 1 at z = 0, so totals hold.
    """
    from scipy.special import ive  # slow to import, and particles never need it

    orders = np.arange(int(np.sqrt(80 * hops)) + 30)
    exponential = 2 * ive(orders, hops)
    # Dropping a term also changes the slope at z = 0, by k²/hops times its size.
    tails = np.cumsum((exponential * (1 + orders**2 / hops))[::-1])[::-1]
    kept = exponential[1 : max(3, int(np.argmax(tails < 10.0**decade)))]
    return _divided(kept)


def mean_series(hops: float, decade: int) -> Array:
    """The same for (e^z − 1 − z)/z², which gives the mean over the time."""
    # Dividing by z once more magnifies the error near 0.
    return _divided(growth_series(hops, decade - 2)[1:]) / 2


def _divided(terms: Array) -> Array:
    """Σ terms_k (T_k − 1)/(x − 1), with k from 1, scaled to be 1 at x = 1."""
    # (T_k − 1)/(x − 1) = k + 2 Σ (k − j) T_j, over j from 1 to k − 1.
    series = np.cumsum(np.cumsum(terms[::-1]))[::-1].copy()
    series[0] /= 2
    return series / series.sum()
