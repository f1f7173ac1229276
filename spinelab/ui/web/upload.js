const PIECE = 4 << 20;

export default {
  render({ model, el }) {
    const input = Object.assign(document.createElement("input"), { type: "file", hidden: true });
    const button = document.createElement("button");
    const label = "Choose a file…";
    input.accept = model.get("accept");
    button.className = "jupyter-button widget-button";
    button.textContent = label;
    button.onclick = () => input.click();
    el.append(button, input);

    let file = null;
    async function send(offset) {
      const about = { name: file.name, size: file.size, offset };
      // Python words the refusal; an oversized file need not travel for that.
      const end = file.size > model.get("limit") ? 0 : offset + PIECE;
      button.textContent = `Sending… ${Math.round((100 * offset) / (file.size || 1))}%`;
      model.send(about, undefined, [await file.slice(offset, end).arrayBuffer()]);
    }
    input.onchange = () => {
      file = input.files[0];
      if (file) send(0);
    };
    model.on("msg:custom", ({ next }) => {
      if (!file) return;
      if (next) return send(next);
      file = null;
      input.value = "";
      button.textContent = label;
    });
  },
};
