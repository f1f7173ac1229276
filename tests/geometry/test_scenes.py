"""Formats whose parts are placed, repeated or taken from other files."""

import base64
import gzip
import json

import numpy as np
import pytest
import trimesh

import spinelab as sl
from spinelab.geometry.formats.readers import check_stands_alone
from tests.geometry import files
from tests.geometry.files import lines, load, region_area, said

# A unit square in the plane z = 0, with a corner at the origin.
V, F = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0.0]]), np.array([[0, 1, 2], [0, 2, 3]])
POINTS = "point [0 0 0, 1 0 0, 1 1 0, 0 1 0]"
FACES = f"IndexedFaceSet {{ coord Coordinate {{ {POINTS} }} coordIndex [0 1 2 3] }}"
SHAPE = f"Shape {{ geometry {FACES} }}"
PART = "*Node\n10,0,0,0\n20,1,0,0\n30,1,1,0\n40,0,1,0\n*Element, type=S3\n1,10,20,30\n7,10,30,40\n"


def middle(surface, region="all"):
    inside = surface.mask(region)
    return np.average(surface.centroids[inside], axis=0, weights=surface.areas[inside])


def assert_is_placed(surface, region="all"):
    """Doubled, turned a quarter about z, and raised by 5."""
    assert surface.areas[surface.mask(region)].sum() == pytest.approx(4)
    assert middle(surface, region) == pytest.approx([-1, 1, 5])


def mdl_with(more, regions=""):
    return files.mdl(V, F, regions=regions).rstrip()[:-1] + more + "}\n"


def test_mdl_transforms_with_variables(tmp_path):
    moves = "SCALE = size ROTATE = [0, 0, 1], 45 * 2 TRANSLATE = [0, 0, SQRT(size^2) + 3]"
    text = 'ITERATIONS = 1e3 name = "a//b" size = 4 / 2\n' + mdl_with(moves)
    assert_is_placed(load(tmp_path, "a.mdl", text.replace("[1.0, 0.0,", "[size - 1, 0.0,")))


def test_mdl_instances_across_files(tmp_path):
    (tmp_path / "m.geometry.mdl").write_text(files.mdl(V, F) + files.mdl(V, F, "spare"))
    text = """stem = "m" INCLUDE_FILE = stem & ".geometry.mdl" INCLUDE_FILE = "lost.mdl"
        DEFINE_SURFACE_REGIONS { cell[psd] { ELEMENT_LIST = [1] } }
        DEFINE_REACTIONS { a' + b, -> c' [1e8] }
        INSTANTIATE world OBJECT {
            one OBJECT cell { SCALE = [2, 2, 2] ROTATE = [0, 0, 1], 90 }
            two OBJECT cell { TRANSLATE = [9, 0, 0] }
            source RELEASE_SITE { SHAPE = world.one[psd] MOLECULE = a' NUMBER_TO_RELEASE = 5 }
            TRANSLATE = [0, 0, 5]
        }"""
    surface = load(tmp_path, "m.mdl", text)
    assert_is_placed(surface, "one")
    assert surface.area == pytest.approx(5) and region_area(surface, "psd") == pytest.approx(2.5)
    assert "lost.mdl" in said(surface) and "spare, which is never instantiated" in said(surface)


def test_mdl_removed_faces_keep_their_numbers(tmp_path):
    regions = "a { ELEMENT_LIST = [0] } b { EXCLUDE_REGION = a }"
    surface = load(tmp_path, "a.mdl", mdl_with("REMOVE_ELEMENTS { INCLUDE_REGION = a }", regions))
    assert surface.area == region_area(surface, "b") == 0.5 and list(surface.source_faces) == [1]


@pytest.mark.parametrize(
    "text, cause",
    [
        (mdl_with("SCALE = size"), "'size' has no value"),
        (mdl_with("SCALE = 1 / 0"), "has no value"),
        ('INCLUDE_FILE = "a.mdl"', "without end"),
    ],
)
def test_mdl_that_cannot_be_followed(text, cause, tmp_path):
    with pytest.raises(sl.InputError, match=cause):
        load(tmp_path, "a.mdl", text)


def test_mcell_data_model(tmp_path):
    entry = {"name": "a", "vertex_list": V.tolist(), "element_connections": F.tolist()}
    entry |= {"location": [0, 0, 2]}
    entry |= {"define_surface_regions": [{"name": "psd", "include_elements": [1]}]}
    text = json.dumps({"mcell": {"geometrical_objects": {"object_list": [entry]}}})
    assert middle(load(tmp_path, "a.json", text), "psd") == pytest.approx([1 / 3, 2 / 3, 2])


def test_abaqus_instances(tmp_path):
    (tmp_path / "mesh.inp").write_text(PART)
    text = """*Part, name=PM\n*Include, input=mesh.inp\n*Elset, elset=all_of_it, generate\n1,7,6
        *End Part\n*Assembly\n*Instance, name=A, part=PM\n*End Instance
        *Instance, name=B, part=pm\n0,0,5\n0,0,0, 0,0,1, 90\n*End Instance
        ** a comment\n*Elset, elset=psd, instance=B\n7,\n*Ngen\n1,2\n*End Assembly\n"""
    surface = load(tmp_path, "a.inp", text)
    assert region_area(surface, "all_of_it") == pytest.approx(2) and "*Ngen" in said(surface)
    assert middle(surface, "psd") == pytest.approx([-2 / 3, 1 / 3, 5])


def test_vrml_2_with_transforms_and_copies(tmp_path):
    text = f"""#VRML V2.0 utf8
        PROTO Mark [ field SFFloat size 1 ] {{ {SHAPE} }}
        WorldInfo {{ title "a # {{" }}
        DEF dendrite {SHAPE.replace("Shape", "Group { children Shape")} }}
        Transform {{ translation 0 0 5 children [
            Transform {{ rotation 0 0 1 {np.pi / 2} scale 2 2 2 children USE dendrite }}
            Shape {{ geometry Sphere {{ radius 1 }} }} Mark {{ }} ] }}"""
    surface = load(tmp_path, "a.wrl", gzip.compress(text.encode()))
    assert_is_placed(surface, surface.centroids[:, 2] > 1)
    assert surface.area == pytest.approx(5) and "Sphere (1), Mark (1)" in said(surface)


def test_vrml_1_whose_state_ends_with_its_separator(tmp_path):
    faces = "IndexedFaceSet { coordIndex [0, 1, 2, -1, 0, 2, 3, -1] }"
    text = f"""#VRML V1.0 ascii
        Separator {{ Coordinate3 {{ {POINTS} }}
            DEF 1st Separator {{ Translation {{ translation 0 0 5 }}
                Transform {{ rotation 0 0 1 {np.pi / 2} scaleFactor 2 2 2 }} {faces} }}
            DEF d02 Separator {{ {faces} }} }}"""
    assert_is_placed(load(tmp_path, "a.wrl", text, object="1st"))
    assert middle(load(tmp_path, "a.wrl", text), "d02") == pytest.approx([0.5, 0.5, 0])


def test_glb_from_another_library(tmp_path):
    place = np.array([[0, -2, 0, 0], [2, 0, 0, 0], [0, 0, 2, 5], [0, 0, 0, 1.0]])
    scene = trimesh.Scene()
    scene.add_geometry(trimesh.Trimesh(V, F), node_name="spine", transform=place)
    scene.add_geometry(trimesh.Trimesh(V, F), node_name="other")
    assert_is_placed(load(tmp_path, "a.glb", scene.export(file_type="glb")), "spine")


def gltf(uri, **more):
    moves = {"rotation": [0, 0, 0.5**0.5, 0.5**0.5], "scale": [2, 2, 2]}
    tables = {
        "asset": {"version": "2.0"},
        "nodes": [{"translation": [0, 0, 5], "children": [1]}, {"mesh": 0, **moves}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "mode": 6}]}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "count": 4}],
        "bufferViews": [{"buffer": 0}],
        "buffers": [{"uri": uri}],
    }
    return json.dumps(tables | more)


def test_gltf_buffers_inside_and_beside(tmp_path):
    (tmp_path / "a b.bin").write_bytes(data := V.astype("<f4").tobytes())
    for uri in (
        "a%20b.bin",
        "data:application/octet-stream;base64," + base64.b64encode(data).decode(),
    ):
        assert_is_placed(load(tmp_path, "a.gltf", gltf(uri)))
    with pytest.raises(sl.InputError, match="draco.* unsupported"):
        load(tmp_path, "a.gltf", gltf("", extensionsRequired=["KHR_draco_mesh_compression"]))


@pytest.mark.parametrize("is_coloured", [False, True])
def test_colours_are_noted_as_skipped(is_coloured, tmp_path):
    tint, points = " 1 0 0" * is_coloured, lines("{} {} {}", V)
    tinted = points.replace("\n", tint + "\n")
    uri = "data:;base64," + base64.b64encode(V.astype("<f4").tobytes()).decode()
    attributes = {"POSITION": 0} | ({"COLOR_0": 0} if is_coloured else {})
    texts = {
        "a.obj": lines("v {} {} {}" + tint, V) + "f 1 2 3 4\n",
        "vertices.off": f"{'C' * is_coloured}OFF\n4 1 0\n{tinted}4 0 1 2 3\n",
        "faces.off": f"OFF\n4 1 0\n{points}4 0 1 2 3{tint}\n",
        "a.gltf": gltf(uri, meshes=[{"primitives": [{"attributes": attributes, "mode": 6}]}]),
    }
    for name, text in texts.items():
        assert ("its colours" in said(load(tmp_path, name, text))) == is_coloured, name


@pytest.mark.parametrize("binary", [False, True])
def test_amira_materials(binary, tmp_path):
    def table(rows, kind):
        return rows.astype(kind).tobytes() + b"\n" if binary else lines("{} {} {}", rows).encode()

    data = f"# HyperSurface 0.1 {'BINARY' if binary else 'ASCII'}\nVertices 4\n".encode()
    data += table(V, ">f4") + b"NBranchingPoints 0\nPatches 2\n"
    for name, face in zip((b"Head", b"Neck"), F, strict=True):
        data += b"{\nInnerRegion %s\nOuterRegion Exterior\nTriangles 1\n" % name
        data += table(face[None] + 1, ">i4") + b"}\n"
    surface = load(tmp_path, "a.surf", data)
    assert surface.area == 1 and middle(surface, "Neck") == pytest.approx([1 / 3, 2 / 3, 0])


NAMING_OTHERS = {
    "a.gltf": gltf("other.bin"),
    "a.wrl": '#VRML V2.0 utf8\nInline { url ["other.wrl"] }',
    "a.vrml": '#VRML V1.0 ascii\nWWWInline { name "other.wrl" }',
    "a.nrrd": "NRRD0004\ntype: uchar\ndimension: 3\nsizes: 2 2 2\nencoding: raw\ndatafile: b\n\n",
    "a.mdl": 'a = "other" INCLUDE_FILE = a & ".mdl"',
    "a.inp": "*Node,\n input=other.inp\n",
    "a.xdmf": "<Xdmf/>",
}


@pytest.mark.parametrize("name", NAMING_OTHERS)
def test_an_upload_may_not_name_another_file(name):
    data = NAMING_OTHERS[name].encode()
    for upload in ((name, data), (f"{name}.GZ", gzip.compress(data))):
        with pytest.raises(sl.InputError, match="can refer to other files"):
            check_stands_alone(*upload, 10_000)


def test_an_upload_unpacks_only_so_far():
    check_stands_alone("a.inp.gz", packed := gzip.compress(PART.encode() + b" " * 5000), 10_000)
    with pytest.raises(sl.InputError, match="larger than the limit"):
        check_stands_alone("a.inp.gz", packed, 1000)
