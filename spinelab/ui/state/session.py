"""What the lab is doing, apart from how it looks. With no widgets, any thread may run it."""

import gc
import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial

from spinelab.chain.draws import checked_seed
from spinelab.engine.history import History
from spinelab.engine.state import State
from spinelab.errors import unknown
from spinelab.geometry.surface import Surface, mesh_of
from spinelab.model.events import Change, Event
from spinelab.model.model import Model, settings_of, system_of
from spinelab.model.presets import PRESETS
from spinelab.model.settings import SHAPE_QUANTITIES
from spinelab.pictures.camera import Camera
from spinelab.pictures.colours import default_layer
from spinelab.pictures.sketch import sketch_of
from spinelab.ui.state.curves import Curves
from spinelab.ui.state.draft import Draft
from spinelab.ui.state.escape_view import EscapeView
from spinelab.ui.state.labels import amount
from spinelab.ui.state.mesh_file import MeshFile
from spinelab.ui.state.refining import begun
from spinelab.ui.state.run import Run
from spinelab.ui.state.shelf import MAX_ENTRIES, TITLES, Entry, free_title, is_preset
from spinelab.ui.state.stage import Stage, moved_onto
from spinelab.ui.state.survey import Survey
from spinelab.ui.state.wording import size_doubts

OWN = "own"


@dataclass
class Look:
    mode: str = "live"  # or "escape"
    layer: str = ""
    region: str = ""
    proteins: bool = True
    camera: Camera | None = None  # None until someone moves it: then the view frames itself
    cut: str = "front"  # how the cytosol is cut, while one of its species is the layer
    cut_at: float = 0.0
    plot: str = ""  # the amounts, or else whose events


@dataclass
class Message:
    text: str
    error: bool = False
    details: tuple[str, ...] = ()


class Session:
    def __init__(self, model: Model | None, seed: int) -> None:
        self.seed, self.playing, self.speed = checked_seed(seed), False, 50.0
        self.look, self.escape = Look(), EscapeView()
        self.message: Message | None = None
        self.runs: list[Run] = []
        self.pins: list[Curves] = []
        self.steered = "both"  # which of two runs the sliders move
        self.own = self.given = model
        self.shelf: dict[str, Entry] = {}  # by title, which is also the choice
        self.drafts: dict[str, Draft] = {}  # by outline
        self.choice = "spine_phase" if model is None else OWN
        self.home = self.stage = Stage() if model is None else Stage.under(model)
        self.survey: Survey | None = None
        self.mesh_file: MeshFile | None = None
        self.preview: Surface | None = None
        self.changed: Callable[[], None] = lambda: None  # called from other threads
        self._is_closed = False
        self._starting = threading.Lock()

    def begin(self) -> None:
        """Build the first run. The first time on a machine, this compiles the kernels."""
        with self._starting:
            if not self.runs:
                model = self.model_named(self.choice)
                with self.previewing(model.surface):
                    self.open(begun([model], self.seed, given=self.given), self.choice)
                    History.begin(self.model, self.seed).advance()
                self._search()

    @contextmanager
    def previewing(self, surface: Surface) -> Iterator[None]:
        """Have the page show the bare membrane, while a run on it is set up."""
        sketch_of(surface)  # here, so that the page's loop need not make it
        before = self.look
        self.look, self.preview = replace(before, camera=None), surface
        self.changed()
        try:
            yield
        except Exception:
            self.look = before
            raise
        finally:
            self.preview = None

    def close(self) -> None:
        self._is_closed = True
        if self.survey:
            self.survey.cancel()

    def take(self, stage: Stage) -> None:
        """Go to another surface, and look for its spines instead."""
        if stage is not self.stage:
            self.stage = stage
            self._search()

    def _search(self) -> None:
        if self.survey:
            self.survey.cancel()
        # In the wrong unit, whatever was found would be wrong.
        mesh = self.stage.loaded
        self.survey = Survey(mesh, self.changed) if mesh and not size_doubts(mesh) else None
        if self._is_closed:  # while the mesh was being read
            self.close()

    @property
    def run(self) -> Run:
        """The run that the sliders show."""
        return self.runs[0 if self.steered == "left" else -1]

    @property
    def model(self) -> Model:
        return self.run.shown.model

    @property
    def featured(self) -> list[str]:
        """The settings that were typed in the page."""
        return self.shelf[self.choice].featured if self.choice in self.shelf else []

    def choices(self) -> dict[str, str]:
        """The preset that the lab was started with keeps its line. Any other model adds one."""
        titles = {name: TITLES[name] for name in PRESETS} | {title: title for title in self.shelf}
        if (own := self.own) is None:
            return titles
        if own is not self.given or not self._is_given_a_preset:
            source = "edited" if own is self.given else "from a file"
            return {OWN: free_title(own.name, source, self.shelf), **titles}
        if self.choice == own.name:
            return titles
        return {OWN if name == own.name else name: title for name, title in titles.items()}

    @cached_property
    def _is_given_a_preset(self) -> bool:
        return self.given is not None and is_preset(self.given)

    def shelve(self, title: str, entry: Entry) -> str:
        """Add a line to the list, and give its choice."""
        self.shelf = dict([*(self.shelf | {title: entry}).items()][-MAX_ENTRIES:])
        return title

    def model_named(self, choice: str) -> Model:
        if choice in self.shelf:
            return self.shelf[choice].model_on(self.stage)
        if choice == OWN and self.own is not None:
            surface = self.stage.surface
            if surface and self.stage.is_picked and self.own.surface.origin is not surface.origin:
                return moved_onto(self.own, surface)
            return self.own
        if choice not in PRESETS:
            raise unknown("preset", choice, PRESETS)
        return PRESETS[choice](surface=self.stage.surface, start=self.stage.start)

    def choose(self, choice: str) -> None:
        self.open(begun([self.model_named(choice)], self.seed, given=self.given), choice)

    def open(self, runs: list[Run], choice: str) -> None:
        """Put other runs on screen, with a fresh view."""
        self.runs, self.choice = runs, choice
        state = runs[-1].shown.state
        region = next(
            (name for name in ("psd", "head") if name in state.model.surface.regions), "all"
        )
        self.look = Look(self.look.mode, _first_layer(state), region, camera=self.close_up())
        self.seed, self.escape.patch = runs[-1].shown.seed, None
        self.speed = 50.0 if any(s.kind == "particles" for s in state.model.species) else 400.0

    def close_up(self) -> Camera | None:
        """The view of a spine that was picked. Anything else is seen whole."""
        return Camera.on_spine(self.model.surface) if self.stage.is_picked else None

    def restart(self, models: list[Model] | None = None) -> None:
        models = models or [run.next_model() for run in self.runs]
        before = mesh_of(self.model.surface)
        self.runs = begun(models, self.seed, self.runs, self.given)
        if mesh_of(self.model.surface) is not before:
            # A mesh and its cells refer to each other, and Python would let dozens pile up.
            gc.collect()

    def settle_look(self) -> None:
        """Fall back where the chosen region or layer is no longer there."""
        if self.look.region not in self.model.surface.regions:
            self.look.region = "all"
        if self.look.layer not in system_of(self.model).layers:
            self.look.layer = _first_layer(self.run.shown.state)

    def say(self, text: str, *details: str) -> None:
        self.message = Message(text, details=details)

    def report(self, error: Exception) -> None:
        text = f"That did not work: {error}"
        if isinstance(error, MemoryError):
            text = "That did not work: it needs more memory than there is."
        elif not isinstance(error, ValueError | OSError):
            logging.getLogger("spinelab").error("unexpected error in the lab", exc_info=error)
            text = f"Something went wrong inside spinelab ({type(error).__name__}: {error})"
        self.message = Message(text, error=True)

    def play(self) -> None:
        self.playing, self.look.mode = True, "live"

    def pause(self) -> None:
        self.playing = False

    def step(self) -> None:
        self.playing, self.look.mode = False, "live"
        self.advance(1)

    def advance(self, steps: int, seconds: float = 1.0) -> int:
        """Take up to `steps` in about that many seconds, and say how many it was."""
        deadline, done = time.perf_counter() + seconds, 0
        while done < steps and (not done or time.perf_counter() < deadline):
            for run in self.runs:
                run.advance()
            done += 1
        return done

    def reseed(self, seed: int) -> None:
        self.seed = checked_seed(seed)
        self.restart()
        self.say(f"Restarted with seed {self.seed}.")

    def set(self, key: str, value: float) -> None:
        """Move a slider. A setting that two compared runs differ in moves on the right alone."""
        differ = len({settings_of(run.shown.model)[key].value for run in self.runs}) > 1
        moved = self.runs if self.steered == "both" and not differ else [self.run]
        meaning = settings_of(self.model)[key].meaning
        moved = [run for run in moved if settings_of(run.shown.model)[key].value != value]
        if meaning.live or not moved:
            for run in moved:
                run.shown.apply(Change(key, value))
                run.resume()
            return
        self.restart(
            [r.next_model().with_parameters({key: value} if r in moved else {}) for r in self.runs]
        )
        rebuilt = (
            "Rebuilt the shape and restarted"
            if key in SHAPE_QUANTITIES and key not in self.model.parameters
            else "Restarted"
        )
        self.say(f"{meaning.label} is now {amount(self.model, key)}. {rebuilt} from time 0.")

    def apply(self, event: Event, runs: list[Run]) -> None:
        for run in runs:
            run.shown.apply(event)
            run.resume()

    def scrub(self, share: float) -> None:
        self.playing, step = False, round(share * self.run.latest.step)
        for run in self.runs:
            run.show(step)

    def next_task(self) -> Callable[[], None] | None:
        """Work to do when nothing else is asked for."""
        if self.look.mode != "escape" or not self.runs:
            return None
        task = self.escape.next_task([run.shown.model for run in self.runs])
        return task and partial(self._attempt_escape, task)

    def _attempt_escape(self, task: Callable[[], None]) -> None:
        try:
            task()
        except Exception:
            self.look.mode, self.escape.scheme = "live", "balanced"
            raise


def _first_layer(state: State) -> str:
    return next(iter(state.system.cytosolic), default_layer(state))
