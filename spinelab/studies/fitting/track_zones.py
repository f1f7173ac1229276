"""Several values of D on one surface, fitted together."""

from dataclasses import replace

import numpy as np

from spinelab.compute import Array
from spinelab.studies.fitting.track_cover import cover_of
from spinelab.studies.fitting.track_moments import Estimate, matched
from spinelab.studies.fitting.track_places import Origins, Stage
from spinelab.studies.fitting.track_spread import Spread, vertex_sums
from spinelab.studies.fitting.track_steps import Steps
from spinelab.studies.fitting.track_surface import Placed

_PASSES = 4
_LEAST_DENSITY = 1e-3
_UNEVEN = 0.3  # kT; a well that was misjudged by 0.5 moved D by 4%


class Zones:
    """A D for each zone of the surface, and a density, which acts as a well.

    Picking steps by where they seem to begin picks errors too, and many steps end in another
    zone. The expected squares hold both effects, so neither biases the fit.
    """

    def __init__(
        self, steps: Steps, stage: Stage, placed: Placed, zone: Array, exposure: float
    ) -> None:
        self.steps, self.stage, self.zone, self.exposure = steps, stage, zone, exposure
        self.origins, self.whole, self.variances = placed.origins, placed.estimate, placed.variances
        inside = zone == np.arange(zone.max() + 1)[:, None]
        self.areas = np.column_stack(
            [vertex_sums(stage.mesh, stage.mesh.areas * m) for m in inside]
        )
        self.inside = self.areas / self.areas.sum(axis=1, keepdims=True)
        self.density, self.shares = self._crowding()
        self.smoother, self.cover = placed.spread, np.ones(len(self.areas))
        self.evenly = placed.evenly  # each D, if the tracks covered each zone evenly

    def fitted(self, variance: float | None) -> Estimate:
        steps = self.steps
        squares = np.array([steps.mean(steps.squares, share)[0] for share in self.shares.T])
        noise = 2 * steps.dimensions * self.whole.variance
        ratios = (squares - noise) / max(steps.mean(steps.squares)[0] - noise, 1e-300)
        start = self.whole.diffusion * ratios.clip(0.01, 100)
        variances = self.variances
        for left in reversed(range(_PASSES)):
            weights = self._away_from_borders(start)
            estimate = matched(steps, weights, self._motion, start, variance)
            # The fit of one D misjudges the error, and so how many steps are placed wrongly.
            start, change = estimate.diffusion, max(estimate.variance, 0) - variances.mean()
            if not left or abs(change) < 0.03 * self.origins.widths.min() ** 2:
                break
            variances = (variances + change).clip(0)
            self.origins = Origins(self.stage, steps.points, variances)
            self.density, self.shares = self._crowding()
        self.evenly = start
        if self._allow_for_uneven_zones(start):
            weights = self._away_from_borders(start)
            estimate = matched(steps, weights, self._motion, start, variance)
        influence = estimate.influence + self._through_density(estimate, weights)
        return replace(estimate, influence=influence)

    def leverage(self, diffusion: Array) -> Array:
        """The share of each D that hangs on a fitted cover, through the sheets of other zones."""
        if (self.cover == 1).all():
            return np.zeros(len(diffusion))
        masses = self._spread(diffusion, self.density).masses * self.cover
        mix = self._away_from_borders(diffusion).T @ self.origins.mean(masses, self.inside)
        gaps = abs(diffusion / diffusion[:, None] - 1)
        return (mix * gaps).sum(axis=1) / mix.diagonal()

    def _allow_for_uneven_zones(self, diffusion: Array) -> bool:
        """Fit the cover, and the densities that meet at the borders. Says whether that mattered."""
        changed = False
        for _ in range(_PASSES):
            if self.steps.dimensions == 2 and (cover := self._cover(diffusion)) is not None:
                self.cover, changed = cover, True
            density, margins = self._beside_borders(diffusion)
            moves = np.log(density / self.density)
            if np.ptp(moves) < max(_UNEVEN, margins.sum()) * (0.25 if changed else 1):
                break
            self.density, changed = density, True
        return changed

    def _beside_borders(self, diffusion: Array) -> tuple[Array, Array]:
        """Each zone's density there, and its relative margin.

        A well's depth shows in the step at its border, which a zone's bare parts must not dilute.
        """
        inside = self.inside
        near = (1 - self.smoother.smoothed(inside)).clip(0) * (inside == 1) + 1e-6 * inside
        visits = self.origins.visits(self._spread(diffusion, self.density).masses * self.cover)
        visits *= self.origins.found.sum() / visits.sum()
        counts = visits @ near
        density = counts / (self.areas * near).sum(axis=0)
        margins = 4 * np.sqrt(visits @ near**2) / (counts + 1e-300)
        return np.maximum(density / density.max(), _LEAST_DENSITY), margins

    def _cover(self, diffusion: Array) -> Array | None:
        """What is uneven within the zones."""
        spread = self._spread(diffusion, self.density)
        squares = spread.after(self.steps.times[:1], self.exposure)[1][0].sum(axis=1)
        return cover_of(self.origins, self.smoother, spread.masses, squares)

    def _away_from_borders(self, diffusion: Array) -> Array:
        """Steps that begin at a border count less, since blur and faces both smear it."""
        spread, inside = self._spread(diffusion, self.density), self.inside
        leaving = (1 - spread.smoothed(inside)) * (inside > 0)
        core = (1 - leaving / leaving.max(axis=0).clip(1e-3)) ** 2 * (inside == 1)
        return self.shares * self.origins.mean(spread.masses, core + 1e-3 * inside)

    def _spread(self, diffusion: Array, density: Array) -> Spread:
        stage, zone, span = self.stage, self.zone, 2 * self.steps.interval
        return Spread(stage.mesh, stage.places, span, diffusion[zone], density[zone])

    def _crowding(self) -> tuple[Array, Array]:
        """The likeliest density of each zone, and each localisation's chance of being in each."""
        origins, totals = self.origins, self.areas.sum(axis=0)
        likelihood, density = origins.kernel @ self.areas, np.ones(len(totals))
        counts = np.bincount(origins.cell, origins.found)
        for _ in range(200):
            shares = likelihood * density / (likelihood @ density + 1e-300)[:, None]
            density = counts @ shares / totals
            density = np.maximum(density / density.max(), _LEAST_DENSITY)
        return density, shares[origins.cell]

    def _motion(self, diffusion: Array, crowding: Array | float = 1.0) -> Array:
        steps, stage, origins = self.steps, self.stage, self.origins
        spread = self._spread(diffusion, self.density * crowding)
        shifts, squares = spread.after(steps.times, self.exposure)
        masses, shifts = spread.masses * self.cover, shifts * origins.real
        # A localisation's own error e adds e² − 2 e · shift, whose mean over all of them is known.
        picked = origins.misses(masses) @ (origins.real * origins.widths) ** 2
        picked = picked[:, None] + 2 * origins.mean(masses, (shifts * stage.places).sum(axis=2).T)
        for axis, seen in enumerate(origins.points[origins.cell].T):
            picked -= 2 * seen[:, None] * origins.mean(masses, shifts[..., axis].T)
        picked -= steps.mean(picked, origins.found)
        return origins.mean(masses, squares.sum(axis=2).T) + picked

    def _through_density(self, estimate: Estimate, weights: Array) -> Array:
        """Each unit also moves the densities, and those move the fit."""
        steps, shares, found = self.steps, self.shares, self.origins.found
        scores = (shares - shares[found].mean(axis=0))[:, 1:] * found[:, None]
        moves = steps.by_unit @ scores @ np.linalg.pinv(scores.T @ scores)
        before, responses = self._motion(estimate.diffusion), []
        for nudge in 0.01 * np.eye(len(self.density))[1:]:
            change = self._motion(estimate.diffusion, np.exp(nudge)) - before
            responses.append(-estimate.gain @ (weights.T @ (steps.has * change)).ravel() / 0.01)
        return moves @ np.reshape(responses, (-1, len(estimate.gain)))
