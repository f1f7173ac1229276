// The browser's buffers keep their first size, so they are made with room for the most.
function attribute(geometry, name, Numbers, width) {
  const { constructor: Attribute, count } = geometry.attributes.position;
  if (!geometry.attributes[name]) {
    geometry.addAttribute(name, new Attribute(new Numbers(width * count), width, true));
  }
  geometry.attributes[name].needsUpdate = true;
  return geometry.attributes[name].array;
}

const bytes = (view) => new Uint8Array(view.buffer, view.byteOffset, view.byteLength);

async function paint(widgets, { id, shades, palette, places }) {
  const thing = await widgets.get_model(id);
  await thing.initPromise;
  const { geometry, material } = thing.obj;
  const colours = new Uint32Array(bytes(palette).slice().buffer);
  const tints = new Uint32Array(attribute(geometry, "tint", Uint8Array, 4).buffer);
  bytes(shades).forEach((shade, index) => (tints[index] = colours[shade]));
  if (places) {
    bytes(attribute(geometry, "position")).set(bytes(places));
    geometry.setDrawRange(0, shades.byteLength);
    material.uniforms.pixel.value = devicePixelRatio;
  }
}

export default {
  initialize({ model }) {
    const widgets = model.widget_manager;
    let painted;
    async function show() {
      const number = model.get("number");
      if (painted !== model.get("picture")) {
        painted = model.get("picture");
        // A layer fails if its shape has been replaced meanwhile; the next frame has the new one.
        await Promise.allSettled(painted.map((layer) => paint(widgets, layer)));
        const world = await widgets.get_model(model.get("world"));
        world.trigger("rerender", world);
      }
      // Hidden and closed tabs draw nothing, so they answer nothing, and the run waits.
      requestAnimationFrame(() => number === model.get("number") && model.send({ number }));
    }
    model.on("change:number", show);
    show();
  },
};
