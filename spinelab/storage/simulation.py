"""A run: step it, steer it, read it, keep it."""

import threading
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from tqdm import tqdm

from spinelab.chain.draws import checked_seed, stream
from spinelab.compute import Array
from spinelab.dynamics.actions import applied, initial_state, with_due_events
from spinelab.dynamics.checks import check_event
from spinelab.dynamics.events import Change, Event
from spinelab.dynamics.model import Model
from spinelab.dynamics.series import Series, seconds
from spinelab.dynamics.state import Purpose, State, locate
from spinelab.dynamics.stepper import Stepper
from spinelab.errors import InputError, brief, whole
from spinelab.geometry.surface import Surface
from spinelab.storage.frames import Frames, frame_of
from spinelab.storage.record import Record
from spinelab.text import PathLike

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Simulation:
    """A seed gives the same run whatever the threads, the split into `run` calls, or a save."""

    def __init__(self, model: Model, seed: int | None = None) -> None:
        if not isinstance(model, Model):
            raise InputError(f"a simulation needs a Model, such as a preset, not {brief(model)}")
        seed = checked_seed(seed)
        state = initial_state(model, seed)
        self._adopt(Record(model, seed, state, Series(state.model), Frames(model)))
        self._record.series.record(state)

    def __repr__(self) -> str:
        return f"<Simulation of '{self.model.name}', seed {self.seed}, at step {self.step}>"

    def run(
        self,
        steps: int,
        *,
        record_every: int = 1,
        frames_every: int | None = None,
        progress: bool = False,
    ) -> "xr.Dataset":
        """Go on for `steps`, and return the series from time 0.

        A row is recorded at each multiple of `record_every` steps, and every face's values at
        each multiple of `frames_every`.
        """
        steps, record_every = whole("steps", steps), whole("record_every", record_every, 1)
        frames_every = 0 if frames_every is None else whole("frames_every", frames_every, 1)
        for _ in tqdm(range(steps), unit="step") if progress else range(steps):
            self._advance(record_every, frames_every)
        return self.series

    def set(self, values: dict[str, float] | None = None, /, **more: float) -> None:
        """Change parameters from this step on; `model.settings` lists their names."""
        self._apply([Change(key, value) for key, value in {**(values or {}), **more}.items()])

    def apply(self, event: Event) -> None:
        """Release, bleach, paint, mark or change something now."""
        if not isinstance(event, Event):
            raise InputError(
                f"apply takes Release, Bleach, Paint, Mark or Change, not {brief(event)}"
            )
        self._apply([event])

    def replay(self, frames_every: int | None = None) -> "Simulation":
        """Run it all again from the seed, making each change at the step where it was made."""
        again, rows = Simulation(self._record.first_model, self.seed), self._record.series.steps
        if frames_every is None:
            frames_every = int(np.gcd.reduce(np.array(self._record.frames.steps, int)))
        frames_every = whole("frames_every", frames_every)
        again._keep_frame(again._state, frames_every)
        for change in [*self.changes, None]:
            until = self.step if change is None else round(change.at / self.model.dt)
            while again.step < until:
                again._advance(1, frames_every)
            if change is not None:
                again.apply(change)
        again._record.series.keep(np.isin(again._record.series.steps, rows))
        return again

    def save(self, path: PathLike) -> None:
        """Write the whole run as one NetCDF file. A write that is cut short leaves the old one."""
        from spinelab.storage.run_file import write_run

        with self._lock:
            write_run(self._record, path)

    def export(self, path: PathLike, *, layer: str | None = None, region: str = "all") -> None:
        """Write .csv (the series), .png (the surface and the series), .gif or .pvd (ParaView).

        `layer` is the field or species shown. A run without frames is replayed to make some.
        """
        from spinelab.storage.export import export

        export(self, path, layer, region)

    @classmethod
    def load(cls, path: PathLike) -> "Simulation":
        from spinelab.storage.run_file import read_run

        return cls._of(read_run(path))

    @classmethod
    def _of(cls, record: Record) -> "Simulation":
        simulation = cls.__new__(cls)
        simulation._adopt(record)
        return simulation

    @property
    def model(self) -> Model:
        """The model, with the changes made so far."""
        return self._state.model

    @property
    def surface(self) -> Surface:
        return self.model.surface

    @property
    def seed(self) -> int:
        return self._record.seed

    @property
    def step(self) -> int:
        return self._state.step

    @property
    def time(self) -> float:
        return float(seconds(self.step, self.model.dt))

    @property
    def fields(self) -> dict[str, Array]:
        """The present value on each face of the phase `q` and of each species that is a field."""
        return self._state.fields

    @property
    def changes(self) -> tuple[Event, ...]:
        """What was done by hand, each with its time."""
        return tuple(self._record.changes)

    @property
    def series(self) -> "xr.Dataset":
        with self._lock:
            return self._record.series.dataset()

    @property
    def frames(self) -> "xr.DataArray":
        """The recorded frames, by time, layer and face."""
        import xarray as xr

        frames = self._record.frames
        coordinates = {
            "time": seconds(np.array(frames.steps), self.model.dt),
            "layer": frames.layers,
        }
        return xr.DataArray(frames.mapped(), coordinates, ("time", "layer", "face"))

    @property
    def particles(self) -> "pd.DataFrame":
        """A row for each particle: label, species, face, place in µm, and whether it is bright."""
        import pandas as pd

        state = self._state
        names = np.array([species.name for species in state.model.species], object)
        table = {
            "particle": state.particles.labels,
            "species": names[state.particles.species],
            "face": state.particles.faces.astype(np.int64),
            **dict(zip("xyz", self._points(state).T, strict=True)),
            "bright": state.particles.bright,
        }
        return pd.DataFrame(table)

    def concentration(self, species: str) -> Array:
        """Molecules per µm² on each face, whether the species is particles or a field."""
        return self._state.concentration(species).copy()

    @property
    def _state(self) -> State:
        return self._record.state

    def _adopt(self, record: Record) -> None:
        self._record, self._stepper = record, Stepper(record.state.model)
        # A lab steps in one thread while a notebook cell reads in another.
        self._lock = threading.RLock()

    def _points(self, state: State) -> Array:
        surface, particles = state.model.surface, state.particles
        key = stream(self.seed, 0, Purpose.SHOWING)
        where = surface.vertices, surface.faces, particles.faces, particles.labels
        points = np.empty((len(particles.faces), 3))
        locate(0, len(points), *where, key, np.arange(len(points)), points)
        return points

    def _advance(self, record_every: int = 1, frames_every: int = 0) -> None:
        with self._lock:
            record, before = self._record, self._state
            if self._stepper.model is not before.model:
                self._stepper = Stepper(before.model)
            try:
                self._keep_frame(before, frames_every)
                state = with_due_events(self._stepper.step(before, self.seed), self.seed)
                record.series.follow(state.model)
                if state.step % record_every == 0:
                    record.series.record(state)
                self._keep_frame(state, frames_every)
                record.state = state
            except BaseException:
                self._rewind(before, len(record.changes))
                raise

    def _keep_frame(self, state: State, every: int) -> None:
        frames = self._record.frames
        if every and state.step % every == 0 and frames.steps[-1:] != [state.step]:
            frames.add(state.step, frame_of(state))

    def _apply(self, events: list[Event]) -> None:
        """All of the events take effect, or none."""
        with self._lock:
            state, stepper = self._state, self._stepper
            for event in events:
                check_event(state.model, event)
                state = applied(state, event, self.seed)
            if stepper.model is not state.model:
                stepper = Stepper(state.model)
            self._record.changes += [replace(event, at=self.time) for event in events]
            self._record.state, self._stepper = state, stepper
            self._record.series.follow(state.model)

    def _rewind(self, state: State, changes: int) -> None:
        """Go back to an earlier state, at which `changes` changes had been made."""
        with self._lock:
            record = self._record
            record.state, record.changes = state, record.changes[:changes]
            record.series.keep(record.series.steps <= state.step)
            record.series.follow(state.model)
            record.frames.drop_after(state.step)
