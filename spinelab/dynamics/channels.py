"""A model's reactions as one-way channels, each with both its rate and its probability."""

import math
from collections.abc import Container, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from spinelab.dynamics.entries import Value
from spinelab.dynamics.equation import parse_equation
from spinelab.dynamics.expression import Tree, names_in, parse
from spinelab.dynamics.parts import Reaction
from spinelab.errors import InputError, unknown
from spinelab.geometry.surface import Region

if TYPE_CHECKING:
    from spinelab.dynamics.model import Model


@dataclass(frozen=True)
class Channel:
    reactants: tuple[str, ...]
    products: tuple[str, ...]
    rate: float = 1.0
    probability: float | None = None  # where every reactant is a particle
    expression: Tree | None = None
    radius: float = 0.1
    region: Region = "all"
    phase: int | None = None

    def __str__(self) -> str:
        return f"{' + '.join(self.reactants) or '∅'} → {' + '.join(self.products) or '∅'}"

    def gain(self, species: str) -> int:
        return self.products.count(species) - self.reactants.count(species)

    def turnover(self, fields: tuple[str, ...]) -> Tree:
        """Events a second: for each µm², or for each particle if a reactant is one."""
        if self.expression is not None:
            return self.expression
        tree: Tree = self.rate
        for name in self.reactants:
            tree = ("*", tree, name) if name in fields else tree
        return tree


def fates(
    model: "Model", channel: Channel, among: Container[str]
) -> tuple[list[tuple[str, str | None]], list[str]]:
    """What each reactant becomes, the fastest first; and the products that are new.

    A molecule on both sides stays itself. Of the rest, the fastest becomes the fastest, so a
    receptor keeps its label and its brightness through binding and parting.
    """

    def fastest_first(names: tuple[str, ...]) -> list[str]:
        wanted = [name for name in names if name in among]
        return sorted(wanted, key=lambda name: -model._diffusion(model._species(name)))

    reactants, products = fastest_first(channel.reactants), fastest_first(channel.products)
    same = [products.pop(products.index(name)) if name in products else None for name in reactants]
    after = [name or (products.pop(0) if products else None) for name in same]
    return list(zip(reactants, after, strict=True)), products


def rate_unit(order: int) -> str:
    return {0: "1/(µm²·s)", 1: "1/s", 2: "µm²/s", 3: "µm⁴/s"}.get(order, f"µm^{2 * order - 2}/s")


def channels_of(model: "Model", reaction: Reaction) -> Iterator[Channel]:
    reactants, products, reversible = parse_equation(reaction.equation)
    for name in reactants + products:
        model._species(name)
    if reaction.phase is not None and model.phase is None:
        raise InputError("it is confined to a phase, but the model has no phase field")
    yield _channel(model, reaction, reactants, products, reaction.probability, reaction.rate)
    if reversible:
        back = reaction.back_probability, reaction.back_rate
        yield _channel(model, reaction, products, reactants, *back)


def _channel(
    model: "Model",
    reaction: Reaction,
    reactants: tuple[str, ...],
    products: tuple[str, ...],
    probability: Value | None,
    rate: Value | None,
) -> Channel:
    radius = model._number(reaction.radius)
    place = radius, reaction.region, reaction.phase
    particles = [name for name in reactants if name not in model._fields]
    only_particles = 0 < len(particles) == len(reactants)
    if len(particles) > (2 if only_particles else 1):
        raise InputError(
            "a reaction takes two particles, or one particle and fields; split it into steps"
        )
    if probability is None and rate is None:
        if particles:
            raise InputError(f"an expression is for fields, but '{particles[0]}' is particles")
        tree = parse(reaction.expression)
        known = [*model._fields, *model.parameters]
        for name in sorted(names_in(tree) - set(known)):
            raise unknown("field or parameter", name, known)
        return Channel(reactants, products, 1.0, None, tree, *place)
    # Mass action counts each pair of like molecules twice.
    disc = math.pi * radius**2 / (2 if len(reactants) == 2 and len(set(reactants)) == 1 else 1)
    if probability is not None:
        chance = model._number(probability)
        speed = _rate(chance, len(reactants), disc, model.dt, only_particles)
    else:
        speed = model._number(rate)
        chance = _probability(speed, len(reactants), disc, model.dt) if only_particles else 0.0
    return Channel(reactants, products, speed, chance if only_particles else None, None, *place)


def _probability(rate: float, order: int, disc: float, dt: float) -> float:
    expected = rate * dt / (disc if order == 2 else 1)
    if expected > 1 + 1e-12:
        longest = dt / expected
        digit = 10 ** (math.floor(math.log10(longest)) - 2)
        raise InputError(
            f"a rate of {rate:g} {rate_unit(order)} means a probability of {expected:.3g} a step, "
            f"which exceeds 1; a time step dt of {longest // digit * digit:.3g} s or less works"
            + (", and so does a larger radius" if order == 2 else "")
        )
    return min(expected, 1.0) if order == 2 else -math.expm1(-expected)


def _rate(probability: float, order: int, disc: float, dt: float, only_particles: bool) -> float:
    if order == 2:
        return probability * disc / dt
    if order != 1:
        raise InputError("a probability needs one or two reactants; give a rate")
    if probability == 1 and not only_particles:
        raise InputError("a field cannot react with probability 1; give a rate")
    return math.inf if probability == 1 else -math.log1p(-probability) / dt
