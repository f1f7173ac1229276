const DRAG = 4; // pixels that a click may wander

export default {
  render({ model, el }) {
    el.classList.add("sl-pointer");
    const resized = new ResizeObserver(() => {
      const { clientWidth: width, clientHeight: height } = el;
      if (width && height) model.send({ event: "size", width, height });
    });
    resized.observe(el);

    let press = null;
    const handlers = {
      pointerdown(event) {
        const ours = event.target.tagName === "CANVAS" && el.parentElement?.contains(event.target);
        press = ours && event.isPrimary && event.button === 0 ? event : null;
      },
      // An orbit that ends where it began is still an orbit.
      pointermove(event) {
        if (press && Math.hypot(event.x - press.x, event.y - press.y) > DRAG) press = null;
      },
      pointerup(event) {
        if (!press) return;
        const box = press.target.getBoundingClientRect();
        press = null;
        model.send({
          event: "click",
          across: (2 * (event.x - box.left) - box.width) / box.height,
          up: 1 - (2 * (event.y - box.top)) / box.height,
        });
      },
    };
    const removed = new AbortController();
    for (const [name, handler] of Object.entries(handlers)) {
      document.addEventListener(name, handler, { capture: true, signal: removed.signal });
    }
    return () => {
      resized.disconnect();
      removed.abort();
    };
  },
};
