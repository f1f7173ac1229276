"""A run: step it, steer it, read it, keep it."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from spinelab.chain.draws import checked_seed
from spinelab.compute import Array
from spinelab.engine.capacity import check_capacity
from spinelab.engine.history import History
from spinelab.engine.replay import replayed
from spinelab.errors import InputError, brief, warn_of, whole
from spinelab.files.atomic import writable
from spinelab.files.claims import claimed
from spinelab.geometry.surface import Surface
from spinelab.model.events import Change, Event
from spinelab.model.model import Model
from spinelab.text import PathLike

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Simulation:
    """A run of a model: step it, steer it, read it, keep it.

    A seed gives the same run whatever the threads, the split into `run` calls, or a save.

    Args:
        model: The `Model` to run, such as a preset.
        seed: A whole number from 0. By default a fresh one is drawn, and kept as `seed`.

    Example:
        >>> model = sl.Model(sl.shapes.sphere(faces=320), [sl.Species("A", 0.1, count=50)])
        >>> simulation = sl.Simulation(model, seed=1)
        >>> simulation.run(steps=3).counts.sel(species="A", region="all").values.tolist()
        [50, 50, 50, 50]
        >>> simulation.step, simulation.time
        (3, 0.3)
    """

    def __init__(self, model: Model, seed: int | None = None) -> None:
        if not isinstance(model, Model):
            raise InputError(f"a simulation needs a Model, such as a preset, not {brief(model)}")
        self._history = History.begin(model, checked_seed(seed))
        warn_of(self._history.new_doubts())

    def __repr__(self) -> str:
        return f"<Simulation of '{self.model.name}', seed {self.seed}, at step {self.step}>"

    def _repr_mimebundle_(self, **_: object) -> dict[str, str]:
        from spinelab.pictures.cards import run_card

        return run_card(self._history)

    def run(
        self,
        steps: int,
        *,
        record_every: int = 1,
        frames_every: int | None = None,
        progress: bool = False,
    ) -> "xr.Dataset":
        """Go on from the present step.

        Args:
            steps: How many steps to take, each of `model.dt` seconds.
            record_every: Add a row to the series at each multiple of this many steps.
            frames_every: Keep every face's values in `frames` at each multiple of this many
                steps. By default none are kept.
            progress: Whether to show a progress bar.

        Returns:
            The `series` from time 0, with `counts`, `bright` and `means`.

        Raises:
            BlowUpError: The run grew without bound. It stays at its last good step.

        Example:
            >>> model = sl.Model(sl.shapes.sphere(faces=320), [sl.Species("A", 0.1, count=50)])
            >>> sl.Simulation(model).run(4, record_every=2).time.values.tolist()
            [0.0, 0.2, 0.4]
        """
        steps, record_every = whole("steps", steps), whole("record_every", record_every, 1)
        frames_every = 0 if frames_every is None else whole("frames_every", frames_every, 1)
        check_capacity(self._history, steps, record_every, frames_every)
        for _ in _with_bar(steps) if progress else range(steps):
            self._history.advance(record_every, frames_every)
            warn_of(self._history.new_doubts())
        return self.series

    def set(self, values: dict[str, float] | None = None, /, **more: float) -> None:
        """Change parameters from this step on; `model.settings` lists their names.

        The time step, the shape, and the counts and densities at the start cannot change.

        Args:
            values: New values by name, each in its setting's unit. Names with a dot, such as
                "A.diffusion", go here.
            **more: The same, as keywords.

        Example:
            >>> model = sl.Model(sl.shapes.sphere(faces=320), [sl.Species("A", diffusion=0.1)])
            >>> simulation = sl.Simulation(model)
            >>> simulation.set({"A.diffusion": 0.2})
            >>> simulation.changes
            (Change(parameter='A.diffusion', value=0.2, at=0.0),)
        """
        given = {**(values or {}), **more}
        self._history.apply(*(Change(key, value) for key, value in given.items()))
        warn_of(self._history.new_doubts())

    def apply(self, event: Event) -> None:
        """Release, bleach, paint, mark or change something now, and note it in `changes`.

        Args:
            event: A `Release`, `Bleach`, `Paint`, `Mark` or `Change`. Its `at` is ignored.
        """
        if not isinstance(event, Event):
            raise InputError(
                f"apply takes Release, Bleach, Paint, Mark or Change, not {brief(event)}"
            )
        self._history.apply(event)
        warn_of(self._history.new_doubts())

    def replay(self, frames_every: int | None = None) -> "Simulation":
        """Run it all again from the seed, making each change at the step where it was made.

        It gives an `AccuracyWarning` if the outcome is not this run, as when another version or
        machine computed this one, or its `fields` were written by hand.

        Args:
            frames_every: Steps between the frames kept, or 0 for none. By default they are
                spaced as in this run.

        Returns:
            A new simulation at the same step. This one stays as it is.
        """
        if frames_every is None:
            frames_every = int(np.gcd.reduce(np.array(self._history.frames.steps, int)))
        again, mismatch = replayed(self._history, whole("frames_every", frames_every))
        known = self._history.state.doubts
        warn_of(mismatch | {k: text for k, text in again.new_doubts().items() if k not in known})
        return simulation_of(again)

    def save(self, path: PathLike) -> None:
        """Write the whole run as one NetCDF file, which `Simulation.load` reads.

        Args:
            path: The file, such as "run.nc". One that exists is replaced, unless the write is
                cut short.
        """
        from spinelab.files.run_file import write_run

        with self._history.lock, claimed(writable(path)):
            write_run(self._history, path)

    def export(self, path: PathLike, *, layer: str | None = None, region: str = "all") -> None:
        """Write the run for other programs. A run without frames is replayed if it needs some.

        A replay that turns out not to be this run gives an `AccuracyWarning`, and is labelled so.

        Args:
            path: The file, which is replaced if it exists. Its ending picks the format: .csv
                (the series), .png (the surface and the series), .gif or .pvd (ParaView).
            layer: The field or species that colours a .png or .gif. By default it is the last
                field, or the last species if there is no field.
            region: The name of the region whose series a .png plots.
        """
        from spinelab.pictures.export import export

        with claimed(writable(path)):
            doubts = export(self._history, path, layer, region)
        warn_of(doubts)

    @classmethod
    def load(cls, path: PathLike) -> "Simulation":
        """Read a saved run, which can go on from where it stopped.

        Each `AccuracyWarning` that the run gave is given again. A run of an earlier spinelab goes
        on by the present rules, and warns of that when it does.

        Args:
            path: A file written by `save` or by `spinelab run`.

        Example:
            >>> model = sl.Model(sl.shapes.sphere(faces=320), [sl.Species("A", 0.1, count=50)])
            >>> sl.Simulation(model, seed=7).save("run.nc")
            >>> sl.Simulation.load("run.nc").seed
            7
        """
        from spinelab.files.run_file import read_run

        history = read_run(path)
        warn_of(history.new_doubts())
        return simulation_of(history, cls)

    @property
    def model(self) -> Model:
        """The model, with the changes made so far."""
        return self._history.state.model

    @property
    def surface(self) -> Surface:
        """The model's surface, with the regions marked so far."""
        return self.model.surface

    @property
    def seed(self) -> int:
        """The seed that was given or drawn. It gives the same run again."""
        return self._history.seed

    @property
    def step(self) -> int:
        """The number of steps taken so far."""
        return self._history.state.step

    @property
    def time(self) -> float:
        """The present time, in s."""
        return self._history.time

    @property
    def fields(self) -> dict[str, Array]:
        """The present value on each face of the phase `q` and of each species that is a field.

        Species are in molecules per µm². One in the cytosol has its µM in each cell of
        `model.cytosol` instead, and a pool has its molecules. Writing into an array takes effect,
        but is not recorded for a replay; applying a `Paint` is.
        """
        return self._history.lend_fields()

    @property
    def changes(self) -> tuple[Event, ...]:
        """The events that `set` and `apply` made, each with its time `at` in s."""
        return tuple(self._history.changes)

    @property
    def series(self) -> "xr.Dataset":
        """What was recorded from time 0, with time in s.

        `counts` holds the molecules by time, species and region, and `bright` those that are not
        bleached. `means` holds each field's mean by time, field and region: by area, or in the
        cytosol by volume, in µM. The region "all" is the whole surface, and it alone holds the
        pools. `events` holds, by time and process, how often each reaction and source has
        happened, how many molecules were absorbed, and how many the clamps have given, net.
        """
        with self._history.lock:
            return self._history.series.dataset()

    @property
    def frames(self) -> "xr.DataArray":
        """The frames kept by `run(frames_every=...)`, by time (s), layer and face.

        A layer is a species, in molecules per µm² or the µM beneath the face, or the phase `q`.
        """
        return self._history.frames.labelled()

    @property
    def particles(self) -> "pd.DataFrame":
        """A row for each particle: particle (its label), species, face, x, y, z (µm) and bright.

        One in a pool has the face −1, and no x, y and z.
        """
        import pandas as pd

        state = self._history.state
        names = np.array([species.name for species in state.model.species], object)
        table = {
            "particle": state.labels,
            "species": names[state.particles.species],
            "face": np.where(state.placed, state.particles.faces.astype(np.int64), -1),
            **dict(zip("xyz", self._history.points(state).T, strict=True)),
            "bright": state.bright,
        }
        return pd.DataFrame(table)

    def concentration(self, species: str) -> Array:
        """Molecules per µm² on each face, whether the species is particles or a field.

        For a species in the cytosol it is the µM just beneath each face.

        Args:
            species: The species' name.

        Example:
            >>> model = sl.Model(sl.shapes.sphere(faces=320), [sl.Species("A", 0.1, count=50)])
            >>> round(sl.Simulation(model).concentration("A") @ model.surface.areas)
            50
        """
        return self._history.state.concentration(species).copy()


def _with_bar(steps: int) -> Iterable[int]:
    from tqdm import tqdm

    return tqdm(range(steps), unit="step")


def history_of(simulation: Simulation) -> History:
    return simulation._history


def simulation_of(history: History, kind: type[Simulation] = Simulation) -> Simulation:
    simulation = kind.__new__(kind)
    simulation._history = history
    return simulation
