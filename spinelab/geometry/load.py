"""From a mesh file to a surface that the chain is accurate on."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from spinelab.compute import Array
from spinelab.errors import InputError, InputWarning, brief, located, positive, unknown
from spinelab.geometry.anatomy.attach import add_spine
from spinelab.geometry.formats.polygons import Polygons
from spinelab.geometry.formats.readers import read_file
from spinelab.geometry.formats.region_lists import read_regions
from spinelab.geometry.formats.segmentation import membrane_of
from spinelab.geometry.formats.source import Source
from spinelab.geometry.formats.stacks import Stack
from spinelab.geometry.refine import default_max_edge, refine
from spinelab.geometry.repair.mend import Repair
from spinelab.geometry.repair.overlays import Overlay, find_overlays
from spinelab.geometry.repair.triangulate import triangulate
from spinelab.geometry.select import as_point
from spinelab.geometry.surface import Surface, made_by
from spinelab.geometry.topology import face_areas
from spinelab.geometry.units import MICRONS, scale_to_microns, size_warning, unit_name
from spinelab.text import PathLike, existing_file


def load_surface(
    path: PathLike,
    unit: str = "um",
    *,
    voxel_size: Sequence[float] | None = None,
    object: str | int | None = None,
    regions: PathLike | None = None,
    spine_at: Sequence[float] | None = None,
    base_at: Sequence[float] | None = None,
    max_edge: float | None = None,
) -> Surface:
    r"""Read, repair and refine a mesh, and find the spine on it.

    Args:
        path: A mesh (OBJ, PLY, OFF, STL, VRML, glTF, VTK, Amira, MCell, Gmsh, XDMF, Abaqus or
            DOLFIN) or a segmentation (TIFF, NRRD or MRC). Any may be gzipped.
        unit: The unit of the file's coordinates: "nm", "um", "mm" or "m".
        voxel_size: A voxel's size along x, y and z, in `unit`, if the coordinates count voxels.
            For a segmentation it overrides the size in the file.
        object: The one object or group to load. By default all are, each as a region.
            Of a segmentation, the label, or several to join, as "1,2".
        regions: A file of the mesh's face numbers, from 0: JSON as `{"psd": [4, 5]}`, or CSV
            with rows `psd,4` or a column for each region. A 0 or 1 for every face serves too.
        spine_at: A point on the head of the spine wanted, in µm whatever the `unit`.
        base_at: A point on the spine's base, in µm whatever the `unit`.
        max_edge: The longest edge left, in µm. By default 2.5 √(area / max(faces, 10,000)).

    Returns:
        A surface in µm, whose `repairs` lists what was done. If a spine was found it has the
        regions head, tip, base and, unless the spine is stubby, neck.

    Example:
        >>> with open("sheet.obj", "w") as file:
        ...     print("v 0 0 0", "v 1000 0 0", "v 0 1000 0", "f 1 2 3", sep="\n", file=file)
        >>> round(sl.load_surface("sheet.obj", unit="nm").area, 6)
        0.5
    """
    file = existing_file(path)
    return surface_from(file, None, unit, voxel_size, object, regions, spine_at, base_at, max_edge)


def surface_from(
    file: Path,
    content: Polygons | Stack | None,
    unit: str = "um",
    voxel_size: Sequence[float] | None = None,
    object: str | int | None = None,
    regions: PathLike | None = None,
    spine_at: Sequence[float] | None = None,
    base_at: Sequence[float] | None = None,
    max_edge: float | None = None,
) -> Surface:
    """`load_surface`, for a file whose `content` may have been read already. That is used up."""
    scale = scale_to_microns(unit, voxel_size)
    recipe: dict[str, Any] = {
        "file": str(file.resolve()),
        "unit": unit_name(unit),
        "voxel_size": None if voxel_size is None else list(as_point("voxel_size", voxel_size)),
        "object": str(object) if isinstance(object, int | np.integer) else object,
        "regions": None if regions is None else str(existing_file(regions).resolve()),
        "spine_at": None if spine_at is None else list(as_point("spine_at", spine_at)),
        "base_at": None if base_at is None else list(as_point("base_at", base_at)),
        "max_edge": None if max_edge is None else positive("max_edge", max_edge),
    }
    if not isinstance(choice := recipe["object"], str | None):
        raise InputError(f"object is a name, or the number of a label, not {brief(object)}")
    with located(file.name):
        polygons = read_file(Source.of_file(file)) if content is None else content
        if isinstance(polygons, Stack):
            voxel = None if voxel_size is None else scale
            polygons = membrane_of(polygons, choice, voxel, MICRONS[unit_name(unit)])
            choice, scale = None, np.ones(3)
    listed: dict[str, Array] = {}
    if regions is not None:
        with located(existing_file(regions).name):
            listed, said = read_regions(existing_file(regions), len(polygons.sizes))
        polygons.regions |= listed
        polygons.notes += said
    with located(file.name):
        wanted, notes = _chosen(polygons, choice)
        mesh, overlays = _repaired(polygons, wanted, scale)
        for cut in (cuts := mesh.cuts()):
            warnings.warn(f"{file.name}: {cut}", InputWarning, stacklevel=3)
        areas = face_areas(mesh.vertices, mesh.faces)
        notes = size_warning(file.name, areas, unit) + polygons.notes + notes + mesh.notes + cuts
        longest = recipe["max_edge"] or default_max_edge(areas.sum(), len(areas))
        vertices, faces, parents = refine(mesh.vertices, mesh.faces, longest)
        if len(faces) > len(areas):
            notes.append(
                f"Refined {len(areas):,} faces to {len(faces):,}, with no edge above "
                f"{longest:.3g} µm."
            )
        surface = Surface(vertices, faces)
        surface.source_faces, surface.source_count = mesh.sources[parents], len(polygons.sizes)
        notes += _add_named_regions(surface, polygons, mesh.twins, wanted, set(listed))
        notes += _add_overlays(surface, overlays)
        spine, found = add_spine(surface, spine_at, base_at)
        surface.repairs = (*notes, *found)
    given = {key: value for key, value in recipe.items() if value is not None}
    return made_by(surface, given, spine)


def _chosen(polygons: Polygons, name: str | None) -> tuple[Array, list[str]]:
    """Which of the file's faces to load."""
    wanted = np.full(len(polygons.sizes), name is None)
    if name is not None:
        choices = polygons.regions | polygons.objects
        if name not in choices:
            raise unknown("object", name, choices)
        wanted[choices[name]] = True
        if not wanted.any():
            raise InputError(f"the object '{name}' has no faces")
    elif len(polygons.objects) > 1:
        polygons.regions = polygons.objects | polygons.regions
        listed = ", ".join([*polygons.objects][:20]) + (", …" if len(polygons.objects) > 20 else "")
        return wanted, [f"Loaded all objects ({listed}); object= or --object picks one."]
    return wanted, []


def _repaired(polygons: Polygons, wanted: Array, scale: Array) -> tuple[Repair, dict[str, Overlay]]:
    """The membrane, and the objects that only lie on it. Those leave `wanted` and the regions."""
    vertices, faces, sources = triangulate(polygons.vertices, polygons.corners, polygons.sizes)
    vertices = vertices * scale

    def without(unwanted: Array) -> Repair:
        wanted[unwanted] = False
        if not wanted.any():
            raise InputError("the file removes every one of its faces")
        return Repair(vertices, faces[wanted[sources]], sources[wanted[sources]])

    mesh, named = without(polygons.removed), polygons.objects | polygons.regions
    overlays = find_overlays(mesh, named, vertices, faces, sources)
    lying = np.concatenate([sources[:0], *(named[name] for name in overlays)])
    for name in overlays:
        polygons.regions.pop(name, None)
    return without(lying) if wanted[lying].any() else mesh, overlays


def _add_overlays(surface: Surface, overlays: dict[str, Overlay]) -> list[str]:
    notes = []
    for name, overlay in overlays.items():
        if (mask := overlay.under(surface.vertices, surface.faces)).any():
            surface.regions[_region_name(name)] = mask
            notes.append(
                f"'{name}' lies on the membrane, within {1000 * overlay.gap:.0f} nm, so it became "
                f"a region of the {surface.areas[mask].sum():.4g} µm² under it."
            )
        else:
            notes.append(f"Left out '{name}', which lies on less than a face; lower max_edge.")
    return notes


def _region_name(name: str) -> str:
    return name if name.strip() not in ("", "all") else f"{name} in file"


def _add_named_regions(
    surface: Surface, polygons: Polygons, twins: Array, wanted: Array, given: set[str]
) -> list[str]:
    notes = []
    for name, listed in polygons.regions.items():
        inside = np.zeros(len(wanted), bool)
        inside[listed] = True
        inside[twins[inside[twins[:, 0]], 1]] = True
        if (mask := inside[surface.source_faces]).any():
            surface.regions[_region_name(name)] = mask
        elif wanted[listed].any() or not len(listed):
            notes.append(f"Left out the region '{name}', which has no face with any area.")
        elif name in given:
            notes.append(f"Left out the region '{name}', which lies on no object that was loaded.")
    return notes
