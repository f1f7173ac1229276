"""A logarithm for loops that must be vectorised, which a call to the C library's prevents."""

import numpy as np

from spinelab.compute import inlined

_LOG_2, _ROOT_HALF = float(np.log(2)), int(np.sqrt(0.5).view(np.int64))


@inlined
def logarithm(number: float) -> float:
    """Right to 13 digits, for a finite number above 10⁻³⁰⁷."""
    bits = np.float64(number).view(np.int64)
    # The number is 2^power x, with x between √½ and √2, and log x = 2 atanh s.
    power = (bits - _ROOT_HALF) >> 52
    x = np.int64(bits - (power << 52)).view(np.float64)
    s = (x - 1) / (x + 1)
    z = s * s
    tail = 1 / 9 + z * (1 / 11 + z * (1 / 13 + z * (1 / 15)))
    return power * _LOG_2 + 2 * s * (1 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * tail))))
