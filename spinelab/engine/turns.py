"""Motion and reactions over a time in which the phase and the rates hold still.

Where rates call for it, the time is cut into turns, so that its length leaves the physics alone.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from spinelab.compute import Array
from spinelab.engine.balance import Balance
from spinelab.engine.fields import Fields
from spinelab.engine.interior.advance import Interior
from spinelab.engine.interior.guests import for_particles, is_guest
from spinelab.engine.interior.trade import Trade
from spinelab.engine.ledger import Till
from spinelab.engine.motion import Motion, PublishedMotion
from spinelab.engine.pacing import FIELD_CHANGE, Pacing
from spinelab.engine.reactions import Reactions
from spinelab.engine.reservoirs import losses, newcomers
from spinelab.engine.state import Particles, Purpose
from spinelab.engine.work import Work
from spinelab.errors import located
from spinelab.model.system import System

_MAX_TURNS = 20_000
# An empty field fills in a few turns that are shorter still, and cutting those does no harm.
_HURRIED = 100


class Turns:
    def __init__(self, system: System) -> None:
        self.system, published = system, system.published
        self.motions = []
        for species in system.species:
            with located(f"species '{species.name}'"):
                self.motions.append((PublishedMotion if published else Motion)(system, species))
        self.spreading = {m.species.name: m for m in self.motions if m.species.is_field}
        channels = [c for c in system.channels if {*c.reactants, *c.products} - {*system.fields}]
        by_rate = [channel for channel in channels if not channel.per_step]
        per_step = [channel for channel in channels if channel.per_step]
        seen = [for_particles(system, channel) for channel in by_rate]
        self.by_rate = Reactions(system, seen) if by_rate else None
        self.per_step = Reactions(system, per_step) if per_step else None
        self.pacing = Pacing(system, seen, self.motions) if by_rate and not published else None
        self.shared = [name for name in self.spreading if any(c.involves(name) for c in by_rate)]
        self.balance = Balance(system)
        self.fields: Fields | Interior
        self.trade: Trade | None = None
        if system.inner_fields:
            guests = [channel for channel in by_rate if is_guest(system, channel)]
            self.fields = Interior(system, self.spreading, guests)
            self.trade = (
                Trade(system, self.fields, self.by_rate, by_rate)
                if self.by_rate and guests
                else None
            )
        else:
            self.fields = Fields(system, self.spreading)

    def feel(self, exposure: Array) -> None:
        for reactions in filter(None, (self.by_rate, self.per_step)):
            reactions.feel(lambda species: self.motions[species].energy(exposure))

    def react_once(self, work: Work) -> None:
        """The reactions that are given by a probability."""
        if self.per_step:
            self._react(work, self.per_step, self.per_step.once)

    def move_and_react(self, work: Work, time: float) -> None:
        """Strang's splitting: each turn of reactions lies between two half turns of motion."""
        if self.pacing is None:
            self._walk(work, time)
            self._react_for(work, time)
            self._spread(work, time)
            return
        left, last = time, 0.0
        while True:
            turn = left and left / math.ceil(left / self._turn(self.pacing, work, time) - 1e-9)
            self._walk(work, (last + turn) / 2)
            if self.shared and not self.trade:
                self._spread(work, (last + turn) / 2)
            if not turn:
                break
            self._react_for(work, turn)
            left, last = left - turn, turn
        if not self.shared:
            self._spread(work, time)

    def _turn(self, pacing: Pacing, work: Work, time: float) -> float:
        gates = self.trade.strongest(work.fields) if self.trade else {}
        turn = min(time, pacing.turn(work.particles, work.fields, gates))
        work.hurried += turn < time / _MAX_TURNS
        if work.hurried == _HURRIED and turn < time / _MAX_TURNS:
            work.doubts["turns"] = (
                f"reactions are so fast that a step would need {time / turn:,.0f} turns, and it "
                f"got {_MAX_TURNS:,}, so their kinetics may be far off; shorten dt to "
                f"{0.5 * turn * _MAX_TURNS:.2g} s, or use model.continuum()"
            )
        areas, shared = self.system.mesh.areas, [] if self.trade else self.shared
        slopes = self.fields.slopes(work.fields) if shared else {}
        for name in shared:
            values = work.fields[name]
            slope = slopes.get(name, 0) + self.spreading[name].slope(values, work.exposure)
            if change := (abs(slope) * areas).sum():
                # Below a molecule, a field hardly matters to particles.
                turn = min(turn, FIELD_CHANGE * max((abs(values) * areas).sum(), 1) / change)
        return max(turn, time / _MAX_TURNS)

    def _walk(self, work: Work, time: float) -> None:
        particles, key = work.particles, work.key(Purpose.MOVING)
        faces, absorbed = particles.faces.copy(), np.zeros(len(particles.faces), bool)
        for index, motion in enumerate(self.motions):
            if motion.species.is_field or not (motion.moves or len(motion.species.sink)):
                continue
            if (chosen := particles.species == index).any():
                members = slice(None) if chosen.all() else np.flatnonzero(chosen)
                walkers, labels = faces[members], particles.tags[0][members]
                absorbed[members] = motion.walk(walkers, labels, time, key, work.exposure)
                faces[members] = walkers
                if len(motion.species.sink):
                    work.count(losses(motion, walkers[absorbed[members]]))
        moved = particles._replace(faces=faces)
        work.particles = moved.taken(np.flatnonzero(~absorbed)) if absorbed.any() else moved
        for index, motion in enumerate(self.motions):
            if not motion.species.is_field and motion.species.level.any():
                key, areas = work.key(Purpose.MOVING), self.system.mesh.areas
                kind = index, len(self.system.made_of[motion.species.name])
                new = newcomers(motion, areas, time, key, work.exposure)
                work.particles = work.particles.plus(*kind, new)
                work.count({f"{motion.species.name}.clamps": len(new)})

    def _react_for(self, work: Work, time: float) -> None:
        if self.trade:
            self._trade(work, self.trade, time)
        elif self.by_rate:
            self._react(work, self.by_rate, partial(self.by_rate.over, time))

    def _react(
        self,
        work: Work,
        reactions: Reactions,
        play: Callable[..., tuple[Particles, dict[str, Array]]],
    ) -> None:
        key, till = work.key(Purpose.REACTING), Till.plain(len(reactions.channels))
        work.particles, fields = play(work.particles, work.fields, key, till)
        self._book(work, fields, reactions.counted(till))

    def _trade(self, work: Work, trade: Trade, time: float) -> None:
        left = longest = time
        while left > 0:
            key = work.key(Purpose.REACTING)
            turn = trade.turn(left, longest, work.particles, work.fields, work.exposure, key)
            work.particles, work.doubts = turn.particles, turn.doubts | work.doubts
            self._book(work, turn.fields, turn.events)
            work.check(*self.spreading)
            left, longest = left - turn.time, 2 * turn.time

    def _spread(self, work: Work, time: float) -> None:
        if self.spreading:
            events: dict[str, float] = {}
            fields, doubts = self.fields.advance(work.fields, time, work.exposure, events)
            work.doubts = doubts | work.doubts
            self._book(work, fields, events)
            work.check(*self.spreading)

    def _book(self, work: Work, fields: dict[str, Array], events: dict[str, float]) -> None:
        work.count(self.balance.completed(events, work.fields, fields))
        work.fields = fields
