"""Regions of the cytosol that its cells cannot make out.

A region's lid divides cells, and what is put on one side of it fills the whole cell.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from spinelab.chain.flaws import LIMIT
from spinelab.compute import Array
from spinelab.errors import Doubts
from spinelab.geometry.volume.doubts import lid_doubts
from spinelab.geometry.volume.shores import shore_of
from spinelab.model.description import Description
from spinelab.model.entries import several
from spinelab.model.events import Bleach, Event, Paint, Release
from spinelab.model.parts import CYTOSOL, MEMBRANE
from spinelab.model.system import Molecule, System

_MISSED = 0.2  # of an absorbing region's boundary


def blur_of(amounts: Array, shares: Array) -> float:
    """How much of a region's content leaves as each cell mixes, given the cells' shares in it."""
    inside = amounts * shares
    return float((inside * (1 - shares)).sum() / inside.sum())


def blur_doubts(model: Description, system: System, events: Iterable[Event]) -> Doubts:
    cells, doubts = system.cells, _guessed_lids(model, system, events)
    for species in (each for each in system.species if each.name in system.cytosolic):
        name, crossing = species.name, cells.size**2 / (2 * species.top_speed or np.nan)
        is_slow = not crossing < system.dt
        for faces, needs_volume, is_sudden in _regions(model, system, species, events):
            error = blur_of(cells.volumes, cells.within(faces) / cells.volumes)
            is_flat = cells.is_flat(faces)
            if is_flat and needs_volume:
                doubts[f"flat region of {name}"] = (
                    f"a region in which '{name}' is set, bleached, slowed or made to react is "
                    "flat, so it encloses no cytosol, and a film of 1 nm stands in; give one "
                    'that curves round a volume, or give the reaction place="membrane"'
                )
            elif error > LIMIT and (is_slow or is_sudden) and not is_flat:
                until = f" for the first {crossing:.1g} s" if species.top_speed else ""
                doubts[f"blur of {name}"] = (
                    f"the cytosol's cells blur the edge of a region in which '{name}' is changed, "
                    f"so {error:.0%} of that change counts as outside it{until}; give the model a "
                    f"cell_size of {cells.size * 0.8 * LIMIT / error:.2g} µm"
                )
        at_the_wall = (c for c in system.channels if c.siting.place == MEMBRANE and c.rate)
        if not species.top_speed and any(channel.gain(name) for channel in at_the_wall):
            doubts[f"still {name}"] = (
                f"'{name}' does not diffuse, so what the membrane takes or gives lies in the cells "
                "that touch it, and their size sets the result; give it a D"
            )
        if len(species.sink) and shore_of(cells, species.sink).missed > _MISSED:
            doubts[f"thin sink of {name}"] = (
                f"a region that absorbs or clamps '{name}' is thinner than the cytosol's cells, so "
                "much of it slips through; widen the region, or give the model a smaller cell_size"
            )
    return doubts


def _guessed_lids(model: Description, system: System, events: Iterable[Event]) -> Doubts:
    """Every named region has its series, and others count where they act on the cytosol."""
    if not len(system.cells.hull.lids.owners):
        return {}
    doubts, seen = Doubts(), set()
    listed = [(f"the region '{name}'", faces) for name, faces in model.surface.regions.items()]
    for species in (each for each in system.species if each.name in system.cytosolic):
        used = [faces for faces, *_ in _regions(model, system, species, events)]
        used += [species.sink] if len(species.sink) else []
        listed += [(f"a region that acts on '{species.name}'", faces) for faces in used]
    for name, faces in listed:
        if faces.tobytes() not in seen:
            seen.add(faces.tobytes())
            doubts |= lid_doubts(system.cells, name, faces, LIMIT)
    return doubts


def _regions(
    model: Description, system: System, species: Molecule, events: Iterable[Event]
) -> Iterator[tuple[Array, bool, bool]]:
    """Each with whether it stands for a volume, and whether it acts all at once."""
    yield species.start, bool(species.concentration), True
    for channel in (c for c in system.channels if c.rate and c.gain(species.name)):
        yield channel.allowed, channel.siting.place == CYTOSOL, False
    for value in set(species.local_diffusion.tolist()) - {species.diffusion}:
        if system.cells.is_flat(slowed := species.local_diffusion == value):
            yield slowed, True, False
    for event in (each for each in events if isinstance(each, Release | Bleach | Paint)):
        names = [event.field] if isinstance(event, Paint) else several(event.species)
        is_known = not isinstance(event.region, str) or event.region in model.surface.regions
        if is_known and (species.name in names or not names):
            yield model.surface.mask(event.region), not isinstance(event, Release), True
