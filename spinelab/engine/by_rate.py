"""Reactions given by a rate, event by event, while the particles stand still.

Every particle and every pair in reach has an exponential clock, and a product gets fresh ones at
once. This is exact for any length of time, and keeps the equilibrium that motion keeps.
"""

from typing import Any, NamedTuple

import numpy as np

from spinelab.compute import WORK_AT_ONCE, Array, borrowing, inlined, inner
from spinelab.engine.agenda import Agenda, pop, push
from spinelab.engine.crowd import FULL, SIZE, Crowd, luck, react
from spinelab.engine.ledger import Ledger, charge, lone_rate
from spinelab.engine.roles import Roles
from spinelab.engine.vicinity import Vicinity, room, row

# The entries of Register.progress.
_PLANNED, _TURN, _WORK = range(3)


class Register(NamedTuple):
    """Who is on which face, in lists by species, and since when."""

    first: Array  # (species, faces): a slot, or −1
    counts: Array  # (species, faces)
    links: Array  # (slots, 2): the one before and the one after
    since: Array
    turns: Array  # by slot: the number of the reaction that filled it
    nearby: Array  # room for the slots in one reach
    shares: Array
    slots: Array  # all of them, in order
    progress: Array  # how far `run` has come


def new_register(species: int, faces: int, slots: int) -> Register:
    by_slot = np.zeros(slots), np.zeros(slots, np.int64), np.empty(slots, np.int64), np.empty(slots)
    by_face = np.full((species, faces), -1, np.int32), np.zeros((species, faces), np.int32)
    links = np.empty((slots, 2), np.int32)
    return Register(*by_face, links, *by_slot, np.arange(slots), np.zeros(3, np.int64))


class Stage(NamedTuple):
    crowd: Crowd
    roles: Roles
    near: Vicinity
    ledger: Ledger
    register: Register
    agenda: Agenda
    duration: float


@borrowing
def run(stage: Stage, births: Array) -> bool:
    """Work for a moment, and say whether all is done. If not, another call goes on from there.

    `births` has a row for each reaction that no particle enters: its channel and its face.
    """
    crowd, roles, near, ledger, register, agenda, duration = stage
    progress = register.progress
    # For a literal number, numba would compile each callee once more.
    turn: Any = progress[_TURN]
    progress[_WORK] = 0
    if progress[_PLANNED] >= 0:
        for slot in range(0 if progress[_PLANNED] else crowd.tally[SIZE]):
            _enter(register, crowd.species[slot], crowd.faces[slot], slot)
        waiting = register.slots[progress[_PLANNED] : crowd.tally[SIZE]]
        progress[_PLANNED] += _plan(stage, waiting, 0.0, turn)
        if crowd.tally[FULL] or progress[_WORK] > WORK_AT_ONCE:
            return crowd.tally[FULL] > 0
        for n in range(len(births)):
            birth = births[n, 0], -1 - births[n, 1], np.int64(-1), turn
            _note(agenda, crowd.tally, duration, luck(crowd) * duration, birth)
        progress[_PLANNED] = -1
    while agenda.size[0] and not crowd.tally[FULL]:
        if progress[_WORK] > WORK_AT_ONCE:
            progress[_TURN] = turn
            return False
        progress[_WORK] += 100
        now, (channel, anchor, partner, planned) = pop(agenda)
        if _is_stale(stage, anchor, planned) or _is_stale(stage, partner, planned):
            continue
        site = np.int64(crowd.faces[anchor]) if anchor >= 0 else -1 - anchor
        beside = np.int64(crowd.faces[partner]) if partner >= 0 else site
        arrival = _arrival(crowd, roles.sites[channel]) if roles.from_pool[channel] else site
        count = react(crowd, roles, near, ledger, channel, anchor, partner, arrival)
        if count < 0:
            continue
        turn += 1
        if anchor >= 0:
            _leave(stage, roles.reactants[channel, 0], site, anchor, now)
        if partner >= 0:
            _leave(stage, roles.reactants[channel, 1], beside, partner, now)
        for slot in crowd.made[:count]:
            _enter(register, crowd.species[slot], crowd.faces[slot], slot)
            register.since[slot], register.turns[slot] = now, turn
        _plan(stage, crowd.made[:count], now, turn)
    for slot in range(crowd.tally[SIZE] if len(ledger.before) else 0):
        if crowd.species[slot] >= 0:
            _leave(
                stage, np.int64(crowd.species[slot]), np.int64(crowd.faces[slot]), slot, duration
            )
    return True


@inner
def _plan(stage: Stage, slots: Array, now: float, turn: int) -> int:
    """Wind up new particles' clocks, and say how many. Of a new pair, the anchor does it.

    It takes many at once, because a call copies the whole stage.
    """
    crowd, roles, near, ledger, register, agenda, duration = stage
    for done in range(len(slots)):
        slot = slots[done]
        species, face = crowd.species[slot], np.int64(crowd.faces[slot])
        register.progress[_WORK] += 100
        for channel in range(len(roles.rates)):
            anchors, partners = roles.reactants[channel, 0], roles.reactants[channel, 1]
            view = roles.meets[channel]
            if anchors == species and (roles.allowed[channel, face] or roles.from_pool[channel]):
                if partners < 0:
                    wait = _exponential(crowd) / lone_rate(ledger, roles, near, channel, face)
                    _note(
                        agenda, crowd.tally, duration, now + wait, (channel, slot, partners, turn)
                    )
                else:
                    _court(stage, channel, slot, now, turn)
            for n in range(
                _find(register, near, view, face, anchors, slot)
                if turn and partners == species
                else 0
            ):
                anchor = register.nearby[n]
                site = np.int64(crowd.faces[anchor])
                if register.turns[anchor] < turn and roles.allowed[channel, site]:
                    rate = roles.rates[channel] * register.shares[n] / room(near, view, site)
                    _note(
                        agenda,
                        crowd.tally,
                        duration,
                        now + _exponential(crowd) / rate,
                        (channel, anchor, slot, turn),
                    )
        if not turn and (crowd.tally[FULL] or register.progress[_WORK] > WORK_AT_ONCE):
            return done + 1
    return len(slots)


@inlined
def _court(stage: Stage, channel: int, anchor: int, now: float, turn: int) -> None:
    """The clocks of an anchor's pairs.

    One exponential is spent on them in turn, and drawn anew once one fires. A face on which none
    does is paid for at once, so a crowd costs little more than a few.
    """
    crowd, roles, near, _, register, agenda, duration = stage
    view, partners = roles.meets[channel], roles.reactants[channel, 1]
    face, left = np.int64(crowd.faces[anchor]), duration - now
    scale, budget = roles.rates[channel] / room(near, view, face), _exponential(crowd)
    reach, counts = row(near, view, face), register.counts[partners]
    itself = face if partners == crowd.species[anchor] else -1
    register.progress[_WORK] += len(reach)
    for k in reach:
        other, rate = near.columns[np.uint64(k)], scale * near.shares[np.uint64(k)]
        cost = rate * left * (counts[other] - (other == itself))
        if not budget < cost:
            budget -= cost
            continue
        register.progress[_WORK] += 5 * counts[other]
        partner = np.int64(register.first[partners, other])
        while partner >= 0:
            if partner != anchor and budget < rate * left:
                item = channel, anchor, partner, turn
                _note(agenda, crowd.tally, duration, now + budget / rate, item)
                budget = _exponential(crowd)
            elif partner != anchor:
                budget -= rate * left
            partner = np.int64(register.links[partner, 1])


@inlined
def _find(
    register: Register, near: Vicinity, view: int, face: int, species: int, other_than: int
) -> int:
    """List a species' particles within reach, and say how many there are."""
    first, _, links, _, _, nearby, shares, _, progress = register
    count, reach = 0, row(near, view, face)
    for k in reach:
        slot = first[species, near.columns[k]]
        while slot >= 0:
            nearby[count], shares[count] = slot, near.shares[k]
            count += slot != other_than
            slot = links[slot, 1]
    progress[_WORK] += 5 * count + len(reach)
    return count


@inner
def _arrival(crowd: Crowd, sums: Array) -> int:
    """The face on which a particle leaves its pool."""
    drawn, low, high = luck(crowd) * sums[-1], 0, len(sums) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if sums[middle] > drawn else (middle + 1, high)
    return low


@inlined
def _exponential(crowd: Crowd) -> float:
    return -np.log(luck(crowd) + 2.0**-54)


@inner
def _note(agenda: Agenda, tally: Array, until: float, time: float, item: tuple[int, ...]) -> None:
    if time < until and not push(agenda, time, item):
        tally[FULL] = 1


@inlined
def _is_stale(stage: Stage, slot: int, planned: int) -> bool:
    return slot >= 0 and (stage.crowd.species[slot] < 0 or stage.register.turns[slot] > planned)


@inner
def _enter(register: Register, species: int, face: int, slot: int) -> None:
    after = register.first[species, face]
    register.counts[species, face] += 1
    register.links[slot, 0], register.links[slot, 1], register.first[species, face] = (
        -1,
        after,
        slot,
    )
    if after >= 0:
        register.links[after, 0] = slot


@inner
def _leave(stage: Stage, species: int, face: int, slot: int, now: float) -> None:
    register, roles = stage.register, stage.roles
    before, after = register.links[slot, 0], register.links[slot, 1]
    register.counts[species, face] -= 1
    if before >= 0:
        register.links[before, 1] = after
    else:
        register.first[species, face] = after
    if after >= 0:
        register.links[after, 0] = before
    for channel in range(len(roles.rates)):
        if roles.reactants[channel, 0] == species:
            charge(stage.ledger, roles, stage.near, channel, face, now - register.since[slot])
