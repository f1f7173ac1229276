"""The one place where files become text, however an editor or a spreadsheet saved them."""

import codecs
import os
from pathlib import Path

from spinelab.errors import InputError

PathLike = str | os.PathLike[str]

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_TYPOGRAPHY = {"\r\n": "\n", "\r": "\n", "\x1a": "", "\ufeff": ""}
_LOOKALIKES = {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u200b": ""}


def existing_file(path: PathLike) -> Path:
    file = Path(path).expanduser()
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder; name a file in it")
    if not file.exists():
        raise FileNotFoundError(f"{file}: there is no such file")
    if file.is_file() and not file.stat().st_size:
        raise InputError(f"{file.name}: the file is empty")
    return file


def decode(data: bytes, prose: bool = False) -> str:
    """Text with plain line ends. Unless it may hold `prose`, odd blanks and minus signs go too."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:64]
    if encoding == "utf-8" and len(head) >= 4 and (b"\0" in head[::2]) != (b"\0" in head[1::2]):
        encoding = "utf-16-be" if head[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Only names and comments can be affected; numbers read the same in every code page.
        text = data.decode("cp1252", errors="replace")
    for odd, plain in (_TYPOGRAPHY if prose else _TYPOGRAPHY | _LOOKALIKES).items():
        text = text.replace(odd, plain)
    return text
