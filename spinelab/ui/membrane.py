"""A surface and its proteins as pythreejs objects.

A frame is one byte a vertex, in a texture, and one point a protein. Each vertex shows the mean
of the faces round it, so that faces can share their vertices. Two membranes share a camera, and
their shaders push each into its half of the picture.
"""

import numpy as np
import pythreejs as three
from scipy import sparse

from spinelab.compute import Array
from spinelab.geometry.surface import Surface
from spinelab.storage.camera import pose_of, vertex_normals
from spinelab.storage.colours import (
    BLANK,
    BLEACHED_COLOUR,
    LEVELS,
    OUTLINE,
    SPECIES_COLOURS,
    Scale,
    palette,
)
from spinelab.storage.raster import AMBIENT, LIGHT

MAX_POINTS = 4000
BLEACHED = len(SPECIES_COLOURS)

_STOPS = 12
_SHARED = """
uniform float side;
varying float across;
varying vec3 colour;
"""
_PLACE = """
  gl_Position = projectionMatrix * seen;
  gl_Position.x += 0.5 * side * gl_Position.w;
  across = side * gl_Position.x;
"""
_FACE_VERTEX = f"""{_SHARED}
uniform sampler2D shades;
void main() {{
  vec4 seen = modelViewMatrix * vec4(position, 1.0);
  {_PLACE}
  float shade = texture2D(shades, uv).r * 255.0;
  float level = shade * {(_STOPS - 1) / (LEVELS - 1)};
  COLOUR_MAP
  vec3 facing = normalMatrix * normal;
  colour *= {AMBIENT} + dot(facing * sign(facing.z), vec3{tuple(LIGHT.tolist())});
}}"""
_FACE_FRAGMENT = f"""{_SHARED}
void main() {{
  CLIP
  gl_FragColor = vec4(colour, 1.0);
}}"""


def _colour_map(colormap: str) -> str:
    """As straight pieces in the shader, since software WebGL is slow at reading textures."""
    colours = palette(colormap) / 255
    stops = colours[np.linspace(0, LEVELS - 1, _STOPS).round().astype(int)]

    def vec3(rgb: Array) -> str:
        return f"vec3{tuple(rgb.round(4).tolist())}"

    pieces = [
        f"{vec3(rise)} * clamp(level - {n}.0, 0.0, 1.0)"
        for n, rise in enumerate(np.diff(stops, axis=0))
    ]
    return (
        f"colour = {' + '.join([vec3(stops[0]), *pieces])};"
        f"colour = mix(colour, {vec3(colours[OUTLINE])}, step({OUTLINE - 0.5}, shade));"
        f"colour = mix(colour, {vec3(colours[BLANK])}, step({BLANK - 0.5}, shade));"
    )


def _vec3(colour: str) -> str:
    return f"vec3{tuple(round(part / 255, 3) for part in bytes.fromhex(colour[1:]))}"


# A point's colour rides in its x, in steps of 4, so that a frame's proteins are one message.
_POINT_VERTEX = f"""{_SHARED}
void main() {{
  float kind = floor(position.x / 4.0 + 0.5);
  vec4 seen = modelViewMatrix * vec4(position.x - 4.0 * kind, position.yz, 1.0);
  seen.xyz *= 0.996;
  {_PLACE}
  gl_PointSize = clamp(22.0 / -seen.z, 3.5, 10.0);
  colour = {" ".join(f"kind < {n}.5 ? {_vec3(c)} :" for n, c in enumerate(SPECIES_COLOURS))}
    {_vec3(BLEACHED_COLOUR)};
}}"""
_POINT_FRAGMENT = f"""{_SHARED}
void main() {{
  float offset = length(gl_PointCoord - 0.5);
  if (offset > 0.55 || across < 0.0) discard;
  gl_FragColor = vec4(mix(colour * 1.15, colour * 0.5, smoothstep(0.3, 0.55, offset)), 1.0);
}}"""


def _attribute(values: Array) -> three.BufferAttribute:
    return three.BufferAttribute(values.astype(np.float32), normalized=False)


def _is_solid(surface: Surface) -> bool:
    """Whether only the fronts of its faces can be seen, which halves the drawing."""
    recipe = surface.origin.recipe if surface.origin else {}
    return recipe.get("shape") in ("spine", "sphere")


class Membrane:
    """`side` is −1 for the left half of the picture, 1 for the right and 0 for all of it."""

    def __init__(self, surface: Surface, side: int, colormap: str) -> None:
        self.colormap = colormap
        self.areas, self.side, self.pose = surface.areas, side, pose_of(surface)
        count, staged = len(surface.vertices), self.pose.stage(surface.vertices)
        columns = 256 if count < 500_000 else 2048
        self.shape = rows, _ = -(-count // columns), columns
        row, column = np.divmod(np.arange(count), columns)
        self.corners = {
            "position": _attribute(staged),
            "normal": _attribute(vertex_normals(staged, surface.faces)),
            "uv": _attribute(np.c_[(column + 0.5) / columns, (row + 0.5) / rows]),
            "index": three.BufferAttribute(
                surface.faces.ravel().astype(np.uint32), normalized=False
            ),
        }
        where = surface.faces.ravel(), np.repeat(np.arange(len(surface.faces)), 3)
        around = sparse.csr_array((surface.areas[where[1]], where), (count, len(surface.faces)))
        self._means = sparse.diags_array(1 / (around.sum(axis=1) + 1e-300)) @ around
        self.texture = three.DataTexture(
            np.zeros((*self.shape, 1), np.uint8), format="LuminanceFormat", type="UnsignedByteType"
        )
        uniforms = {"side": {"value": side}}
        # pythreejs takes one texture, and only as the last uniform.
        textured = uniforms | {"shades": {"value": self.texture}}
        skin = three.ShaderMaterial(
            vertexShader=_FACE_VERTEX.replace("COLOUR_MAP", _colour_map(colormap)),
            fragmentShader=_FACE_FRAGMENT.replace("CLIP", "if (across < 0.0) discard;" * abs(side)),
            uniforms=textured,
            side="FrontSide" if _is_solid(surface) else "DoubleSide",
        )
        dots = three.ShaderMaterial(
            vertexShader=_POINT_VERTEX, fragmentShader=_POINT_FRAGMENT, uniforms=uniforms
        )
        self.places = _attribute(np.full((MAX_POINTS, 3), [0, 1e6, 0]))
        self.mesh = three.Mesh(
            three.BufferGeometry(attributes=self.corners), skin, frustumCulled=False
        )
        self.points = three.Points(
            three.BufferGeometry(attributes={"position": self.places}), dots, frustumCulled=False
        )
        self._frames = 0

    def colour(self, values: Array, scale: Scale, outlined: Array) -> None:
        shades = scale.shades(self._means @ values)
        inside = self._means @ outlined
        shades[(inside > 0) & (inside < 1 - 1e-9)] = OUTLINE
        data = np.zeros(self.shape, np.uint8)
        data.ravel()[: len(shades)] = shades
        if not np.array_equal(data, self.texture.data[..., 0]):
            self.texture.data = data[..., None]
            # A changed texture does not make a shader redraw, but a changed name does.
            self._frames += 1
            self.mesh.name = f"frame {self._frames}"

    def place(self, points: Array, kinds: Array) -> None:
        staged = self.pose.stage(points)
        staged[:, 0] += 4 * kinds
        # The browser's buffer keeps its first size, so spare points wait out of sight.
        places = np.vstack([staged, [[0, 1e6, 0]]])[:MAX_POINTS].astype(np.float32)
        if not np.array_equal(places, self.places.array):
            self.places.array = places

    def close(self) -> None:
        for thing in (self.mesh, self.points):
            geometry, material = thing.geometry, thing.material
            for part in (thing, geometry, material):
                part.close()
        for part in (*self.corners.values(), self.places, self.texture):
            part.close()
