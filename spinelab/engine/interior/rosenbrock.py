"""One step of RODAS3 (Sandu and others, 1997), which damps all that is too fast to follow."""

from typing import NamedTuple

import numpy as np

from spinelab.compute import Array, dot
from spinelab.engine.interior.equations import Equations, Landscape
from spinelab.engine.interior.multigrid import Solver
from spinelab.engine.interior.terms import Term

# Errors die out as a system settles, but add up while it grows or swings.
_TOLERANCE, _WHILE_RESTLESS, _SLIGHT = 2e-3, 1e-4, 0.01
# A value is followed down to this share of its species' mean, and a species down to a share of
# the most plentiful one, or to a few molecules if that is less.
_OF_THE_MEAN, _OF_THE_MOST, _FEW = 0.25, 1e-6, 1e-2
# A stage is solved to within a share of the tolerance, and a share of the step's whole change.
_OF_TOLERANCE, _OF_CHANGE, _ROUNDING = 0.03, 3e-3, 1e-11
_EASY, _MOST_FORGIVEN = 0.02, 20


class Setting(NamedTuple):
    """What holds still during a step."""

    land: Landscape
    weights: list[Array]  # for each term
    q: Array
    signed: Array  # for each species, whether it may be negative


class Taken(NamedTuple):
    y: Array
    sums: list[Array]  # each term's law at each site, summed over the time
    misfit: float  # above 1, the step was too long


class Outset:
    """A state from which steps of several lengths can be tried."""

    def __init__(self, equations: Equations, setting: Setting, y: Array) -> None:
        self.equations, self.setting, self.y = equations, setting, y
        layout, (land, weights, q, signed) = equations.layout, setting
        least = np.where(signed, -np.inf, 0.0)
        peaks = np.array([abs(y[layout.spans[name]]).max() for name in layout.names])
        self.bounds = np.array([least, least + 1e-9 * peaks + 1e-100])
        both = [term.rates(y, q, self.bounds, partials=True) for term in land.terms]
        self.rates, self.partials = [each[0] for each in both], [each[1:] for each in both]
        self.load = equations.load(land, weights, self.rates, y)
        self.stiffness = equations.stiffness(land, weights, self.partials)
        mixed = self.well_mixed(land.terms)
        local = -(self.stiffness[equations.diagonal] / layout.mass).min()
        # In 1/s. A step much longer than its inverse would damp a disturbance, and see no error.
        self.growth = max(float(np.linalg.eigvals(mixed).real.max()), float(local), 0.0)
        own = abs(mixed.diagonal())
        swings = (-mixed * mixed.T > _SLIGHT * np.outer(own, own)).any()
        grows = self.growth > _SLIGHT * own[own > 0].min(initial=np.inf) or (
            self.growth and not own.any()
        )
        self.tolerance = _WHILE_RESTLESS if swings or grows else _TOLERANCE

    def well_mixed(self, terms: list[Term]) -> Array:
        """The Jacobian of these first terms, for disturbances that are the same everywhere."""
        layout, weights = self.equations.layout, self.setting.weights
        mixed = np.zeros((len(layout.names),) * 2)
        for term, weight, slopes in zip(terms, weights, self.partials, strict=False):
            for read, slope in zip(term.reads, slopes, strict=True):
                total, column = dot(weight, slope), layout.names.index(read)
                for row, gain in zip(
                    map(layout.names.index, term.gains), term.gains.values(), strict=True
                ):
                    mixed[row, column] += gain * total / layout.extents[row]
        return np.where(np.isfinite(mixed), mixed, 0.0)

    def step(self, h: float, is_last: bool = True) -> Taken:
        """Unless it is the last, the errors that the next step would damp do not count."""
        equations, y, land = self.equations, self.y, self.setting.land
        layout, inertia = equations.layout, equations.layout.mass / h
        entries = self.stiffness.copy()
        entries[equations.diagonal] += 2 * inertia
        solver = Solver(equations.hierarchy, entries, land.shape)
        rough = solver.rough(self.load)
        norm = 1 / (self._scale(y + 2 * rough) * np.sqrt(layout.nodes)[layout.kind])
        change = np.sqrt(dot(norm * rough, norm * rough))
        goal = max(min(_OF_TOLERANCE * self.tolerance, _OF_CHANGE * change), _ROUNDING)

        def solved(load: Array) -> Array:
            return solver.solve(load, solver.rough(load), norm, goal)

        k1 = solver.solve(self.load, rough, norm, goal)
        k2 = k1 + solved(4 * inertia * k1)
        gap = inertia * (k1 - k2)
        third, load = self._at(y + 2 * k1)
        k3 = solved(load + gap)
        fourth, load = self._at(y + 2 * k1 + k3)
        k4 = solved(load + gap - 8 / 3 * inertia * k3)
        after = y + 2 * k1 + k3 + k4
        # With these sums the events account for the step's change to the last digit.
        drift, sums = (5 * k1 - k2 - k3 + 3 * k4) / 6, []
        stages = zip(land.terms, self.partials, self.rates, third, fourth, strict=True)
        for term, slopes, first, middle, last in stages:
            mean = (4 * first - middle + 3 * last) / 6
            for name, slope in zip(term.reads, slopes, strict=True):
                mean += slope * drift[term.index[name]]
            sums.append(h * mean)
        scale = self._scale(after)
        misfit = self._misfit(k4 / scale)
        if not is_last and misfit > _EASY:
            lasting = solver.rough(2 * inertia * solver.rough(2 * inertia * k4))
            misfit = max(self._misfit(lasting / scale), misfit / _MOST_FORGIVEN)
        return Taken(after, sums, misfit)

    def _misfit(self, errors: Array) -> float:
        layout = self.equations.layout
        means = layout.by_species(np.square(np.square(errors))) / layout.nodes
        return float(means.max() ** 0.25 / self.tolerance)

    def _at(self, y: Array) -> tuple[list[Array], Array]:
        land, weights, q, _ = self.setting
        rates = [term.rates(y, q, self.bounds)[0] for term in land.terms]
        return rates, self.equations.load(land, weights, rates, y)

    def _scale(self, after: Array) -> Array:
        layout, size = self.equations.layout, np.maximum(abs(self.y), abs(after))
        amounts = layout.by_species(layout.mass * size)
        faint = min(_OF_THE_MOST * amounts.max(), _FEW) + 1e-100
        return size + ((_OF_THE_MEAN * amounts + faint) / layout.extents)[layout.kind]
