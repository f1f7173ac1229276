"""How one species moves in a step, as particles or as a concentration."""

import numpy as np

from spinelab.chain.absorbing import bridged_edge, landing_edge
from spinelab.chain.balanced import balanced_hops
from spinelab.chain.chain import hops_per_step
from spinelab.chain.published import published_hops, tilted_jumps, tilted_spread
from spinelab.chain.rules import NONE, Rules
from spinelab.chain.spreading import Spreader
from spinelab.chain.walking import walk
from spinelab.compute import Array
from spinelab.dynamics.model import Model
from spinelab.dynamics.parts import Species


class Motion:
    """Hops from the surface's one matrix, accepted by Metropolis: no slider rebuilds it.

    `exposure` is the energy on each face of a protein with α₃ = 1, from the phase.
    """

    def __init__(self, model: Model, species: Species) -> None:
        surface = model.surface
        self.alpha3 = model._number(species.alpha3)
        self.energy, self.sink = _static_energy(model, species), _sink(model, species)
        local = np.full(len(surface.faces), model._diffusion(species))
        for region, value in species.diffusion_in.items():
            local[surface.mask(region)] = model._number(value)
        self.epsilon = float(np.sqrt(4 * local.max() * model.dt))
        self.mobility = local / local.max() if np.ptp(local) else NONE
        self._spreader: Spreader | None = None
        self._prepare(model, species)

    def _prepare(self, model: Model, species: Species) -> None:
        surface = model.surface
        self.hops = balanced_hops(surface, blocked=model._blocked)
        self.count = hops_per_step(self.epsilon, self.hops.variance)
        self.gap = NONE if self.sink is None else bridged_edge(surface, self.hops, self.sink).gap

    def walk(self, faces: Array, labels: Array, key: np.uint64, exposure: Array) -> Array:
        """Move `faces` in place, and return which particles were absorbed."""
        absorbed = walk(self.hops, self.count, self._rules(exposure), faces, labels, key)
        return absorbed if self.sink is None else absorbed | self.sink[faces]

    def spread(self, concentration: Array, exposure: Array) -> Array:
        # Only the phase changes the rules from step to step.
        if self._spreader is None or self.alpha3:
            self._spreader = Spreader(self.hops, self._rules(exposure))
        return self._spreader.spread(concentration, self.count)

    def _rules(self, exposure: Array) -> Rules:
        energy = self.energy
        if self.alpha3:
            energy = self.alpha3 * exposure + energy if len(energy) else self.alpha3 * exposure
        return Rules(energy, self.mobility, self.gap)


class PublishedMotion(Motion):
    """One printed jump a step, whose weights carry exp(−U_j/2)."""

    def _prepare(self, model: Model, species: Species) -> None:
        surface, key = model.surface, (self.epsilon, model.cutoff)
        # Species that start with the same ε share a matrix.
        twin = next(s for s in model.species if model._diffusion(s) == model._diffusion(species))
        kind = f"published {model.species.index(twin)}"
        self.hops = surface._memo(kind, key, lambda: published_hops(surface, *key))
        self.areas = surface.areas
        self.gap = NONE if self.sink is None else landing_edge(self.sink).gap

    def walk(self, faces: Array, labels: Array, key: np.uint64, exposure: Array) -> Array:
        tilted_jumps(self.hops.rows, self._tilt(exposure), faces, labels, key)
        return np.zeros(len(faces), bool) if self.sink is None else self.sink[faces]

    def spread(self, concentration: Array, exposure: Array) -> Array:
        amounts = tilted_spread(self.hops, self._tilt(exposure), concentration * self.areas)
        return amounts / self.areas * (1 if self.sink is None else ~self.sink)

    def _tilt(self, exposure: Array) -> Array:
        energy = self._rules(exposure).energy
        if not len(energy):
            return np.ones(len(self.areas))
        return np.exp(np.maximum((energy.min() - energy) / 2, -300))


def _static_energy(model: Model, species: Species) -> Array:
    if species.potential is None and not species.energy_in:
        return NONE
    energy = model._profile("potential", species.potential or 0.0)
    for region, value in species.energy_in.items():
        energy[model.surface.mask(region)] += model._number(value)
    return energy


def _sink(model: Model, species: Species) -> Array | None:
    masks = [model.surface.mask(region) for region in species.absorbed_in]
    return np.any(masks, axis=0) if masks else None
