"""How one species moves, as particles or as a concentration.

`exposure` is the energy on each face of a protein with α₃ = 1, from the phase.
"""

from functools import cached_property

import numpy as np

from spinelab.chain.hops import rows_of
from spinelab.chain.published import Jumps, tilted_jumps
from spinelab.chain.spreading import Spreader
from spinelab.chain.terrain import check_hop_count, hops_on
from spinelab.chain.walking import walk
from spinelab.compute import NONE, Array
from spinelab.model.parts import MEMBRANE
from spinelab.model.system import Molecule, System


class Motion:
    def __init__(self, system: System, species: Molecule) -> None:
        self.species, self.speed = species, species.top_speed
        self.moves = self.speed > 0 and species.place == MEMBRANE
        self._spreader: tuple[Array, Spreader] | None = None
        if self.moves:
            self._prepare(system)

    def _prepare(self, system: System) -> None:
        self.hops = hops_on(system.mesh, system.terrain(self.species))
        # A field can take long implicit steps, whose cost does not grow with the hops.
        if not self.species.is_field or self.species.alpha3:
            check_hop_count(self.hops, np.sqrt(4 * self.speed * system.dt))

    @cached_property
    def fastest_hop(self) -> float:
        """In hops a second, on the face where that is most."""
        return self.speed * float((self.hops.leaving / self.hops.areas).max())

    def walk(
        self, faces: Array, labels: Array, time: float, key: np.uint64, exposure: Array
    ) -> Array:
        """Move `faces` in place for `time` seconds, and return which particles were absorbed."""
        if not self.moves:
            return self._on_sink(faces)
        pull = self._pull(exposure)
        return np.isfinite(walk(self.hops, self.speed * time, faces, labels, key, pull))

    def spread(
        self, concentration: Array, time: float, exposure: Array, source: Array | None = None
    ) -> Array:
        """Solve dc/dt = L c + source for `time` seconds."""
        if not self.moves:
            return self.species.pinned(
                concentration if source is None else concentration + time * source
            )
        if len(self.species.level):
            source = self.inflow(exposure) + (0 if source is None else source)
        supply = None if source is None else source / self.speed
        spread = self._spreader_under(exposure).spread(concentration, self.speed * time, supply)
        return self.species.pinned(spread)

    def slope(self, concentration: Array, exposure: Array) -> Array:
        """L c."""
        if not self.moves:
            return np.zeros(len(concentration))
        slope = self.speed * self._spreader_under(exposure).slope(concentration)
        return slope + self.inflow(exposure) if len(self.species.level) else slope

    def inflow(self, exposure: Array) -> Array:
        """From its clamps, per µm² and second: what would leak into them at equilibrium."""
        hops, energy = self.hops, self.energy(exposure)
        rest = self.species.level[hops.exits]
        rest = rest * np.exp(energy[hops.exits] - energy) if len(energy) else rest
        return self.speed * hops.leak * rest / hops.areas

    def energy(self, exposure: Array) -> Array:
        """Its whole energy on each face in kT, or nothing where it has none."""
        own, pull = self.species.energy, self._pull(exposure)
        return own + pull if len(own) and len(pull) else own if len(own) else pull

    def _pull(self, exposure: Array) -> Array:
        return self.species.alpha3 * exposure if self.species.alpha3 else NONE

    def _spreader_under(self, exposure: Array) -> Spreader:
        felt = exposure if self.species.alpha3 else NONE
        if self._spreader is None or self._spreader[0] is not felt:
            self._spreader = felt, Spreader(self.hops, self._pull(felt))
        return self._spreader[1]

    def _on_sink(self, faces: Array) -> Array:
        return self.species.sink[faces] if len(self.species.sink) else np.zeros(len(faces), bool)


class PublishedMotion(Motion):
    """One printed jump, whatever the time. Its weights carry exp(−U_j/2)."""

    def _prepare(self, system: System) -> None:
        mesh, key = system.mesh, (float(np.sqrt(4 * self.speed * system.dt)), system.cutoff)
        # Species that start with the same ε share a matrix.
        twin = [each.diffusion for each in system.species].index(self.species.diffusion)
        self.jumps = mesh.memo(f"published {twin}", key, lambda: Jumps(mesh, *key))
        self.areas = mesh.areas

    def walk(
        self, faces: Array, labels: Array, time: float, key: np.uint64, exposure: Array
    ) -> Array:
        if self.moves:
            tilted_jumps(rows_of(self.jumps.flows), self._tilt(exposure), faces, labels, key)
        return self._on_sink(faces)

    def spread(
        self, concentration: Array, time: float, exposure: Array, source: Array | None = None
    ) -> Array:
        if self.moves:
            amounts = self.jumps.tilted_spread(self._tilt(exposure), concentration * self.areas)
            concentration = amounts / self.areas
        return self.species.pinned(concentration)

    def _tilt(self, exposure: Array) -> Array:
        if not len(energy := self.energy(exposure)):
            return np.ones(len(self.areas))
        return np.exp(np.maximum((energy.min() - energy) / 2, -300))
