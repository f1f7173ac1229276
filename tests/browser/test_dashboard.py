import numpy as np
import pandas as pd
import pytest
from PIL import Image
from playwright.sync_api import expect

import spinelab as sl
from tests.browser.driver import DENDRITE, HEAD
from tests.files.test_model_files import GOOD
from tests.geometry.files import off
from tests.meshes import sphere_on_tube

OVERFLOWING = """() => [...document.querySelectorAll(".sl-page, .spinelab")].filter((panel) => {
  const box = panel.getBoundingClientRect();
  const scrolls = panel.scrollHeight > panel.clientHeight + 1;
  return scrolls || box.bottom > innerHeight || box.right > innerWidth;
}).length"""


def test_one_screen_in_both_themes_and_by_keyboard(visit, address):
    visitor = visit().open(address)
    page = visitor.page
    # The last is what a browser's own bars leave of a 1366 × 768 screen.
    for width, height in ((768, 1024), (1024, 768), (1366, 768), (1366, 650)):
        page.set_viewport_size({"width": width, "height": height})
        scene = page.locator(".sl-scene")
        visitor.until(
            lambda s=scene: (
                abs(visitor.canvas.bounding_box()["width"] - s.bounding_box()["width"]) < 2
            )
        )
        assert page.evaluate(OVERFLOWING) == 0 and visitor.canvas.bounding_box()["width"] > 380
    for preset in ("Clustering into dimers", "Turing patterns", "Receptor trapping"):
        story = page.locator(".sl-story").first.inner_text()
        visitor.choose("Preset", preset)
        expect(page.locator(".sl-story").first).not_to_have_text(story)
        assert page.evaluate(OVERFLOWING) == 0
    light = visitor.picture()[5, 5].sum()
    page.emulate_media(color_scheme="dark")
    visitor.until(lambda: visitor.picture()[5, 5].sum() < light / 4)
    page.get_by_label("Preset").focus()
    for key in ["Tab"] * 3 + ["Enter"]:
        page.keyboard.press(key)
    visitor.until(lambda: visitor.step == 1)
    for key in ("Tab", "Tab", "ArrowRight"):
        page.keyboard.press(key)
    expect(visitor.message).to_contain_text("Neck width is now 0.21")

    page.get_by_label("Seed").focus()
    for key in ["Tab"] * 4 + ["Enter", "Tab"]:
        page.keyboard.press(key)
    expect(page.get_by_role("button", name="Series")).to_be_focused()
    expect(page.get_by_role("button", name="Save and share")).to_have_attribute(
        "aria-expanded", "true"
    )
    page.get_by_label("Click to").focus()
    before = visitor.picture()
    for key in ("Tab", "ArrowLeft", "+", *["Shift+ArrowUp"] * 6):
        page.keyboard.press(key)
    visitor.until(lambda: (visitor.picture() != before).any(axis=2).mean() > 0.2)
    page.keyboard.press("Enter")
    expect(visitor.message).to_contain_text("in head")


def test_the_dots_follow_a_new_model_on_the_same_surface(visit, address):
    visitor = visit().open(address + "?v=1&preset=dimers")
    expect(visitor.message).to_contain_text("Opened the link")
    assert visitor.pixels("orange", below=0.6) == 0
    visitor.choose("Preset", "Receptor trapping")
    visitor.until(lambda: visitor.pixels("orange", below=0.6) > 1000)


GRAPHICS_CARD = """const { getParameter } = WebGLRenderingContext.prototype;
WebGLRenderingContext.prototype.getParameter = function (name) {
  return name === 0x9246 ? "A graphics card" : getParameter.call(this, name);
};"""
NO_WEBGL = """const { getContext } = HTMLCanvasElement.prototype;
HTMLCanvasElement.prototype.getContext = function (kind, options) {
  return kind.includes("webgl") ? null : getContext.call(this, kind, options);
};"""


def test_a_tablet_with_a_graphics_card(visit, address):
    visitor = visit(768, 1024, has_touch=True, device_scale_factor=2)
    visitor.page.add_init_script(GRAPHICS_CARD)
    visitor.open(address)
    assert visitor.canvas.evaluate(
        "canvas => canvas.getContext('webgl2').getContextAttributes().antialias"
    )
    visitor.page.touchscreen.tap(*visitor.spot(*HEAD))
    expect(visitor.message).to_contain_text("in head")


def test_without_webgl_the_page_says_so_and_the_plots_work(visit, address):
    visitor = visit()
    visitor.page.add_init_script(NO_WEBGL)
    visitor.open(address)
    expect(visitor.page.locator(".sl-scene")).to_contain_text("WebGL is off")
    visitor.run_past(30)
    expect(visitor.page.locator(".sl-plots")).not_to_contain_text("C 0")


def test_touching_the_membrane(visit, address):
    visitor = visit().open(address)
    page, plots = visitor.page, visitor.page.locator(".sl-plots")
    visitor.click(*HEAD)
    expect(visitor.message).to_contain_text("in head")
    visitor.choose("Click to", "Release C")
    visitor.click(*HEAD)
    expect(plots).to_contain_text("C 100")
    expect(visitor.message).to_contain_text("Released 100 molecules")
    # The ring is as wide as the patch: 1 µm, or twice the scale bar.
    ring, bar = (page.locator(name) for name in (".sl-aimed", ".sl-scale"))
    expect(bar).to_have_text("0.5 µm")
    expect(ring).to_be_visible()
    assert ring.bounding_box()["width"] == pytest.approx(2 * bar.bounding_box()["width"], abs=2)
    visitor.choose("Click to", "Bleach")
    visitor.click(*HEAD)
    expect(plots).to_contain_text("C 0")
    visitor.choose("Click to", "Mark a region")
    visitor.click(*DENDRITE)
    expect(plots).to_contain_text("in mark 1")
    visitor.choose("Click to", "Paint blue phase")
    visitor.orbit(DENDRITE, (0.33, 0.78))
    visitor.choose("Click to", "Read values")
    visitor.read()
    assert visitor.pixels("blue") < 50, "orbiting painted"
    visitor.choose("Click to", "Paint blue phase")
    visitor.click(*DENDRITE)
    visitor.until(lambda: visitor.pixels("blue") > 500)
    visitor.choose("Click to", "Start here")
    visitor.click(*DENDRITE)
    expect(visitor.message).to_contain_text("Restarted from the patch")
    visitor.choose("Region", "start")
    expect(plots).to_contain_text("in start")
    expect(plots).to_contain_text("A 1,000")
    visitor.choose("Colour by", "Concentration of A")
    expect(page.locator(".sl-colours")).to_contain_text("A per µm²")

    visitor.choose("Preset", "Turing patterns")
    expect(visitor.slider("Removal b")).to_be_visible()
    visitor.choose("Click to", "Paint v")
    before = visitor.picture()
    visitor.click(0.3, 0.5)
    visitor.until(lambda: (visitor.picture() != before).any(axis=2).sum() > 1000)
    visitor.run_past(100)


def test_escape_times(visit, address):
    visitor = visit().open(address)
    answer = visitor.page.locator(".sl-plots .sl-story")
    visitor.choose("Colour by", "Escape time")
    expected = sl.Chain(spine := sl.shapes.spine(), 0.025).first_passage_time("dendrite")
    expect(answer).to_contain_text(f"{expected[spine.regions['tip']].mean():.0f}"[:2])
    expect(visitor.page.locator(".sl-plots .sl-chart:visible path.dot")).to_have_count(7)
    for change in (
        lambda: visitor.choose("Escape to", "mid-neck"),
        lambda: (visitor.choose("Click to", "Set escape target"), visitor.click(*DENDRITE)),
        lambda: visitor.choose("Scheme", "published (as printed)"),
    ):
        before = answer.inner_text()
        change()
        visitor.until(lambda before=before: answer.inner_text() not in ("", before), 60)


def test_comparing_and_going_back(visit, address):
    visitor = visit().open(address)
    page, key = visitor.page, visitor.page.locator(".sl-runs")
    visitor.run_past(150)
    visitor.pause()
    reached, blue, curves = visitor.step, visitor.pixels("blue"), len(visitor.curves())
    visitor.drag("Timeline", 0.15)
    visitor.until(lambda: 0 < visitor.step < reached / 3 and visitor.pixels("blue") < 0.8 * blue)
    expect(visitor.message).to_contain_text("Back at")
    visitor.read()
    earlier = visitor.step
    visitor.press("Step")
    visitor.until(lambda: visitor.step == earlier + 1)

    visitor.press("Pin run")
    expect(key).to_contain_text("Pinned")
    visitor.type_into("Coupling", 4)
    visitor.press("Reset")
    expect(key).to_contain_text("Pinned: α₃ 1 kT")
    visitor.until(lambda: len(visitor.curves()) > curves)
    visitor.press("Clear pins")

    visitor.press("Narrow vs wide")
    expect(page.locator(".sl-titles b")).to_have_text(["Neck width 0.06 µm", "Neck width 1 µm"])
    visitor.until(lambda: visitor.step > 40)
    visitor.pause()
    before = np.array_split(visitor.picture(), 2, axis=1)
    visitor.orbit()

    def both_turned():
        after = np.array_split(visitor.picture(), 2, axis=1)
        return all((a != b).any(axis=2).mean() > 0.03 for a, b in zip(before, after, strict=True))

    visitor.until(both_turned)
    visitor.press("Single view")
    expect(page.locator(".sl-titles b")).to_have_count(0)
    visitor.press("Side by side")
    expect(page.locator(".sl-titles b")).to_have_count(2)
    visitor.type_into("Coupling", 9)
    expect(page.locator(".sl-titles b")).to_have_text(["α₃ 4 kT", "α₃ 9 kT"])


def test_files_in_and_out(visit, address, tmp_path):
    visitor = visit(permissions=["clipboard-read", "clipboard-write"]).open(address)
    page = visitor.page
    visitor.run_past(30)
    visitor.pause()
    step = visitor.step
    visitor.unfold("Save and share")
    for label in ("Series", "Picture", "GIF", "Model", "Whole run"):
        visitor.download(label, tmp_path)
    assert pd.read_csv(tmp_path / "spinelab.csv").step.iloc[-1] == step
    assert (
        Image.open(tmp_path / "spinelab.png").width > 800
        and Image.open(tmp_path / "spinelab.gif").n_frames > 5
    )
    assert sl.load_model(tmp_path / "spinelab.toml") == sl.presets.spine_phase()
    visitor.press("Copy as Python")
    visitor.until(
        lambda: f"simulation.run({step})" in page.evaluate("navigator.clipboard.readText()")
    )

    visitor.press("Step")
    expect(page.get_by_label("Copied")).to_be_hidden()

    visitor.unfold("Open a file")
    (tmp_path / "mine.toml").write_text(GOOD)
    visitor.upload(tmp_path / "mine.toml")
    expect(visitor.slider("D of Receptor")).to_be_visible()
    visitor.upload(tmp_path / "spinelab.nc")
    visitor.until(lambda: visitor.step == step)

    # The comment takes it past the 10 MiB that one message may hold.
    spine, name = sphere_on_tube(spacing=0.02, around=32), "<img src=x onerror=alert(1)>.OFF"
    (tmp_path / name).write_text(off(1000 * spine.vertices, spine.faces) + "#" * 12_000_000)
    visitor.choose("Mesh unit", "nm")
    visitor.upload(tmp_path / name)
    expect(visitor.message).to_contain_text(f"Opened {name}: 1.44 µm²")
    expect(visitor.message).to_contain_text("1 hole or open end")
    with (tmp_path / "huge.ply").open("wb") as huge:
        huge.truncate(101_000_000)
    visitor.upload(tmp_path / "huge.ply")
    expect(page.get_by_role("alert")).to_contain_text("the limit is 100 MB")
    expect(page.locator(".sl-controls")).to_contain_text("1 hole or open end")
    visitor.unfold("Save and share")
    visitor.press("Copy link")
    expect(page.get_by_role("alert")).to_contain_text("cannot carry an uploaded mesh")
    visitor.run_past(5)


def test_the_membrane_is_whole_from_behind(visit, address):
    """Only the faces that are turned to the eye are drawn, so their list must follow it."""
    visitor = visit().open(address)
    visitor.until(lambda: visitor.pixels("red") > 50_000)
    front, red = visitor.picture(), visitor.pixels("red")
    visitor.orbit((0.2, 0.3), (0.68, 0.3))  # half a turn
    visitor.until(lambda: (visitor.picture() != front).any(axis=2).mean() > 0.01)
    visitor.read()
    assert visitor.pixels("red") == pytest.approx(red, rel=0.05)


def test_a_link_restores_the_lab_for_another_visitor_who_shares_nothing_else(visit, address):
    first = visit().open(address)
    first.choose("Preset", "Clustering into dimers")
    expect(first.slider("Decay probability")).to_be_visible()
    first.type_into("Neck width", 0.55)
    expect(first.message).to_contain_text("0.55")
    first.orbit()
    first.unfold("Save and share")
    first.press("Copy link")
    expect(first.message).to_contain_text("Copied the link")
    second = visit().open(first.page.get_by_label("Copied").input_value())
    assert second.value("Neck width") == 0.55
    second.until(lambda: (second.picture() != first.picture()).any(axis=2).mean() < 0.02)
    second.run_past(10)
    assert first.step == 0
    second.open(address + "?v=1&preset=<b>x</b>")
    expect(second.page.get_by_role("alert")).to_contain_text("unknown preset '<b>x</b>'")
