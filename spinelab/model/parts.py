"""What a model is made of. Any number may instead be arithmetic in the model's parameters."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from spinelab.errors import InputError, number, whole
from spinelab.geometry.surface import Region
from spinelab.model import entries
from spinelab.model.entries import Part, Quantity, Value, entry, quantity, region_entry
from spinelab.model.equation import parse_equation

PHASE_FIELD = "q"
MAX_PARTICLES = 10_000_000
MEMBRANE, CYTOSOL, POOL = "membrane", "cytosol", "pool"

_DIFFUSION = Quantity("D", "µm²/s", "How fast it spreads.", (0, 0.2))
_EPSILON = Quantity("Step length ε", "µm", "How far proteins wander.", (0.01, 0.2))
_COUNT = Quantity(
    "Count", "molecules", "How many there are at the start.", (0, 5000), live=False, main=False
)
_DENSITY = replace(_COUNT, label="Density", unit="per µm²", span=(0, 10))
_CONCENTRATION = replace(_COUNT, label="Concentration", unit="µM", span=(0, 0))
_ALPHA3 = Quantity("Coupling α₃", "kT", "How strongly it makes and clings to blue phase.", (0, 10))
_WELL = Quantity("Energy", "kT", "Below zero it gathers in this region.", (-6, 6), -300, 300)
_PROBABILITY = Quantity("Probability", "per step", "The chance of reacting.", (0, 0.1), high=1)
_RATE = Quantity("Rate", "", "How fast the reaction runs.", (0, 0), timed=True)
_RADIUS = Quantity(
    "Reaction radius", "µm", "Partners closer than this can react.", (0.01, 0.3), 1e-6, main=False
)
_SUPPLY = Quantity("Supply", "molecules/s", "How many appear each second.", (0, 0), timed=True)
_TENSION = Quantity(
    "Line tension α₁", "no unit", "Higher makes rounder, softer domains.", (0, 5e6), main=False
)
_POLARITY = Quantity(
    "Separation α₂", "no unit", "How hard the phase snaps to red or blue.", (0, 5e4), main=False
)
_REACH = Quantity(
    "Protein reach a", "µm", "How far a protein shapes the phase.", (0.04, 0.3), 1e-4, main=False
)
_GAIN = Quantity("Gain g", "1/s", "How fast proteins turn the phase blue.", (0, 4), main=False)
_GRIP = Quantity("Grip u", "no unit", "How firmly blue phase holds proteins.", (0, 4), main=False)


# The entries of a species that mean nothing in each place.
_OF_THE_MEMBRANE = ("density", "alpha3", "energy_in", "potential")
_FOREIGN = {
    MEMBRANE: ("concentration",),
    CYTOSOL: _OF_THE_MEMBRANE,
    POOL: (
        *_OF_THE_MEMBRANE,
        "concentration",
        "diffusion",
        "epsilon",
        "diffusion_in",
        "absorbed_in",
    ),
}
_CURES = {
    (MEMBRANE, "concentration"): 'give place="cytosol"',
    (CYTOSOL, "density"): "give a concentration in µM, or a count",
    (POOL, "density"): "give a count",
    (POOL, "concentration"): "give a count",
}


class _Unsaid(str):
    """A default that can be told from the same word given on purpose."""


@dataclass(frozen=True)
class Parameter(Part):
    """A named number and its slider. What is left out is taken from the entry that uses it.

    Args:
        value: The number, in the unit of the entry that uses it.
        low: The slider's lower end, in the same unit.
        high: The slider's upper end, in the same unit.
        unit: The unit shown beside the slider. It converts nothing.
        label: The slider's title.
        help: A sentence that explains the slider.

    Example:
        >>> d = sl.Parameter(0.1, low=0, high=0.5, label="Mobility")
        >>> species = [sl.Species("A", diffusion="d")]
        >>> sl.Model(sl.shapes.sphere(faces=320), species, parameters={"d": d}).settings["d"]
        0.1
    """

    value: float = entry(partial(number, "the value"))
    low: float | None = entry(partial(number, "the value"), None)
    high: float | None = entry(partial(number, "the value"), None)
    unit: str = entry(entries.text, "")
    label: str = entry(entries.text, "")
    help: str = entry(entries.text, "")

    def _check(self) -> None:
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise InputError(f"low ({self.low:g}) must be below high ({self.high:g})")


@dataclass(frozen=True)
class Species(Part):
    """A kind of molecule, followed as particles or as a concentration.

    Give `diffusion` or `epsilon`, except in a pool, and at most one of `count`, `density` and
    `concentration`. Any number may instead be arithmetic in the model's parameters, such as
    "2 * d". A region is a name, a boolean mask or a selector. In the cytosol it stands for the
    volume that its faces enclose.

    Args:
        name: A letter, then letters, digits or _.
        diffusion: The diffusion coefficient D, in µm²/s.
        epsilon: The step length ε = √(4 D dt), in µm.
        count: How many molecules there are at the start. By default there are none.
        density: Molecules per µm² of `region` at the start.
        region: Where they start, evenly spread.
        alpha3: The coupling α₃ to the phase, in kT: how strongly it makes q = −1 and clings
            to it. The model needs a `Phase`.
        kind: "particles", or "field" for a concentration. In the cytosol it is a field.
        diffusion_in: A region's own D in µm²/s, by region name.
        energy_in: A region's energy in kT, by region name. `{"psd": -2}` is a well.
        potential: An energy in kT: one for each face, or arithmetic in x, y and z (µm).
            `energy_in` adds to it.
        absorbed_in: Regions that remove it.
        concentration: For the cytosol, µM in `region` at the start.
        place: "membrane", "cytosol" for the volume within it, or "pool" for a well-mixed store
            with no position.

    Example:
        >>> a = sl.Species("A", diffusion=0.1, count=50, potential="2 * z")
        >>> simulation = sl.Simulation(sl.Model(sl.shapes.sphere(faces=320), [a]))
        >>> len(simulation.particles)
        50
    """

    name: str = entry(entries.name)
    diffusion: Value | None = quantity(_DIFFUSION, None)
    epsilon: Value | None = quantity(_EPSILON, None)
    count: Value | None = quantity(_COUNT, None)
    density: Value | None = quantity(_DENSITY, None)
    region: Region = region_entry()
    alpha3: Value = quantity(_ALPHA3, 0.0)
    kind: str = entries.choice("particles", "field", default=_Unsaid("particles"))
    diffusion_in: dict[str, Value] = entries.by_region(_DIFFUSION)
    energy_in: dict[str, Value] = entries.by_region(_WELL)
    potential: Any = entry(entries.profile, None)
    absorbed_in: tuple[Region, ...] = entries.regions_entry()
    concentration: Value | None = quantity(_CONCENTRATION, None)
    place: str = entries.choice(MEMBRANE, CYTOSOL, POOL, default=MEMBRANE)

    def _check(self) -> None:
        if isinstance(self.kind, _Unsaid):
            object.__setattr__(self, "kind", "field" if self.place == CYTOSOL else "particles")
        if self.place == CYTOSOL and self.kind != "field":
            raise InputError('the cytosol holds no particles; give kind="field", or leave it out')
        for key in _FOREIGN[self.place]:
            if getattr(self, key):
                cure = _CURES.get((self.place, key), "leave it out")
                raise InputError(f'{key} means nothing with place="{self.place}"; {cure}')
        if self.place == POOL and self.region != "all":
            raise InputError("a pool has no position; give the region to its reactions instead")
        self._one_of("diffusion", "epsilon", required=self.place != POOL)
        self._one_of(
            "count", "concentration" if self.place == CYTOSOL else "density", required=False
        )


class Tracer(Species):
    """A marked share of another species. It feels the phase, but that other one makes it."""


@dataclass(frozen=True)
class Reaction(Part):
    """A reaction between species, one way or both.

    Give one of `probability`, `rate` and `expression`. With "<->", also give one of
    `back_probability` and `back_rate`. The reactants may be up to two particles, or one particle
    and any fields. Probabilities, rates and the radius may be arithmetic in the parameters.
    A rate or an expression may also use the time `t` and `pulses`, as for a `Source`.

    Args:
        equation: Such as "A + B -> C", "2 A <-> B", "A ->" or "-> A".
        probability: The chance per step, for one molecule or for a pair within `radius`. As in
            the paper, a molecule reacts so at most once a step, and dt then sets the pace.
        rate: The mass-action constant: 1/s for one reactant, µm²/s for two, µm⁴/s for three,
            and 1/(µm² s) for none. A reactant from the cytosol counts in µM, as in 1/(µM s), and
            one that meets the bare membrane takes µm/s. `print(model)` shows each unit. It holds
            at any dt.
        back_probability: As `probability`, from right to left.
        back_rate: As `rate`, from right to left.
        expression: Events per µm² and second, as arithmetic in fields and parameters; in the
            cytosol µM/s, and among pools molecules/s. No reactant may be particles.
        radius: How close two particles must be, and how far apart products are put, in µm.
        region: Where it runs: a name, a boolean mask or a selector.
        phase: -1 or 1, to run only where the phase q has that sign.
        name: What its settings start with, as in "binding.rate". By default "reaction1" for
            the model's first reaction, and so on.
        place: "membrane" to run only there, as a pump does, or "cytosol". By default it runs on
            the membrane if any of its species lives there, and else throughout the cytosol.

    Example:
        >>> species = [sl.Species("A", 0.1, count=20), sl.Species("B", 0.1)]
        >>> flip = sl.Reaction("A <-> B", rate=2, back_rate=1)
        >>> model = sl.Model(sl.shapes.sphere(faces=320), species, [flip])
        >>> sl.Simulation(model).run(3).counts.sel(region="all").sum("species").values.tolist()
        [20, 20, 20, 20]
    """

    equation: str = entry(entries.text)
    probability: Value | None = quantity(_PROBABILITY, None)
    rate: Value | None = quantity(_RATE, None)
    back_probability: Value | None = quantity(replace(_PROBABILITY, label="Back probability"), None)
    back_rate: Value | None = quantity(replace(_RATE, label="Back rate"), None)
    expression: str | None = entry(entries.text, None)
    radius: Value = quantity(_RADIUS, 0.1)
    region: Region = region_entry()
    phase: int | None = entries.choice(-1, 1, default=None)
    name: str | None = entry(entries.name, None)
    place: str | None = entries.choice(MEMBRANE, CYTOSOL, default=None)

    def _check(self) -> None:
        reversible = parse_equation(self.equation).reversible
        self._one_of("probability", "rate", "expression")
        if reversible:
            self._one_of("back_probability", "back_rate")
        elif self.back_probability is not None or self.back_rate is not None:
            raise InputError("a back reaction needs '<->' in the equation")


@dataclass(frozen=True)
class Source(Part):
    """A supply of new molecules.

    Args:
        species: The name of the species supplied.
        rate: Molecules a second over the whole region, or arithmetic in the parameters, the
            time `t` (s) and `pulses(start, period, width, count)`, which is 1 during a pulse and
            otherwise 0.
        region: Where they appear, evenly spread: a name, a boolean mask or a selector. A
            cytosolic species enters through these faces.
    """

    species: str = entry(entries.name)
    rate: Value = quantity(_SUPPLY)
    region: Region = region_entry()


@dataclass(frozen=True)
class Phase(Part):
    """The phase field `q`, which separates into domains of q = 1 (red) and q = −1 (blue).

    Species couple to it by their `alpha3`. Any number but `substeps` may instead be arithmetic
    in the model's parameters.

    Args:
        alpha1: The line tension α₁, with no unit. Higher makes rounder, softer domains.
        alpha2: The separation α₂, with no unit: how hard q is driven to ±1.
        a: How far a protein shapes the phase, in µm.
        gain: How fast proteins turn the phase to −1, in 1/s. Balanced scheme only.
        grip: How firmly q = −1 holds proteins, with no unit. Balanced scheme only.
        initial: q at the start: a number, one for each face, or arithmetic in x, y and z (µm).
        substeps: Sub-steps of the phase in each step. Published scheme only.

    Example:
        >>> model = sl.Model(sl.shapes.sphere(faces=320), phase=sl.Phase(initial="tanh(20 * z)"))
        >>> sl.Simulation(model).fields["q"].shape
        (320,)
    """

    alpha1: Value = quantity(_TENSION, 1e6)
    alpha2: Value = quantity(_POLARITY, 1e4)
    a: Value = quantity(_REACH, 0.1)
    gain: Value = quantity(_GAIN, 0.45)
    grip: Value = quantity(_GRIP, 0.34)
    initial: Any = entry(entries.profile, 1.0)
    substeps: int = entry(partial(whole, "the value", low=1, high=math.inf), 100)
