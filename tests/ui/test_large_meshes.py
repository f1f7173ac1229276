"""The coarse copy that stands for a large mesh, and the page while work is under way."""

import asyncio
import threading

import numpy as np
import pytest

import spinelab as sl
from spinelab.geometry.formats import obj
from spinelab.geometry.formats.readers import READERS
from spinelab.geometry.formats.source import Source
from spinelab.geometry.topology import face_areas
from spinelab.pictures import colours, sketch
from spinelab.pictures.sketch import sketch_of
from spinelab.simulation import history_of
from spinelab.ui.lab import screen_of
from spinelab.ui.state import session as sessions
from spinelab.ui.state import uploads
from spinelab.ui.state.stage import Stage
from tests.ui.meshes import dendrite


@pytest.fixture
def small_limits(monkeypatch):
    monkeypatch.setattr(sketch, "MAX_DRAWN", 4000)
    monkeypatch.setattr(sketch, "_BUDGET", 2000)


def test_a_copy_keeps_the_shape_and_the_values(small_limits):
    sphere = sl.shapes.sphere(faces=20_000)
    copy, radius = sketch_of(sphere), np.sqrt(sphere.area / (4 * np.pi))
    assert 1000 < len(copy.faces) < 3000
    assert face_areas(copy.vertices, copy.faces).sum() == pytest.approx(sphere.area, rel=0.02)
    assert copy.means @ np.ones(len(sphere.faces)) == pytest.approx(1)
    assert copy.means @ sphere.centroids == pytest.approx(copy.vertices, abs=0.02 * radius)


def test_membranes_that_nearly_touch_keep_their_own_colours(small_limits):
    sheet = sl.shapes.square(faces=5000)
    both = sl.Surface(
        np.r_[sheet.vertices, sheet.vertices + [0, 0, 1e-4]],
        np.r_[sheet.faces, sheet.faces + len(sheet.vertices)],
    )
    shown = sketch_of(both).means @ (both.centroids[:, 2] > 5e-5)
    assert set(shown.round(9)) == {0, 1}


def test_the_spine_on_stage_is_drawn_finer(small_limits, tmp_path):
    (file := tmp_path / "dendrite.obj").write_text(dendrite())
    whole = sl.load_surface(file)
    stage, _ = Stage(whole, loaded=whole).on_spine({"spine_at": [1.2, 0, 1.75]})
    head = whole.faces[stage.surface.mask("head")]
    plain = sl.Surface(whole.vertices, whole.faces)
    before, after = (len(np.unique(sketch_of(s).merged[head])) for s in (plain, stage.surface))
    assert after > 1.5 * before


def test_a_value_is_read_without_blurring_all_of_a_large_mesh(small_limits, monkeypatch):
    """Round the molecules it is their Gaussian, of 0.025 times the square's side."""
    sheet = sl.shapes.square(faces=20_000)
    middle = int(np.linalg.norm(sheet.centroids - sheet.centroids.mean(axis=0), axis=1).argmin())
    sheet = sheet.with_regions({"spot": np.arange(len(sheet.faces)) == middle})
    model = sl.Model(sheet, [sl.Species("A", 0.001, count=100, region="spot")])
    state, blur = history_of(sl.Simulation(model, 1)).state, 0.025 * np.sqrt(sheet.area)
    monkeypatch.setattr(colours, "Smoothing", None)
    away = np.linalg.norm(sheet.centroids - sheet.centroids[middle], axis=1) / blur
    faces = np.flatnonzero(away < 2)
    exact = 100 * np.exp(-(away[faces] ** 2)) / (np.pi * blur**2)
    read = [colours.shown_value(state, "A", face) for face in faces]
    assert len(faces) > 50 and read == pytest.approx(exact, rel=0.001)


def test_an_upload_is_parsed_once_and_can_be_read_again(monkeypatch):
    model = sl.Model(sl.shapes.sphere(faces=320), [sl.Species("A", 0.1, count=5)])
    session, parsed = sessions.Session(model, 1), []
    session.begin()
    monkeypatch.setitem(READERS, ".obj", lambda source: parsed.append(1) or obj.read(source))
    uploads.open_upload(session, "sheet.obj", b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n", {})
    assert (len(parsed), session.model.surface.area) == (1, pytest.approx(0.5))
    uploads.read_mesh(session, session.mesh_file, {"voxel_size": [2, 2, 2]})
    assert session.model.surface.area == pytest.approx(2)


def test_an_obj_reads_the_same_in_runs_as_line_by_line():
    def read(text):
        return obj.read(Source(text.encode(), ".obj", None, []))

    part = (
        "v 0.1 -2e-3 3 1\nv 4 5 6 1\n" * 20 + "g {}\n" + "f -1/1 -2//3 5/1/1\n" * 40 + "f 1 2 3 4\n"
    )
    text = part.format("head") + part.format("neck")
    fast, slow = read(text), read(text.replace("\n", " # no run\n"))
    for name in ("vertices", "corners", "sizes"):
        assert np.array_equal(getattr(fast, name), getattr(slow, name))
    assert fast.regions["neck"].tolist() == list(range(41, 82))
    with pytest.raises(ValueError, match="line 165 has 2 of"):
        read(text + "v 1 2\n" + text)
    with pytest.raises(ValueError, match="'1.2.3' among the vertices"):
        read("v 1.2.3 0 0\n" + text)


def small_model():
    return sl.presets.spine_phase(surface=sl.shapes.spine(faces=6000), count=100)


def test_the_lab_says_that_it_simplifies_and_a_click_reads_the_true_face(monkeypatch):
    def seen():
        lab = sl.Lab(small_model())
        viewport = screen_of(lab).viewport
        found = viewport.notices.value, viewport.scene.hit(0.02, 0.5).face
        lab.close()
        return found

    silence, face = seen()
    monkeypatch.setattr(sketch, "MAX_DRAWN", 4000)
    monkeypatch.setattr(sketch, "_BUDGET", 2000)
    notice, same = seen()
    assert "simplified" in notice and "simplified" not in silence and same == face


async def until(condition):
    async with asyncio.timeout(120):
        while not condition():
            await asyncio.sleep(0.01)


def test_the_page_is_served_during_the_set_up_and_during_a_long_step(monkeypatch):
    set_up, stepping, stepped = threading.Event(), threading.Event(), threading.Event()
    begun = sessions.begun
    monkeypatch.setattr(sessions, "begun", lambda *a, **k: set_up.wait(120) and begun(*a, **k))

    async def main():
        lab = sl.Lab(small_model())
        screen = screen_of(lab)
        session, viewport = screen.session, screen.viewport
        screen.ready = lambda: True
        screen._shown = True
        await until(lambda: viewport.scene.membranes)
        assert not session.runs and viewport.scene.hit(0, 0) is None
        session.advance = lambda *_: stepping.set() or stepped.wait(120)
        set_up.set()
        screen.controls.run.click()
        await until(stepping.is_set)
        screen.controls.pause.click()
        await until(lambda: "Finishing this step" in viewport.busy.value)
        stepped.set()
        await until(lambda: not session.playing and not viewport.busy.value)
        lab.close()

    asyncio.run(main())
