"""Open a text file, whatever its encoding, line ends and compression."""

import gzip
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import numpy as np

from .._text import encoding_of
from ._source import not_strain

_CHUNK_CHARACTERS = 2**20
_MISSING = ("", "na", "n/a", "null", "none")
# Digits in groups, as a spreadsheet shows them: 1,126,259,446.25 or 1.126.259.446,25.
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,. ])(?:\d{2,3}\1)*\d{3}(?:(?!\1)[.,]\d+)?")
# These marks separate nothing but groups, so they can go before a line is split. A code page's
# no-break space does not decode, and is told from damage by coming again.
_MARKED_GROUPS = re.compile(
    r"(?<![\d.])\d{1,3}(?:(?:['\u2019\u00a0\u2009\u202f]\d{3})+|(?:\ufffd\d{3}){2,})(?!\d)"
)
# What a spreadsheet shows for a failed cell: a missing value, not a comment.
_CELL_ERROR = re.compile(r"#(N/A|N/V|NV|NAME\?|DIV/0!|[A-Z]+!)(?=$|[\t,;|\"])")


@contextmanager
def open_text(path: str) -> Iterator[IO[str]]:
    """Yield the decoded file, or say what it is if it is not a table."""
    with open(path, "rb") as raw:
        compressed = raw.read(2) == b"\x1f\x8b"
    with gzip.open(path) if compressed else open(path, "rb") as binary:
        head = binary.read(512)
        binary.seek(0)
        if not head:
            raise not_strain("it is empty. Download or copy it again.")
        if head[:1] == b"\x80" and head[1:2] in b"\x02\x03\x04\x05":
            raise not_strain("it is a pickle, which is never loaded. Save the arrays as .npz.")
        encoding = encoding_of(head)
        _refuse_other_kinds(head.decode(encoding, "replace"))
        yield io.TextIOWrapper(binary, encoding=encoding, errors="replace")


def _refuse_other_kinds(head: str) -> None:
    text = head.lstrip().lower()
    if re.match(r"<(!doctype|!--|\?xml|html|head|body|title|h1|error)", text):
        raise ValueError(
            "it is an HTML or XML page, probably an error page saved by a failed download. "
            "Check the address, and download it again."
        )
    if text.startswith("version https://git-lfs"):
        raise ValueError("it is a Git LFS pointer, not the data. Run 'git lfs pull'.")
    if re.search(r"[\x00-\x08\x0e-\x19]", head):
        raise not_strain(
            "it is binary, but not HDF5, a frame file, .npy or .npz. If it is compressed, unpack "
            "it; otherwise download it again, or convert it to one of those."
        )


def read_lines(file: IO[str]) -> list[str]:
    """Return the next megabyte or so, as whole lines."""
    text = file.read(_CHUNK_CHARACTERS)
    text += (rest := file.readline(_CHUNK_CHARACTERS))
    if len(rest) == _CHUNK_CHARACTERS:
        raise ValueError("it has a line of over a million characters. Save one sample a line.")
    text = text.replace("\N{MINUS SIGN}", "-").replace("\ufeff", "").replace("\x1a", "")
    if "'" in text or not text.isascii():
        text = _MARKED_GROUPS.sub(lambda match: re.sub(r"\D", "", match[0]), text)
    return text.removesuffix("\n").split("\n") if text else []


def is_comment(line: str) -> bool:
    """Say whether a whole line is a comment."""
    line = line.lstrip(' \t"')
    return line.startswith(("#", "%", "//")) and not _CELL_ERROR.match(line)


def without_remark(line: str) -> str:
    """Return a line up to its comment."""
    return _CELL_ERROR.sub("nan", line).split("#")[0] if "#" in line else line


def to_float(cell: str) -> float:
    """Return the number in a cell, with a decimal point or comma; NaN if it is missing."""
    if cell.lower() in _MISSING:
        return np.nan
    # A lone point or comma is the decimal mark.
    if (match := GROUPED.fullmatch(cell)) and not re.fullmatch(r"[+-]?\d+[.,]\d+", cell):
        cell = cell.replace(match[1], "")
    return float(cell.replace(",", ".").replace("D", "e").replace("_", "?"))
