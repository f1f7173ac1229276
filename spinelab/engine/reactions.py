"""Reactions that involve particles: with each other, with fields, or arising from fields."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from spinelab.chain.draws import choose, poisson, stream
from spinelab.compute import Array
from spinelab.engine import by_rate
from spinelab.engine.agenda import new_agenda
from spinelab.engine.crowd import FULL, Crowd, crowd_of, particles_of
from spinelab.engine.ledger import Ledger, Till, new_ledger, settled
from spinelab.engine.pairs import AT_ONCE, carry_out, winners
from spinelab.engine.roles import Roles, roles_of
from spinelab.engine.state import Particles, check_particle_count
from spinelab.engine.vicinity import new_vicinity
from spinelab.geometry.reach import paths_on, zones_between
from spinelab.geometry.topology import components
from spinelab.model.channels import Channel
from spinelab.model.expression import evaluate
from spinelab.model.parts import PHASE_FIELD
from spinelab.model.system import System

Fields = dict[str, Array]
# How many reactions may be due at a time: this many, and eight more for each particle.
_DUE = 1_000_000


class _Overbooked(Exception):
    """More reactions are due than there should be memory for."""


class Reactions:
    """Some of a system's channels: those given by rate, or those given by probability."""

    def __init__(self, system: System, channels: list[Channel]) -> None:
        self.system, self.channels = system, channels
        self.roles, self.views = roles_of(system, channels)
        self.near = new_vicinity(system, [radius for radius, _ in self.views])
        self.traded = self.roles.orders.any() or self.roles.gains.any()
        fields = [n for n in system.names if n in system.fields and n not in system.inner_fields]
        self.names = fields if self.traded else []
        self.pieces = np.zeros(len(system.blocked), np.int32)
        if self.traded:
            starts, adjacent, *_ = paths_on(system.mesh, system.blocked, _sealed(system))
            shape = len(self.pieces), len(self.pieces)
            self.pieces = components(
                sparse.csr_array((np.ones(len(adjacent)), adjacent, starts), shape)
            )
        levels = [system.species[system.index(name)].level for name in self.names]
        stocked = {(n, p) for n, each in enumerate(levels) for p in self.pieces[each.nonzero()]}
        self.endless = np.array(sorted(stocked), int).reshape(-1, 2)
        self._energies: dict[int, Array] = {}

    def feel(self, energy_of: Callable[[int], Array]) -> None:
        """Take a species' energy on the faces, empty where it has none."""
        for view, (_, species) in enumerate(self.views):
            if len(energy := energy_of(species)) and energy is not self._energies.get(view):
                self.near.boltzmann[view] = np.exp(np.maximum(energy.min() - energy, -600))
                self.near.rooms[view], self._energies[view] = 0, energy

    def counted(self, till: Till) -> dict[str, float]:
        labels = (channel.label for channel in self.channels)
        return dict(zip(labels, till.fired.sum(axis=1).tolist(), strict=True))

    def once(
        self, particles: Particles, fields: Fields, key: np.uint64, till: Till
    ) -> tuple[Particles, Fields]:
        """The paper's rule: each particle or pair has its chance, and reacts at most once."""
        roles = self._confined(fields)
        events = winners(self.system, self.channels, roles, self.near, particles, key)
        if not len(events):
            return particles, fields

        def play(crowd: Crowd, ledger: Ledger) -> None:
            for start in range(0, len(events), AT_ONCE):
                carry_out(crowd, roles, self.near, ledger, events[start : start + AT_ONCE])

        return self._played(play, particles, fields, len(events), key, till)

    def over(
        self,
        time: float,
        particles: Particles,
        fields: Fields,
        key: np.uint64,
        till: Till | None = None,
        gates: Array | None = None,
    ) -> tuple[Particles, Fields]:
        """All that happens by rate in `time` seconds. It is booked in the `till`.

        Clocks have no memory, so a time in which too many pairs are due can be cut in two.
        """
        roles, waiting = self._confined(fields), [(time, key)]
        till = till or Till.plain(len(self.channels))
        roles = roles if gates is None else roles._replace(gates=gates)
        if roles.from_pool.any():
            weights = roles.allowed * self.system.mesh.areas * (1 if gates is None else gates)
            roles = roles._replace(sites=np.cumsum(weights, axis=1))
        while waiting:
            time, key = waiting.pop()
            try:
                particles, fields = self._at_a_stretch(time, roles, particles, fields, key, till)
            except _Overbooked:
                waiting += [(time / 2, stream(int(key), half, 2)) for half in range(2)]
        return particles, fields

    def _at_a_stretch(
        self,
        time: float,
        roles: Roles,
        particles: Particles,
        fields: Fields,
        key: np.uint64,
        till: Till,
    ) -> tuple[Particles, Fields]:
        areas = self.system.mesh.areas
        expected = {
            index: time
            * allowed
            * self._turnover(channel, fields)
            * (roles.gates[index] if len(roles.gates) else 1)
            for index, (channel, allowed) in enumerate(
                zip(self.channels, roles.allowed, strict=True)
            )
            if roles.reactants[index, 0] < 0
        }
        births = np.concatenate(
            [np.empty((0, 2), np.int64)]
            + [_births(index, each * areas, key) for index, each in expected.items()]
        )

        def play(crowd: Crowd, ledger: Ledger) -> None:
            for index, density in expected.items() if self.traded else ():
                ledger.change[:] += np.minimum(roles.gains[index], 0)[:, None] * density
            slots = len(crowd.faces)
            register = by_rate.new_register(len(roles.units), len(areas), slots)
            agenda = new_agenda(4 * slots)
            stage = by_rate.Stage(crowd, roles, self.near, ledger, register, agenda, time)
            while not by_rate.run(stage, births):
                pass
            if agenda.size[0] == 4 * slots > _DUE + 8 * (len(particles.faces) + len(births)):
                raise _Overbooked

        return self._played(play, particles, fields, len(births), key, till)

    def _played(
        self,
        play: Callable[[Crowd, Ledger], None],
        particles: Particles,
        fields: Fields,
        events: int,
        key: np.uint64,
        till: Till,
    ) -> tuple[Particles, Fields]:
        """A play that runs out of room is repeated, with the same luck and more room."""
        areas = self.system.mesh.areas
        room = (events + 1) * self.roles.products.shape[1] + len(particles.faces) // 4 + 64
        while True:
            crowd = crowd_of(particles, self.roles, room, stream(int(key)))
            traded = [fields[name] for name in self.names]
            ledger = new_ledger(traded, areas, self.pieces, self.endless, till)
            play(crowd, ledger)
            after = particles_of(crowd)
            check_particle_count(len(after.faces))
            if not crowd.tally[FULL]:
                break
            room = 2 * room + len(particles.faces)
        till.become(ledger.till)
        if not self.roles.gains.any():
            return after, fields
        changed = zip(self.names, settled(ledger, areas), self.roles.gains.T, strict=True)
        return after, fields | {name: values for name, values, gains in changed if gains.any()}

    def _confined(self, fields: Fields) -> Roles:
        """The roles, with the channels that belong to a phase confined to where it is now."""
        if all(channel.phase is None for channel in self.channels):
            return self.roles
        q = fields[PHASE_FIELD]
        allowed = [c.allowed & (c.phase is None or c.phase * q > 0) for c in self.channels]
        return self.roles._replace(allowed=np.array(allowed))

    def _turnover(self, channel: Channel, fields: Fields) -> Array:
        tree = channel.turnover(self.system.fields)
        return np.maximum(evaluate(tree, self.system.parameters | fields), 0)


def _sealed(system: System) -> Array:
    """The zones between the borders that some field cannot cross at all."""
    walls = [
        inside
        for each in system.species
        for inside, speed in zip(each.enclosures, each.permeabilities, strict=True)
        if each.is_field and not speed
    ]
    return zones_between(walls)


def _births(channel: int, expected: Array, key: np.uint64) -> Array:
    check_particle_count(total := expected.sum())
    count = poisson(stream(int(key), channel, 0), total)
    sites = choose(stream(int(key), channel, 1), expected, count) if count else np.empty(0, int)
    return np.column_stack([np.full(count, channel), sites])
