"""The reactions of a model that its faces do not resolve."""

import math
from collections.abc import Iterator

import numpy as np

from spinelab.chain.flaws import Flaw, nanometres
from spinelab.chain.lengths import hop_lengths
from spinelab.chain.resolution import outlined
from spinelab.compute import Array
from spinelab.model.channels import Channel
from spinelab.model.description import Description
from spinelab.model.events import Paint, Release
from spinelab.model.expression import evaluate
from spinelab.model.system import Molecule, System

# Measured against the Doi model: D δ(1/k) is at most _PEAK/((r/ℓ)² + _CORE).
_PEAK, _CORE = 0.018, 0.035
# A walker that reacts only where it lands overshoots a saw-toothed edge by this many hops.
_OVERSHOOT = 0.6


def reaction_flaws(model: Description, system: System, limit: float) -> Iterator[Flaw]:
    channels = [c for c in system.channels if c.reactants and c.rate and not c.per_step]
    homes = homes_of(model, system) if channels else {}
    for channel in channels:
        reactants = [system.species[system.index(name)] for name in channel.reactants]
        where = np.all([channel.allowed, *(homes[each.name] for each in reactants)], axis=0)
        if where.any():
            if len(reactants) == 2:
                yield from _pair(system, channel, reactants, where, limit)
            if not (where | system.blocked).all():
                yield from _skin(system, channel, reactants, where, limit)


def homes_of(model: Description, system: System) -> dict[str, Array]:
    """Where each species can be. One that does not move stays where it is put or made."""
    homes = {s.name: (s.start & bool(s.amount)) | bool(s.top_speed) for s in system.species}
    homes |= {s.name: homes[s.name] | (s.level > 0) for s in system.species if len(s.level)}
    for event in model.events:
        if isinstance(event, Release | Paint):
            name = event.species if isinstance(event, Release) else event.field
            later = isinstance(event.region, str) and event.region not in model.surface.regions
            if name in homes:
                homes[name] = homes[name] | model.surface.mask("all" if later else event.region)
    fixed = {each.name for each in system.species if not each.top_speed}
    for _ in fixed:
        for channel in system.channels:
            for name in fixed.intersection(channel.products):
                made = np.all([channel.allowed, *(homes[n] for n in channel.reactants)], axis=0)
                homes[name] = homes[name] | made
    # What is nowhere yet may be released anywhere by hand.
    return {name: home if home.any() else ~home for name, home in homes.items()}


def diffusion_on(species: Molecule, faces: Array) -> Array:
    local = species.local_diffusion
    return local[faces] if len(local) else np.full(1, species.diffusion)


def _pair(
    system: System, channel: Channel, pair: list[Molecule], where: Array, limit: float
) -> Iterator[Flaw]:
    """1/k_eff = 1/k + (ln(b/r) + 1/4)/(2πD), and faces wider than r get the logarithm wrong."""
    walker, other = sorted(pair, key=lambda each: each.is_field)
    # A slower field is met on the particle's own face, with no radius.
    if walker.is_field or (other.is_field and other.diffusion < walker.diffusion):
        return
    if not any(channel.gain(each.name) < 0 for each in pair):
        return
    faces, radius = np.flatnonzero(where), channel.radius
    speed = diffusion_on(walker, faces) + diffusion_on(other, faces)
    if not speed.any():
        return
    rate = channel.rate * (2 if walker is other else 1)
    crowd = max(min(system.density(each) for each in pair), 1 / system.mesh.areas.sum())
    spacing = max(1 / np.sqrt(np.pi * crowd), math.e * radius)
    drag = _drag(rate / np.where(speed, speed, np.inf)) + np.log(spacing / radius) / (2 * np.pi)
    hops, areas = hop_lengths(system.mesh)[faces], system.mesh.areas[faces]
    errors = _PEAK / ((radius / hops) ** 2 + _CORE) / drag
    # A few large faces do not matter, but a slow region does however small it is.
    slowest = np.broadcast_to(drag <= drag.min(), len(faces))
    error = max(np.average(errors, weights=areas), np.average(errors, weights=areas * slowest))
    if error > limit:
        coarse = errors > limit
        reach = np.sqrt(np.broadcast_to(_PEAK / limit / drag - _CORE, len(faces))[coarse])
        hop = float(np.average(hops, weights=areas))
        cause = (
            f"{channel} is limited by diffusion, and its radius of {nanometres(radius)} is short "
            f"beside a hop of {nanometres(hop)} between faces"
        )
        otherwise = _wider(rate / speed[speed > 0].min(), radius, hop)
        key = f"radius of {channel.owner}"
        yield Flaw(system.mesh, key, cause, error, faces[coarse], radius / reach, otherwise)


def _drag(pace: Array) -> Array:
    """D/k_eff at the radius itself, for the Doi model with k/D = `pace`."""
    from scipy.special import i0e, i1e  # slow to import

    z = np.sqrt(np.maximum(pace, 1e-12) / np.pi)
    return i0e(z) / (2 * np.pi * z * i1e(z))


def _wider(pace: float, radius: float, hop: float) -> str:
    """A larger radius with a lower rate leaves the same depletion beyond it."""
    wider, factors = float(f"{1.2 * hop:.2g}"), np.geomspace(1e-6, 1, 4000)
    wanted = _drag(np.array(pace)) + np.log(wider / radius) / (2 * np.pi)
    factor = factors[np.argmin(abs(_drag(pace * factors) - wanted))]
    return (
        f"give it radius={wider:g} and {factor:.3g} times its rate and any back rate, which "
        "reacts as fast where the molecules are further apart than that"
    )


def _skin(
    system: System, channel: Channel, reactants: list[Molecule], where: Array, limit: float
) -> Iterator[Flaw]:
    """A molecule gets √(D/κ) into a place that consumes it at the rate κ, but at least a hop."""
    levels = {each.name: system.density(each) + 1e-9 for each in system.species}
    turnover = evaluate(channel.turnover(tuple(levels)), {"q": 1.0} | system.parameters | levels)
    for each in reactants:
        loss = -channel.gain(each.name) * turnover / levels[each.name]
        if not (each.top_speed and loss > 0):
            continue
        work, inside = outlined(system.mesh, where)
        depth = np.sqrt(diffusion_on(each, where).min() / loss)
        # The way to the place, which is in series with the depth: a ln(b/a) for a disc.
        around = work.outlines / (2 * np.pi) + 1e-100
        beyond = np.sqrt(system.mesh.areas[~where].sum() / np.pi / inside.sum())
        way = np.minimum(around * np.log(np.maximum(beyond / around, 2)), beyond**2 / around / 3)
        # A place that is thinner than the depth lets molecules through.
        way = way + depth * np.maximum(1, 2 * depth / work.widths)
        errors = inside * (np.hypot(depth, _OVERSHOOT * work.grains) - depth) / way
        if errors.max() > limit:
            shore = np.unique(work.shores)
            faces = shore[errors[work.pieces[shore]] > limit]
            slack = limit * way[work.pieces[faces]]
            cause = (
                f"{channel} uses up '{each.name}' within {nanometres(depth)} of the edge of the "
                f"place where it runs, but a hop between faces is "
                f"{nanometres(work.grains[np.argmax(errors)])}"
            )
            edges = np.sqrt(slack * (slack + 2 * depth)) / _OVERSHOOT
            otherwise = "slow it, or give that region in the species' absorbed_in"
            key = f"depth of {channel.owner}"
            yield Flaw(system.mesh, key, cause, errors.max(), faces, edges, otherwise)
