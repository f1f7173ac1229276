"""Everything that a saved run holds."""

from dataclasses import dataclass, field

from spinelab.dynamics.events import Event
from spinelab.dynamics.model import Model
from spinelab.dynamics.series import Series
from spinelab.dynamics.state import State
from spinelab.storage.frames import Frames


@dataclass
class Record:
    first_model: Model
    seed: int
    state: State
    series: Series
    frames: Frames
    changes: list[Event] = field(default_factory=list)
    # What `spinelab run` was asked for, so that it can be resumed without being told again.
    plan: dict[str, int] = field(default_factory=dict)
