"""Pictures of a run, kept in a temporary file so that their number costs no memory."""

import tempfile
import weakref
from collections.abc import Iterator
from functools import cached_property
from typing import IO

import numpy as np

from spinelab.compute import Array
from spinelab.dynamics.model import Model
from spinelab.dynamics.state import State


def layers_of(model: Model) -> list[str]:
    """What can be shown on the faces: each species' concentration, and the phase."""
    return list(dict.fromkeys([*(species.name for species in model.species), *model._fields]))


def frame_of(state: State) -> Array:
    return np.array([state.concentration(name) for name in layers_of(state.model)], np.float32)


class Frames:
    def __init__(self, model: Model) -> None:
        self.layers = layers_of(model)
        self.shape = len(self.layers), len(model.surface.faces)
        self.steps: list[int] = []
        self._bytes = 4 * self.shape[0] * self.shape[1]

    @cached_property
    def _spool(self) -> IO[bytes]:
        spool = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, spool.close)
        return spool

    def add(self, step: int, frame: Array) -> None:
        self._spool.seek(len(self.steps) * self._bytes)
        self._spool.write(frame.astype(np.float32).tobytes())
        self._spool.flush()
        self.steps.append(step)

    def drop_after(self, step: int) -> None:
        self.steps = [kept for kept in self.steps if kept <= step]

    def __iter__(self) -> Iterator[Array]:
        for index in range(len(self.steps)):
            self._spool.seek(index * self._bytes)
            yield np.frombuffer(self._spool.read(self._bytes), np.float32).reshape(self.shape)

    def mapped(self) -> Array:
        """All frames as one array, read from disk only as it is used."""
        if not self.steps:
            return np.empty((0, *self.shape), np.float32)
        return np.memmap(self._spool, np.float32, "r", shape=(len(self.steps), *self.shape))
