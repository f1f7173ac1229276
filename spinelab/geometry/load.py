"""From a mesh file to a surface that the chain is accurate on."""

from spinelab.errors import located, positive
from spinelab.geometry.formats.readers import read_polygons
from spinelab.geometry.refine import default_max_edge, refine
from spinelab.geometry.repair import Repair
from spinelab.geometry.surface import Surface
from spinelab.geometry.topology import face_areas
from spinelab.geometry.triangulate import triangulate
from spinelab.geometry.units import scale_to_microns, size_warning
from spinelab.text import PathLike, existing_file


def load_surface(path: PathLike, unit: str = "um", *, max_edge: float | None = None) -> Surface:
    file = existing_file(path)
    with located(file.name):
        polygons = read_polygons(file)
        vertices, faces, sources = triangulate(polygons.vertices, polygons.corners, polygons.sizes)
        mesh = Repair(vertices * scale_to_microns(unit, None), faces, sources)
        areas = face_areas(mesh.vertices, mesh.faces)
        notes = size_warning(file.name, areas, unit) + mesh.notes
        longest = positive("max_edge", max_edge or default_max_edge(areas.sum(), len(areas)))
        vertices, faces, parents = refine(mesh.vertices, mesh.faces, longest)
    surface = Surface(vertices, faces)
    surface.source_faces, surface.source_count = mesh.sources[parents], len(polygons.sizes)
    surface.repairs = tuple(notes)
    return surface._made_by({"file": str(file.resolve()), "unit": unit})
