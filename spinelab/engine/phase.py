"""The phase field, coupled both ways to the proteins through one free energy:

    F = ∫ D_q |∇q|²/2 + ρ (1 − q²)²/4  +  (g πa²/2) Σ_k α₃ₖ (η̄ ∗ (q + 1)²)(X_k)

The phase follows ∂q/∂t = −δF/δq. A protein's energy in kT is its term of F times 2u/(g πa²).
"""

import math

import numpy as np

from spinelab.chain.smoothing import Smoothing
from spinelab.compute import Array, kernel
from spinelab.engine.allen_cahn import blocks_on, evolve
from spinelab.geometry.reach import mask_key
from spinelab.model.interface import DIFFUSION_PER_ALPHA1, RHO_PER_ALPHA2
from spinelab.model.system import PhaseConstants, System

# The longest step, as a share of the time that the fastest term takes.
_SHARE = 0.15
# Closer to ±1 than this, proteins feel q as ±1, and level stretches then cost nothing.
_FAINT = 1e-5


class PhaseField:
    def __init__(self, system: System, phase: PhaseConstants) -> None:
        mesh, blocked, a = system.mesh, system.blocked, phase.a
        self.grip, self.strength = phase.grip, phase.gain * np.pi * a * a
        self.diffusion = DIFFUSION_PER_ALPHA1 * phase.alpha1
        self.rho = RHO_PER_ALPHA2 * phase.alpha2
        # The well, one protein's source, and diffusion across that protein's reach.
        alpha3 = max((species.alpha3 for species in system.species), default=0.0)
        fastest = max(self.rho, phase.gain * alpha3, 4 * self.diffusion / a**2 if alpha3 else 0)
        # For so long, in s, proteins and phase may be held fixed for each other.
        self.longest_step = _SHARE / fastest if fastest else math.inf
        key = mask_key(blocked)
        self.blocks = mesh.memo("phase stencil", key, lambda: blocks_on(mesh, blocked))
        self.smoothing = mesh.memo("smoothing", (a, key), lambda: Smoothing(mesh, blocked, a))

    def exposure(self, q: Array) -> Array:
        """U/α₃ = u η̄ ∗ (q + 1)², in kT."""
        return self.smoothing.of_field(_mismatch(q, self.grip))

    def source(self, faces: Array, alpha3: Array, cloud: Array | None) -> Array:
        """g Σ_k α₃ₖ η(x − X_k). `cloud` is Σ α₃ × concentration, for species that are fields."""
        rate = self.smoothing.of_points(faces, self.strength * alpha3)
        return rate if cloud is None else rate + self.smoothing.of_field(self.strength * cloud)

    def advance(
        self,
        q: Array,
        faces: Array,
        alpha3: Array,
        cloud: Array | None,
        exposure: Array,
        time: float,
    ) -> Array:
        """q after `time` seconds with the proteins held still, by Strang splitting."""
        pieces = max(1, math.ceil(time / self.longest_step))
        dt = time / pieces
        if not len(exposure):
            for _ in range(pieces):
                q = evolve(self.blocks, q, self.diffusion, self.rho, dt)
            return q
        if self.grip and pieces == 1:
            # A protein with no exposure has only q = −1 in reach, and changes nothing.
            alpha3 = alpha3 * (exposure[faces] > 0)
        half = self.source(faces, alpha3, cloud) * (-dt / 2)
        np.expm1(half, out=half)
        for _ in range(pieces):
            q = _drain(evolve(self.blocks, _drain(q, half), self.diffusion, self.rho, dt), half)
        return q


@kernel
def _mismatch(q: Array, grip: float) -> Array:
    squares = np.empty(len(q))
    for i in range(len(q)):
        felt = np.copysign(1.0, q[i]) if abs(abs(q[i]) - 1) < _FAINT else q[i]
        squares[i] = grip * (felt + 1) ** 2
    return squares


@kernel
def _drain(q: Array, change: Array) -> Array:
    """∂q/∂t = −source (q + 1), solved exactly: `change` is exp(−source t) − 1."""
    after = np.empty(len(q))
    for i in range(len(q)):
        after[i] = q[i] + change[i] * (q[i] + 1)
    return after
