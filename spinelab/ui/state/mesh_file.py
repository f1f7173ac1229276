"""An uploaded mesh, kept so that it can be read in another way."""

from contextlib import suppress
from dataclasses import dataclass, field

from spinelab.errors import InputError
from spinelab.geometry.formats.contents import Contents, contents_of
from spinelab.geometry.formats.polygons import Polygons
from spinelab.geometry.formats.readers import read_file
from spinelab.geometry.formats.source import Source, suffix_of, unpacked
from spinelab.geometry.formats.stacks import Stack

MAX_CHOICES = 500


@dataclass(eq=False)
class MeshFile:
    name: str
    data: bytes = field(repr=False)
    contents: Contents
    _read: Polygons | Stack | None = field(default=None, repr=False)

    @classmethod
    def of(cls, name: str, data: bytes) -> "MeshFile":
        # A fault stops the real reading too, and is reported there.
        with suppress(InputError):
            read = read_file(Source(unpacked(data), suffix_of(name), None, []))
            return cls(name, data, contents_of(read, MAX_CHOICES), read)
        return cls(name, data, Contents())

    def take_reading(self) -> Polygons | Stack | None:
        """What was read to list the contents. It serves once, since loading changes it."""
        read, self._read = self._read, None
        return read

    def choices(self) -> dict[str | None, str]:
        """Values for `object`, with their labels; none if there is nothing to choose."""
        names, are_labels, left_out = self.contents
        if len(names) < 2 and (are_labels or not names):
            return {}
        if not are_labels:
            return {None: "everything", **{name: name[:40] for name in names}}
        joined: dict[str | None, str] = {} if left_out else {",".join(names): "all labels, joined"}
        return {None: "choose a label", **{name: f"label {name}" for name in names}, **joined}
