// Stock folds are out of the keyboard's reach, and a stock slider's handle has no name.
const FOLD = ".sl-folds .jupyter-widget-Collapse-header";

function describe() {
  for (const header of document.querySelectorAll(FOLD)) {
    const open = header.parentElement.classList.contains("jupyter-widget-Collapse-open");
    Object.assign(header, { tabIndex: 0, role: "button", ariaExpanded: open });
  }
  for (const slider of document.querySelectorAll(".spinelab .widget-slider")) {
    const name = slider.querySelector("label").textContent;
    slider.querySelector(".noUi-handle")?.setAttribute("aria-label", name);
    slider.querySelector(".widget-readout").setAttribute("aria-label", `${name}, as a number`);
  }
}

const handlers = {
  focusin: describe,
  keydown(event) {
    if (!event.target.matches(FOLD) || !["Enter", " "].includes(event.key)) return;
    event.preventDefault();
    event.stopImmediatePropagation(); // a second lab on the page would close it again
    event.target.click();
  },
  // A fold opens at the foot of the panel, where it could stay out of sight.
  click(event) {
    const fold = event.target.closest(FOLD)?.parentElement;
    if (!fold) return;
    requestAnimationFrame(() => {
      describe();
      fold.scrollIntoView({ block: "nearest" });
    });
  },
};

export default {
  initialize({ signal }) {
    for (const [name, handler] of Object.entries(handlers)) {
      document.addEventListener(name, handler, { capture: true, signal });
    }
  },
};
