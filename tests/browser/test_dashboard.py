import urllib.error
import urllib.request

import numpy as np
import pandas as pd
import psutil
import pytest
from PIL import Image
from playwright.sync_api import expect

import spinelab as sl
from tests.browser.driver import app, until
from tests.geometry.files import off
from tests.meshes import sphere_on_tube
from tests.storage.test_model_files import GOOD

HEAD, DENDRITE = (0.5, 0.25), (0.3, 0.77)
OVERFLOWING = """() => [...document.querySelectorAll(".sl-page, .spinelab")].filter((panel) => {
  const box = panel.getBoundingClientRect();
  const scrolls = panel.scrollHeight > panel.clientHeight + 1;
  return scrolls || box.bottom > innerHeight || box.right > innerWidth;
}).length"""


def test_one_screen_in_both_themes_and_by_keyboard(visit, address):
    visitor = visit().open(address)
    page = visitor.page
    for width, height in ((768, 1024), (1024, 768), (1366, 768)):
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


def test_touching_the_membrane(visit, address):
    visitor = visit().open(address)
    page, plots = visitor.page, visitor.page.locator(".sl-plots")
    visitor.click(*HEAD)
    expect(visitor.message).to_contain_text("in head")
    visitor.choose("Click to", "Release C")
    visitor.click(*HEAD)
    expect(plots).to_contain_text("C 100")
    visitor.choose("Click to", "Bleach")
    visitor.click(*HEAD)
    expect(plots).to_contain_text("C 0")
    visitor.choose("Click to", "Mark a region")
    visitor.click(*DENDRITE)
    expect(plots).to_contain_text("in mark 1")
    visitor.choose("Click to", "Paint blue phase")
    visitor.orbit(DENDRITE, (0.33, 0.78))
    page.wait_for_timeout(700)
    assert visitor.pixels("blue") < 50, "orbiting painted"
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
    expect(visitor.page.locator(".sl-plots .sl-chart:visible path.dot")).to_have_count(8)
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
    page.wait_for_timeout(500)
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
    page.wait_for_timeout(500)
    after = np.array_split(visitor.picture(), 2, axis=1)
    assert all((a != b).any(axis=2).mean() > 0.03 for a, b in zip(before, after, strict=True))
    visitor.press("Single view")
    expect(page.locator(".sl-titles b")).to_have_count(0)
    visitor.press("Side by side")
    expect(page.locator(".sl-titles b")).to_have_count(2)
    visitor.type_into("Coupling", 9)
    expect(page.locator(".sl-titles b")).to_have_text(["α₃ 4 kT", "α₃ 9 kT"])


def upload(visitor, path):
    visitor.page.locator(".spinelab input[type=file]").set_input_files(path)


def test_files_in_and_out(visit, address, tmp_path):
    visitor = visit(permissions=["clipboard-read", "clipboard-write"]).open(address)
    page = visitor.page
    visitor.run_past(30)
    visitor.pause()
    step = visitor.step
    visitor.unfold("Save and share")
    for label in ("Series", "Picture", "GIF", "Model", "Whole run"):
        with page.expect_download(timeout=90_000) as download:
            visitor.press(label)
        download.value.save_as(tmp_path / download.value.suggested_filename)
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

    visitor.unfold("Open a file")
    (tmp_path / "mine.toml").write_text(GOOD)
    upload(visitor, tmp_path / "mine.toml")
    expect(visitor.slider("D of Receptor")).to_be_visible()
    upload(visitor, tmp_path / "spinelab.nc")
    visitor.until(lambda: visitor.step == step)

    # The comment takes it past the 10 MiB that one message may hold.
    spine, name = sphere_on_tube(spacing=0.02, around=32), "<img src=x onerror=alert(1)>.OFF"
    (tmp_path / name).write_text(off(1000 * spine.vertices, spine.faces) + "#" * 12_000_000)
    visitor.choose("Mesh unit", "nm")
    upload(visitor, tmp_path / name)
    expect(visitor.message).to_contain_text(f"Opened {name}: 1.44 µm²")
    expect(visitor.message).to_contain_text("1 hole or open end")
    with (tmp_path / "huge.ply").open("wb") as huge:
        huge.truncate(101_000_000)
    upload(visitor, tmp_path / "huge.ply")
    expect(page.get_by_role("alert")).to_contain_text("the limit is 100 MB")
    visitor.unfold("Save and share")
    visitor.press("Copy link")
    expect(page.get_by_role("alert")).to_contain_text("cannot carry an uploaded mesh")
    visitor.run_past(5)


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


def test_a_token_a_closed_tab_and_a_paused_one(visit):
    with app("--token", "s3cret", "--keep", 5, "--base-url", "lab") as (address, server):
        bare = address.partition("?")[0]
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(bare) as page:
            assert "/login" in page.url
        paused = visit().open(address)
        paused.run_past(10)
        paused.pause()
        paused.unfold("Save and share")
        paused.press("Copy link")
        expect(paused.message).to_contain_text("Copied")
        assert "s3cret" not in paused.page.get_by_label("Copied").input_value()
        step, leaving = paused.step, visit().open(address)
        leaving.run_past(10)
        kernel_id = leaving.page.evaluate(
            "JSON.parse(document.getElementById('jupyter-config-data').textContent).kernelId"
        )
        (kernel,) = (child for child in server.children() if kernel_id in " ".join(child.cmdline()))
        leaving.page.context.close()
        until(lambda: kernel.cpu_percent(0.5) < 10, 10)
        until(lambda: not kernel.is_running() or kernel.status() == psutil.STATUS_ZOMBIE)
        paused.press("Step")
        paused.until(lambda: paused.step == step + 1)


def test_without_a_token_only_this_machines_names_are_served(address):
    request = urllib.request.Request(address, headers={"Host": "elsewhere.invalid"})
    with pytest.raises(urllib.error.HTTPError, match="403"):
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request)
