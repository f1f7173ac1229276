"""A model: a surface, what lives on it, and what happens when."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from spinelab.errors import InputError, positive
from spinelab.model.checks import check_events, check_names
from spinelab.model.description import Adopted, Description
from spinelab.model.refinement import refined
from spinelab.model.resolve import resolve
from spinelab.model.settings import Setting, changed, find_settings
from spinelab.model.strays import warn_of_strays
from spinelab.model.summary import summary
from spinelab.model.system import System

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Model(Description):
    """A checked, unchanging description of a run. `with_parameters` gives a changed copy.

    Print it to see each rate's unit, and the probability that it turns into. A region is a name,
    a boolean mask or a selector.

    Args:
        surface: The membrane, from `load_surface` or `shapes`.
        species: The `Species` on it. A model needs at least one, or a phase.
        reactions: The `Reaction`s between them.
        phase: A `Phase`, which adds the field `q`.
        dt: The time step, in s.
        parameters: Numbers or `Parameter`s by name, for use in the parts' arithmetic.
        regions: Regions by name, added to the surface's own.
        sources: The `Source`s of new molecules.
        clamps: The `Clamp`s that hold a region at a density.
        borders: The `Border`s that hinder the way into and out of a region.
        obstacles: Regions that nothing enters or reacts across.
        events: `Release`, `Bleach`, `Paint`, `Change` and `Mark` events, each `at` a time in s.
        substeps: The least number of sub-steps that reactions of fields take in each step.
            Raise it if a field blows up.
        scheme: "balanced", or "published" for the paper's formulas as printed. That one has no
            obstacles, `diffusion_in`, clamps, borders or rates that change in time.
        cutoff: The longest jump r₀ in µm, by default 3ε. Published scheme only.
        name: What the model is called.
        description: A few words on what it shows.
        cell_size: The side of the cytosol's largest cells in µm, by default half its volume over
            its area. Necks and small regions get smaller ones, in proportion.

    Example:
        >>> model = sl.Model(
        ...     sl.shapes.sphere(faces=320),
        ...     [sl.Species("A", diffusion=0.1, count=50), sl.Species("B", diffusion=0.01)],
        ...     [sl.Reaction("A -> B", rate="k")],
        ...     parameters={"k": 0.5},
        ...     dt=0.05,
        ... )
        >>> model.settings["k"], model.settings["A.diffusion"]
        (0.5, 0.1)
    """

    def __post_init__(self) -> None:
        is_copy = isinstance(self.parameters, Adopted)
        super().__post_init__()
        check_names(self)
        check_events(self, self._system)
        if not is_copy:
            warn_of_strays(self)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Model)
            and np.array_equal(self.surface.vertices, other.surface.vertices)
            and np.array_equal(self.surface.faces, other.surface.faces)
            and all(getattr(self, f.name) == getattr(other, f.name) for f in fields(self)[1:])
        )

    def __repr__(self) -> str:
        return summary(self, self._system)

    @property
    def settings(self) -> dict[str, float]:
        """Every name that `with_parameters` takes, with its present value."""
        return {key: setting.value for key, setting in self._settings.items()}

    @property
    def cytosol(self) -> "pd.DataFrame":
        """A row for each cell of the cytosol: its centre x, y, z and size (µm), and volume.

        The volume, in µm³, is that of the part within the membrane. A cytosolic species'
        `Simulation.fields` follow these rows.
        """
        import pandas as pd

        if not self._system.cytosolic:
            raise InputError('the model has no cytosol; give a species place="cytosol"')
        cells = self._system.cells
        places = dict(zip("xyz", cells.centres.T, strict=True))
        return pd.DataFrame(places | {"size": cells.sizes, "volume": cells.volumes})

    @property
    def probabilities(self) -> dict[str, float]:
        """The probability per step of each reaction between particles, however it is given."""
        return {str(c): c.probability for c in self._system.channels if c.probability is not None}

    def with_parameters(
        self, values: Mapping[str, float] | None = None, /, **more: float
    ) -> "Model":
        """A copy of the model with some numbers changed. `settings` lists their names.

        Args:
            values: New values by name, each in its setting's unit. Names with a dot, such as
                "A.diffusion", go here.
            **more: The same, as keywords.

        Example:
            >>> model = sl.Model(sl.shapes.sphere(faces=320), [sl.Species("A", diffusion=0.1)])
            >>> faster = model.with_parameters({"A.diffusion": 0.2}, dt=0.05)
            >>> faster.settings["A.diffusion"], faster.dt, model.dt
            (0.2, 0.05, 0.1)
        """
        model, origin = changed(self, {**(values or {}), **more}), self.surface.origin
        if origin and origin.refined and model.surface.origin is not origin:
            return model.refined(origin.max_edge)
        return model

    def refined(self, max_edge: float | None = None) -> "Model":
        """The same model on faces that resolve its small features, down to 5 nm.

        Faces are split only where an `AccuracyWarning` would ask for it. Selectors and arithmetic
        in x, y and z are evaluated again; masks and per-face values pass to each face's children,
        and a per-face potential keeps its slopes. `surface.to_source` takes values back to
        the faces that you began with. A cytosol with no `cell_size` gets cells of half the usual.

        Args:
            max_edge: Also split every edge that is longer than this, in µm.

        Example:
            >>> spot = sl.Patch((0, 0, 0), radius=0.02)
            >>> hunter = sl.Species("A", diffusion=0.1, absorbed_in=spot)
            >>> fine = sl.Model(sl.shapes.square(faces=200), [hunter]).refined().surface
            >>> round(float(fine.areas[fine.mask(spot)].sum() / (np.pi * 0.02**2)), 1)
            1.0
        """
        return refined(self, None if max_edge is None else positive("max_edge", max_edge))

    def continuum(self) -> "Model":
        """The same model with every species as a concentration."""
        return replace(self, species=[replace(s, kind="field") for s in self.species])

    @cached_property
    def _system(self) -> System:
        return resolve(self)

    @cached_property
    def _settings(self) -> dict[str, Setting]:
        return find_settings(self)


def system_of(model: Model) -> System:
    return model._system


def settings_of(model: Model) -> dict[str, Setting]:
    return model._settings
