"""The time series of a run: amounts and mean fields, region by region."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from spinelab.compute import Array, kernel, unsigned
from spinelab.engine.state import State
from spinelab.model.model import Model, system_of
from spinelab.model.system import System

if TYPE_CHECKING:
    import xarray as xr


class Tally:
    """Sums over regions. Faces in the same set of regions form a zone, which is summed once."""

    def __init__(self, model: Model) -> None:
        surface = model.surface
        self.regions = ["all", *surface.regions]
        masks = np.array([surface.mask(name) for name in self.regions])
        zone = np.zeros(len(surface.faces), np.int64)
        for mask in masks:
            _, examples, zone = np.unique(2 * zone + mask, return_index=True, return_inverse=True)
        self.zone, self.membership = unsigned(zone), masks[:, examples].T.astype(float)
        self.cuts = np.flatnonzero(np.diff(zone, prepend=-1, append=-1))
        self.areas = surface.areas
        self.region_areas = np.array([surface.areas[mask].sum() or np.nan for mask in masks])
        system = system_of(model)
        self.species, self.pooled = system.names, np.flatnonzero(np.tile(system.pooled, 2))
        self.measures = {n: _measures(system, n, masks) for n in system.inner_fields}

    def row(self, state: State) -> Array:
        """(quantity, region): each species' amount, each one's bright part, each field's mean."""
        kinds, particles = len(self.species), state.particles
        sums = np.zeros((2 * kinds + len(state.fields), len(self.membership)))
        _count(particles.species, particles.faces, state.bright, self.zone, kinds, sums)
        fields = list(enumerate(state.fields.items(), 2 * kinds))
        for index, (name, values) in fields:
            if name not in self.measures:
                _integrate(values, self.areas, self.zone, self.cuts, sums[index])
        row = sums @ self.membership
        row[self.pooled, 1:] = 0
        for index, (name, values) in fields:
            extents = self.region_areas
            if name in self.measures:
                measures, extents = self.measures[name]
                row[index] = measures @ values
            if name in self.species:
                row[self.species.index(name) : 2 * kinds : kinds] = row[index]
            row[index] /= extents
        return row


def _measures(system: System, name: str, masks: Array) -> tuple[sparse.csr_array, Array]:
    """(region, cell): the molecules in a concentration of 1; and their sums by region."""
    measures = sparse.vstack([sparse.csr_array(system.measure(name, m)[None]) for m in masks])
    extents = measures.sum(axis=1)
    return measures.tocsr(), np.where(extents > 0, extents, np.nan)


@kernel
def _count(
    species: Array, faces: Array, bright: Array, zone: Array, kinds: int, out: Array
) -> None:
    counts = np.zeros((kinds, out.shape[1], 2), np.int64)
    for k in range(len(faces)):
        counts[np.uint32(species[k]), zone[faces[k]], np.uint8(bright[k])] += 1
    for kind in range(kinds):
        for place in range(out.shape[1]):
            out[kind, place] = counts[kind, place, 0] + counts[kind, place, 1]
            out[kinds + kind, place] = counts[kind, place, 1]


@kernel
def _integrate(values: Array, areas: Array, zone: Array, cuts: Array, out: Array) -> None:
    for run in range(len(cuts) - 1):
        total = 0.0
        for face in range(np.uint64(cuts[run]), np.uint64(cuts[run + 1])):
            total += values[face] * areas[face]
        out[zone[cuts[run]]] += total


class Series:
    def __init__(self, model: Model) -> None:
        self.model, self.tally = model, Tally(model)
        self.size = 0
        self._steps = np.empty(0, np.int64)
        self._rows = np.empty(
            (0, 2 * len(model.species) + len(system_of(model).fields), len(self.tally.regions))
        )
        self.processes = system_of(model).processes
        self._events = np.empty((0, len(self.processes)))

    @property
    def steps(self) -> Array:
        return self._steps[: self.size]

    @property
    def rows(self) -> Array:
        return self._rows[: self.size]

    @property
    def events(self) -> Array:
        """(time, process), counted from time 0."""
        return self._events[: self.size]

    def follow(self, model: Model) -> None:
        """Take on a model's regions. One that is new has no past, so its past is NaN."""
        if model is not self.model and model.regions != self.model.regions:
            before, self.tally = self.tally.regions, Tally(model)
            rows = np.full((*self._rows.shape[:2], len(self.tally.regions)), np.nan)
            for index, name in enumerate(self.tally.regions):
                if name in before:
                    rows[..., index] = self._rows[..., before.index(name)]
            self._rows = rows
        self.model = model

    def record(self, state: State) -> None:
        if self.size == len(self._steps):
            room = max(256, 2 * self.size)
            # The steps tell the room, so they grow last, in case this is cut short.
            self._rows = np.resize(self._rows, (room, *self._rows.shape[1:]))
            self._events = np.resize(self._events, (room, len(self.processes)))
            self._steps = np.resize(self._steps, room)
        self._events[self.size] = [state.events[name] for name in self.processes]
        self._steps[self.size], self._rows[self.size] = state.step, self.tally.row(state)
        self.size += 1

    def assign(self, steps: Array, rows: Array, events: Array) -> None:
        self._steps, self._rows, self._events, self.size = steps, rows, events, len(steps)

    def keep(self, wanted: Array) -> None:
        self.assign(self.steps[wanted], self.rows[wanted], self.events[wanted])

    def dataset(self) -> "xr.Dataset":
        import xarray as xr

        kinds = len(self.tally.species)
        amounts = self.rows[:, : 2 * kinds]
        whole = (
            not set(self.tally.species) & set(system_of(self.model).fields)
            and np.isfinite(amounts).all()
        )
        amounts = amounts.astype(np.int64 if whole else float)
        by_species, by_field = ("time", "species", "region"), ("time", "field", "region")
        return xr.Dataset(
            {
                "counts": (by_species, amounts[:, :kinds], {"long_name": "molecules"}),
                "bright": (by_species, amounts[:, kinds:], {"long_name": "molecules not bleached"}),
                "means": (
                    by_field,
                    self.rows[:, 2 * kinds :].copy(),
                    {"long_name": "mean by area; in the cytosol µM; in a pool molecules"},
                ),
                "events": (("time", "process"), self.events.copy(), {"long_name": "events so far"}),
            },
            {
                "time": ("time", seconds(self.steps, self.model.dt), {"units": "s"}),
                "step": ("time", self.steps.copy()),
                "species": np.array(self.tally.species, str),
                "field": np.array(system_of(self.model).fields, str),
                "region": np.array(self.tally.regions, str),
                "process": np.array(self.processes, str),
            },
        )


def row_bytes(model: Model) -> int:
    """What one time of a series takes."""
    quantities = 2 * len(model.species) + len(system_of(model).fields)
    processes = len(system_of(model).processes)
    return 8 * (1 + processes + quantities * (1 + len(model.surface.regions)))


def seconds(steps: Array | int, dt: float) -> Array:
    """Rounded, so that `sel(time=0.3)` finds step 3."""
    return np.round(np.multiply(steps, dt), 9 - int(np.floor(np.log10(dt))))
