"""Regions as lists of face numbers (from 0), in JSON or CSV."""

import csv
import json
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from spinelab.compute import Array
from spinelab.errors import InputError, brief
from spinelab.text import read_named

_WHOLE = re.compile(r"[+-]?\d+([.,]0*)?")
_NAME_HEADINGS = ("region", "name", "label", "group")


def read_regions(path: Path, face_count: int) -> dict[str, Array]:
    text = read_named(path).strip()
    lists = (
        _from_json(text) if path.suffix.lower() == ".json" or text[:1] == "{" else _from_csv(text)
    )
    if not lists:
        raise InputError("it names no region")
    for name, faces in lists.items():
        for face in faces:
            if type(face) not in (int, float) or not 0 <= face < face_count or face % 1:
                hint = "; these seem to count from 1" if face == face_count else ""
                raise InputError(
                    f"region '{name}' has the face {brief(face)}, which is out of range: "
                    f"faces are whole numbers from 0 to {face_count - 1:,}{hint}"
                )
    return {name: np.array(faces, int) for name, faces in lists.items()}


def _from_json(text: str) -> dict[str, list[Any]]:
    try:
        lists = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON: {error}") from None
    if not isinstance(lists, dict) or not all(isinstance(faces, list) for faces in lists.values()):
        raise InputError('it must map names to lists of faces, as in {"psd": [4, 5, 6]}')
    return lists


def _from_csv(text: str) -> dict[str, list[Any]]:
    """A row holds a name and faces, in either order; or each column is headed by a name."""
    lines = [line for line in text.split("\n") if not re.match(r"\s*(#|sep=)", line)]
    delimiter = max("\t;,|", key=lambda mark: sum(mark in line for line in lines))
    try:
        rows = [
            [cell.strip() for cell in row]
            for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        ]
    except csv.Error as error:
        raise InputError(f"it is not valid CSV: {error}") from None
    rows = [row for row in rows if any(row)]
    start = next((n for n, row in enumerate(rows) if any(map(_WHOLE.fullmatch, row))), len(rows))
    heading, lists = rows[start - 1] if start else [], defaultdict(list)
    lowered = [title.lower() for title in heading]
    name_column = next(
        (n for n, title in enumerate(lowered) if title.startswith(_NAME_HEADINGS)), None
    )
    face_columns = [
        n
        for n, title in enumerate(lowered)
        if title.startswith(("face", "triangle")) and n != name_column
    ]
    for row in rows[start:]:
        if row == heading:
            continue
        if name_column is not None and face_columns and len(row) <= len(heading):
            row += [""] * len(heading)
            pairs = [(row[name_column], row[face_columns[0]])]
        elif len(names := [cell for cell in row if cell and not _WHOLE.fullmatch(cell)]) == 1:
            pairs = [(names[0], cell) for cell in row if cell and cell != names[0]] or [("", "")]
        else:
            pairs = [
                (title, cell)
                for title, cell in zip(heading + [""] * len(row), row, strict=False)
                if cell
            ]
        for name, cell in pairs:
            if not name or not _WHOLE.fullmatch(cell):
                raise InputError(
                    f"the row {brief(delimiter.join(row).strip(delimiter))} needs a region's "
                    "name and a whole face number, as in 'psd,12'"
                )
            lists[name].append(int(re.split("[.,]", cell)[0]))
    return dict(lists)
