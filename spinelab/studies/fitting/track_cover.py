"""How densely projected tracks cover each part of a surface, which tells their sheets apart.

A sheet that is bare where it lies alone in the image is likely bare beneath another too.
"""

import numpy as np

from spinelab.compute import Array
from spinelab.studies.fitting.track_places import Origins
from spinelab.studies.fitting.track_spread import Spread

_ROUNDS = (10, 10, 20, 40, 80, 160)
_SETTLED, _NEGLIGIBLE = 0.002, 0.005


def cover_of(origins: Origins, smoother: Spread, masses: Array, squares: Array) -> Array | None:
    """A smooth factor on the vertices' `masses`, by expectation maximisation.

    It is None if it would hardly change the mean of `squares`, which are by vertex.
    """
    visits = origins.visits(masses)
    means = [squares @ visits]
    for rounds in _ROUNDS:
        for _ in range(rounds):
            # Both are smoothed, so that a few visits where there is little mass count for little.
            seen, held = smoother.smoothed(np.c_[visits, masses] / smoother.masses[:, None]).T
            cover = seen.clip(1e-12) / held.clip(1e-3 * masses / smoother.masses)
            visits = origins.visits(masses * cover)
        means.append(squares @ visits)
        if abs(means[-1] / means[-2] - 1) < _SETTLED:
            break
    return cover if abs(means[-1] / means[0] - 1) > _NEGLIGIBLE else None
