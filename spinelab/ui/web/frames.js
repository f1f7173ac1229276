const FRONT_SIDE = 0; // three.js's
const fronts = new WeakMap(); // by geometry

// These attributes are not pythreejs's, which would now and then undo a change.
function attribute(geometry, name, Numbers, width) {
  const { constructor: Attribute, count } = geometry.attributes.position;
  if (!geometry.attributes[name]) {
    const scaled = Numbers === Uint8Array;
    geometry.addAttribute(name, new Attribute(new Numbers(width * count), width, scaled));
  }
  geometry.attributes[name].needsUpdate = true;
  return geometry.attributes[name].array.buffer;
}

const bytes = (view) => new Uint8Array(view.buffer, view.byteOffset, view.byteLength);

async function paint(widgets, { id, shades, palette, places, marks, corners }) {
  const thing = await widgets.get_model(id);
  await thing.initPromise;
  const { geometry, material } = thing.obj;
  const colours = new Uint32Array(bytes(palette).slice().buffer);
  const tints = new Uint32Array(attribute(geometry, "tint", Uint8Array, 4));
  const shown = bytes(shades);
  if (corners) tints.forEach((_, index) => (tints[index] = colours[shown[Math.floor(index / corners)]]));
  else shown.forEach((shade, index) => (tints[index] = colours[shade]));
  if (marks) {
    const channels = new Uint8Array(tints.buffer);
    bytes(marks).forEach((mark, index) => (channels[4 * index + 3] = mark));
  }
  if (places) {
    new Uint8Array(attribute(geometry, "spot", Float32Array, 3)).set(bytes(places));
    geometry.setDrawRange(0, shades.byteLength);
    material.uniforms.pixel.value = devicePixelRatio;
  }
}

// Without a graphics card, a third of the drawing goes on faces that turn out to be seen from behind.
// So where only fronts are drawn, those are listed anew whenever the eye moves.
function listFronts(mesh, lens) {
  const { geometry, material } = mesh;
  if (!geometry.index || material.side !== FRONT_SIDE) return;
  if (!fronts.has(geometry)) fronts.set(geometry, { all: geometry.index.array, index: geometry.index.clone() });
  const kept = fronts.get(geometry);
  const eye = mesh.worldToLocal(lens.position.clone());
  if (geometry.index === kept.index && eye.equals(kept.eye)) return;
  const points = geometry.attributes.position.array;
  const [a, b, c] = [eye.clone(), eye.clone(), eye.clone()];
  let count = 0;
  for (let i = 0; i < kept.all.length; i += 3) {
    a.fromArray(points, 3 * kept.all[i]).sub(eye);
    b.fromArray(points, 3 * kept.all[i + 1]).sub(eye);
    c.fromArray(points, 3 * kept.all[i + 2]).sub(eye);
    if (a.cross(b).dot(c) < 0) for (let k = i; k < i + 3; k++) kept.index.array[count++] = kept.all[k];
  }
  kept.eye = eye;
  kept.index.needsUpdate = true;
  geometry.setIndex(kept.index);
  geometry.setDrawRange(0, count);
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
        await world.initPromise;
        world.obj.onBeforeRender = (_, { children }, lens) => children.forEach((child) => listFronts(child, lens));
        world.trigger("rerender", world);
      }
      // Hidden and closed tabs draw nothing, so they answer nothing, and the run waits.
      requestAnimationFrame(() => number === model.get("number") && model.send({ number }));
    }
    model.on("change:number", show);
    show();
    // An answer may have been lost with the connection.
    const reconnected = (_, status) => status === "connected" && show();
    widgets.kernel?.connectionStatusChanged.connect(reconnected);
    return () => widgets.kernel?.connectionStatusChanged.disconnect(reconnected);
  },
};
