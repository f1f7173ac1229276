"""What can refuse a proposed hop, or end a walk. Walkers and fields obey the same rules."""

from typing import NamedTuple

import numpy as np

from spinelab.compute import Array, inlined

NONE = np.empty(0)


class Rules(NamedTuple):
    """Per-face arrays, each empty where it does not apply."""

    energy: Array = NONE  # kT
    mobility: Array = NONE  # the local share of the fastest D
    gap: Array = NONE  # to an absorbing edge, in half hop lengths; 0 on the target itself

    @property
    def apply(self) -> bool:
        return any(len(array) for array in self)


@inlined
def acceptance(energy: Array, mobility: Array, i: int, j: int) -> float:
    """Metropolis for the energy, times a symmetric factor that leaves the equilibrium alone."""
    chance = 1.0
    if len(energy) and energy[j] > energy[i]:
        chance = np.exp(energy[i] - energy[j])
    if len(mobility):
        chance *= 2 * mobility[i] * mobility[j] / (mobility[i] + mobility[j] + 1e-300)
    return chance


@inlined
def absorption(gap: Array, i: int, j: int) -> float:
    """The chance that the Brownian bridge from i to j touches the edge: exp(−4 d_i d_j/ℓ²)."""
    if not len(gap) or gap[i] * gap[j] > 30:
        return 0.0
    return np.exp(-gap[i] * gap[j])
