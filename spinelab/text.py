"""The one place where files become text, however an editor or a spreadsheet saved them."""

import codecs
import os
import unicodedata
import warnings
from pathlib import Path

from spinelab.errors import InputError, InputWarning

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


def read_named(path: Path, prose: bool = False) -> str:
    """For files whose names matter: a code page has to be guessed, so that is said."""
    data = path.read_bytes()
    try:
        data.decode(_encoding(data))
    except UnicodeDecodeError:
        message = f"{path.name} is not UTF-8, and was read as Western European; check its names"
        warnings.warn(message, InputWarning, stacklevel=3)
    return decode(data, prose)


def decode(data: bytes, prose: bool = False) -> str:
    """Text with plain line ends. Unless it may hold `prose`, odd blanks and minus signs go too."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        # Only names and comments can be affected; numbers read the same in every code page.
        text = data.decode("cp1252", errors="replace")
    for odd, plain in (_TYPOGRAPHY if prose else _TYPOGRAPHY | _LOOKALIKES).items():
        text = text.replace(odd, plain)
    return text if prose else unicodedata.normalize("NFC", text)


def _encoding(data: bytes) -> str:
    marked, head = [name for mark, name in _MARKS if data.startswith(mark)], data[:64]
    if not marked and len(head) >= 4 and (b"\0" in head[::2]) != (b"\0" in head[1::2]):
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return marked[0] if marked else "utf-8"
