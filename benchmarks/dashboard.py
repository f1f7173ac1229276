"""`make bench-dashboard`: the dashboard in Chromium with software WebGL.

The argument is the minutes of play in the memory test (10 unless given). With `calcium`, only
that preset is measured, and with `large` the first start and the large mesh too.
"""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright

import spinelab as sl
from benchmarks.report import heading, row, seconds
from spinelab.geometry.refine import quarter
from tests.browser.driver import Visitor, app, launch
from tests.browser.test_sharing import photograph

# Times are taken inside the page, from an input to the first paint after its effect shows.
LATENCY = """async ([label, selector]) => {
  const watched = () => document.querySelector(selector)?.textContent;
  const before = watched(), start = performance.now();
  const named = (all) =>
    [...document.querySelectorAll(all)].find((element) => element.textContent.includes(label));
  if (named(".sl-slider")) {
    const key = (window.lastKey = window.lastKey === "ArrowRight" ? "ArrowLeft" : "ArrowRight");
    const handle = named(".sl-slider").querySelector(".noUi-handle");
    handle.dispatchEvent(new KeyboardEvent("keydown", { key }));
  } else named(".sl-controls button").click();
  while ((watched() ?? before) === before) await new Promise((go) => setTimeout(go, 2));
  await new Promise(requestAnimationFrame);
  return performance.now() - start;
}"""
COUNT_TRAFFIC = """
window.traffic = { bytes: 0, frames: 0, corners: 0 };
window.WebSocket = class extends WebSocket {
  constructor(...options) {
    super(...options);
    this.addEventListener("message", ({ data }) => {
      traffic.bytes += data.byteLength ?? data.length;
    });
  }
};
// A frame counts when the membrane is drawn after a new picture has been uploaded.
let fresh = false;
for (const { prototype: gl } of [WebGLRenderingContext, WebGL2RenderingContext]) {
  const { bufferData, drawElements } = gl;
  gl.bufferData = function (...given) {
    fresh ||= given[1] instanceof Uint8Array;
    return bufferData.apply(this, given);
  };
  gl.drawElements = function (...given) {
    traffic.frames += fresh;
    traffic.corners = given[1];
    fresh = false;
    return drawElements.apply(this, given);
  };
}
"""
# Paints a second while the mouse turns the membrane.
TURNING = """async () => {
  const canvas = document.querySelector(".sl-scene canvas");
  const { x, y } = canvas.getBoundingClientRect(), start = performance.now();
  const mouse = (kind, moved) =>
    canvas.dispatchEvent(
      new MouseEvent(kind, { bubbles: true, clientX: x + 200 + moved, clientY: y + 200 }),
    );
  let paints = 0;
  mouse("mousedown", 0);
  while (performance.now() - start < 5000) {
    mouse("mousemove", ++paints % 40);
    await new Promise(requestAnimationFrame);
  }
  mouse("mouseup", 0);
  return (1000 * paints) / (performance.now() - start);
}"""
# Either the buttons trade colour, or the page says that it is finishing a step.
ANSWER = """async () => {
  const text = (selector) => document.querySelector(selector).textContent;
  const paused = () => text(".sl-controls .sl-primary") === "Run", start = performance.now();
  const time = async (done) => {
    while (!done()) await new Promise((go) => setTimeout(go, 2));
    await new Promise(requestAnimationFrame);
    return performance.now() - start;
  };
  document.querySelector(".sl-controls .sl-primary").click();
  return Promise.all([time(() => paused() || text(".sl-busy")), time(paused)]);
}"""


def new_visitor(browser):
    page = browser.new_context(viewport={"width": 1366, "height": 768}).new_page()
    page.add_init_script(COUNT_TRAFFIC)
    return Visitor(page)


def frame_rate(visitor, duration=10):
    read = "() => [traffic.frames, traffic.bytes, performance.now() / 1000]"
    before = visitor.page.evaluate(read)
    visitor.page.wait_for_timeout(1000 * duration)
    frames, size, elapsed = (
        b - a for a, b in zip(before, visitor.page.evaluate(read), strict=True)
    )
    return frames / elapsed, size / max(frames, 1) / 1000


def latencies(visitor, rounds=7):
    """For a slider, the kernel's new D under it; for Pause, the buttons trading colour."""
    timings = []
    for _ in range(rounds):
        visitor.page.wait_for_timeout(400)
        slider = visitor.page.evaluate(LATENCY, ["Step length", ".sl-slider:nth-child(2) .sl-help"])
        visitor.page.wait_for_timeout(400)
        timings.append(
            (slider, visitor.page.evaluate(LATENCY, ["Pause", ".sl-controls .sl-primary"]))
        )
        visitor.page.evaluate(LATENCY, ["Run", ".sl-controls .sl-primary"])
    return [statistics.median(column) for column in zip(*timings, strict=True)]


def reshape(visitor, width):
    def work():
        visitor.type_into("Neck width", width)
        visitor.page.wait_for_function(
            "text => document.querySelector('.sl-message').textContent.includes(text)",
            arg=f"now {width:g} µm",
        )
        visitor.page.evaluate(
            "new Promise((go) => requestAnimationFrame(() => requestAnimationFrame(go)))"
        )

    return seconds(work)


def one_visitor(visitor):
    visitor.run_past(20)
    rate, size = frame_rate(visitor)
    row(
        "Frames a second",
        f"{rate:.1f}, at {size:.0f} kB each",
        "30, at 120 kB",
        rate >= 30 and size <= 120,
    )
    devtools = visitor.page.context.new_cdp_session(visitor.page)
    for slowdown, limit, label in ((1, 200, ""), (4, 1000, ", browser throttled 4×")):
        devtools.send("Emulation.setCPUThrottlingRate", {"rate": slowdown})
        slider, pause = latencies(visitor)
        row(
            f"Slider; Pause{label}",
            f"{slider:.0f} ms; {pause:.0f} ms",
            f"{limit} ms",
            max(slider, pause) <= limit,
        )
    devtools.send("Emulation.setCPUThrottlingRate", {"rate": 1})
    neck = statistics.median(reshape(visitor, width) for width in (0.06, 0.3, 0.5, 0.8, 1.1))
    row("New neck on screen, while playing", f"{neck:.2f} s", "1.5 s", neck <= 1.5)
    for _ in range(30):
        visitor.slider("Neck width").locator(".noUi-handle").press("ArrowLeft")
    last = reshape(visitor, 0.25)
    row("The last of 31 quick neck changes", f"{last:.2f} s", "no queue", last <= 3 * neck)
    return devtools


def memory(visitor, devtools, server, minutes):
    kernel = min(server.children(recursive=True), key=lambda process: -process.cpu_times().user)
    readings = []
    for change in range(1, 51):
        due = time.monotonic() + minutes * 60 / 50
        reshape(visitor, round(0.06 + 0.02 * change, 2))
        visitor.page.wait_for_timeout(max(0, 1000 * (due - time.monotonic())))
        if change in (10, 30, 50):
            devtools.send("HeapProfiler.collectGarbage")
            heap = devtools.send("Runtime.getHeapUsage")
            readings.append(
                (
                    kernel.memory_info().rss / 1e6,
                    (heap["usedSize"] + heap.get("backingStorageSize", 0)) / 1e6,
                )
            )
    for name, sizes in zip(("Kernel", "Page"), zip(*readings, strict=True), strict=True):
        work = f"{name} memory after 10, 30 and 50 shape changes in {minutes:g} min of play"
        row(
            work,
            ", ".join(f"{size:.0f}" for size in sizes) + " MB",
            "levels off",
            sizes[2] < 1.1 * sizes[1],
        )


def five_visitors(browser, address, first):
    first.pause()
    visitors = [first, *(new_visitor(browser).open(address) for _ in range(4))]
    for visitor in visitors:
        visitor.run_past(1)
    rates = [frame_rate(visitor, 2)[0] for visitor in visitors]
    slowest = max(max(latencies(visitor, 3)) for visitor in visitors)
    for visitor in visitors[1:]:
        visitor.page.context.close()
    row(
        "Five visitors playing, their browsers on the same cores",
        f"{min(rates):.1f} frames a second or more; inputs within {slowest:.0f} ms",
        "responsive: 1 s",
        slowest <= 1000,
    )


def processor_time(server):
    """Of the server and its kernels. Other programs hardly move it."""
    return sum(sum(each.cpu_times()[:2]) for each in [server, *server.children(recursive=True)])


def first_start(browser):
    start = time.perf_counter()
    with (
        tempfile.TemporaryDirectory() as empty,
        app(env=os.environ | {"NUMBA_CACHE_DIR": empty}) as (address, server),
    ):
        visitor = new_visitor(browser)
        visitor.page.goto(address, wait_until="commit")
        wait_for(visitor, "traffic.frames > 0")
        picture, cost = time.perf_counter() - start, processor_time(server)
        visitor.ready()
        row(
            "From `spinelab app` to a picture, the first time ever",
            f"{picture:.0f} s ({cost:.0f} s of CPU); ready to run after "
            f"{time.perf_counter() - start:.0f} s ({processor_time(server):.0f} s)",
            "10 s",
            picture <= 10,
        )
        visitor.page.context.close()


def write_large_mesh(path):
    dendrite = sl.shapes.dendrite(8, dendrite_length=12, faces=125_000)
    vertices, faces, _ = quarter(*quarter(dendrite.vertices, dendrite.faces)[:2])
    with path.open("w") as file:
        for line, table in (("v %.5f %.5f %.5f\n", vertices), ("f %d %d %d\n", faces + 1)):
            file.write(line * len(table) % tuple(table.ravel().tolist()))


def large_mesh(browser):
    with tempfile.TemporaryDirectory() as folder, app() as (address, server):
        write_large_mesh(path := Path(folder, "dendrite.obj"))
        visitor = new_visitor(browser).open(address)
        wait_for(visitor, "traffic.frames > 0")
        visitor.page.wait_for_timeout(10_000)  # for the next visitor's kernel to start
        spine = visitor.page.evaluate("traffic.corners")
        start, before = time.perf_counter(), processor_time(server)
        visitor.upload(path)
        wait_for(visitor, f"traffic.corners > {1.5 * spine}")
        picture, cost = time.perf_counter() - start, processor_time(server) - before
        photograph(visitor, "large-preview.png")
        wait_for(visitor, "document.querySelector('.sl-message').textContent.includes('Opened')")
        row(
            f"2 million faces: from {path.stat().st_size / 1e6:.0f} MB of OBJ to a picture",
            f"{picture:.0f} s ({cost:.0f} s of CPU); ready to run after "
            f"{time.perf_counter() - start:.0f} s ({processor_time(server) - before:.0f} s)",
            "20 s",
            picture <= 20,
        )
        turning = visitor.page.evaluate(TURNING)
        row("Turning it", f"{turning:.1f} frames a second", "15", turning >= 15)
        visitor.run_past(3)
        rate, size = frame_rate(visitor)
        row("Playing it", f"{rate:.1f} frames a second, at {size:.0f} kB each", "15", rate >= 15)
        timings = []
        for _ in range(7):
            timings.append(visitor.page.evaluate(ANSWER))
            visitor.run_past(visitor.step + 1)
        answered, stopped = (statistics.median(column) for column in zip(*timings, strict=True))
        row(
            "Pause answers; has stopped",
            f"{answered:.0f} ms; {stopped:.0f} ms",
            "300 ms",
            answered <= 300,
        )
        photograph(visitor, "large.png")
        visitor.page.context.close()


def wait_for(visitor, condition):
    visitor.page.wait_for_function(condition, polling=100, timeout=600_000)


def calcium(browser):
    """From time 0, so through its train of pulses, and with the cut shown."""
    with app() as (address, _):
        visitor = new_visitor(browser).open(f"{address}?v=2&seed=1&preset=calcium")
        visitor.run_past(2)
        rate, _ = frame_rate(visitor, 8)
        row("Frames a second of `calcium`, with its cut", f"{rate:.1f}", "10", rate >= 10)
        visitor.page.context.close()


def wait_for_a_warm_kernel():
    time.sleep(6)
    while psutil.cpu_percent(1) > 25:
        pass


if __name__ == "__main__":
    heading()
    with sync_playwright() as playwright:
        calcium(browser := launch(playwright))
        if sys.argv[1:] == ["calcium"]:
            sys.exit()
        large_mesh(browser)
        first_start(browser)
    if sys.argv[1:] == ["large"]:
        sys.exit()
    with sync_playwright() as playwright, app("--keep", 5) as (address, server):
        browser, loads = launch(playwright), []
        for _ in range(3):
            for context in browser.contexts:
                context.close()
            wait_for_a_warm_kernel()
            visitor = new_visitor(browser)
            loads.append(
                seconds(
                    lambda v=visitor: v.open(address).page.wait_for_function("traffic.frames > 0")
                )
            )
        load = statistics.median(loads)
        row(
            "Page load to picture, server warm, empty browser cache",
            f"{load:.1f} s",
            "5 s",
            load <= 5,
        )
        wait_for_a_warm_kernel()
        devtools = one_visitor(visitor)
        five_visitors(browser, address, visitor)
        memory(visitor, devtools, server, float(sys.argv[1]) if len(sys.argv) > 1 else 10)
