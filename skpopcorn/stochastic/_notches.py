"""Bands of frequency to leave out, from pairs or from a notch list."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._text import decode
from .._validation import check_hertz

Notch = tuple[float, float]

_LAYOUT = "Write 'low, high, description' on each line, with frequencies in Hz."
_NUMBER = r"\+?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_DECIMAL_COMMA = re.compile(r"\d+,\d+(?:[eE][+-]?\d+)?")
# Two fields and whatever follows them. A field may be quoted, and a number may have its unit.
_FIELD = r"""\s*(?:"([^"]*)"|([^{0}"]*?)){1}"""
_ROWS = [
    re.compile(_FIELD.format(mark, mark) + _FIELD.format(mark, f"(?:{mark}(.*))?"))
    for mark in (";", r"\t", r"\|", ",")
] + [re.compile(_FIELD.format(r"\s", r"\s") + _FIELD.format(r"\s", r"(?:\s(.*))?"))]
# What a spreadsheet shows for a failed cell, such as #N/A, is no comment.
_COMMENT = re.compile(r'[ \t"]*(%|//|#(?!N/[AV]|NV\b|[A-Z/0]+[!?]))')


def read_notches(notches: Any) -> tuple[Notch, ...]:
    """Return sorted pairs, from None, a pair, a file's path, or a list of any of those."""
    return tuple(sorted(set(_notches(notches))))


def _notches(item: Any) -> Iterator[Notch]:
    if item is None:
        return
    if isinstance(item, str | os.PathLike):
        yield from _read_file(Path(item).expanduser())
        return
    parts = [item] if _is_frequency(item) else list(item)
    if not any(map(_is_frequency, parts)):
        for part in parts:
            yield from _notches(part)
        return
    if len(parts) != 2:
        raise ValueError(
            f"notches must be (low, high) pairs in Hz, or a notch-list file; got {item!r:.80}. "
            "Write two frequencies for each notch, as in [(59.9, 60.1), ...]."
        )
    low, high = (check_hertz(each, "Each frequency in notches", closed="left") for each in parts)
    if high < low:
        raise ValueError(
            f"notches has ({low:g}, {high:g}), which ends before it starts. Give (low, high), "
            "not a centre and a width."
        )
    yield low, high


def _is_frequency(item: Any) -> bool:
    is_container = hasattr(item, "__iter__") or isinstance(item, os.PathLike)
    return not is_container or getattr(item, "shape", None) == ()


def _read_file(path: Path) -> list[Notch]:
    if not path.is_file():
        raise FileNotFoundError(f"There is no notch list {path}. Check the path.")
    notches: list[Notch] = []
    title = ""
    for number, line in enumerate(re.split(r"\r\n|\r|\n", decode(path.read_bytes())), 1):
        if not line.strip(' \t,;|"\x1a\xa0') or _COMMENT.match(line):
            continue
        where = f"line {number} ({' '.join(line.split())[:60]!r})"
        try:
            if notches or not _is_heading(line):
                notches.append(_parse(line))
            else:
                _check_heading(line)
                title = title or where
        except ValueError as error:
            raise _malformed(path, f"{where} {error}") from None
    if not notches:
        raise _malformed(path, f"{title} is not a notch." if title else "it holds no notch.")
    return notches


def _malformed(path: Path, problem: str) -> ValueError:
    return ValueError(f"Cannot read the notch list {path}: {problem} {_LAYOUT}")


def _is_heading(line: str) -> bool:
    """Say whether a line above the first notch is words, and not a notch with a slip in it."""
    return not re.match(r"""[\s"',;|]*([-+.\u2212]?\d|#)""", line) and not re.search(
        r"^[^,;\t|]*[,;\t|][\s\"]*\d+([.,]\d+)?[\s\"]*($|[,;\t|])|^\s*\S+\s+\d+\.\d+", line
    )


def _check_heading(line: str) -> None:
    if re.search(r"(?i)^[^,;\t|]*cent(re|er)|^[^,;\t|]*[,;\t|][^,;\t|]*width|\b[km]hz\b", line):
        raise ValueError("names other columns or units.")


def _parse(line: str) -> Notch:
    line = line.replace("\xa0", " ").strip(" ")
    for row in _ROWS:
        if match := row.fullmatch(line):
            low, high = _number(match[1] or match[2]), _number(match[3] or match[4])
            if low is not None and high is not None:
                break
    else:
        raise ValueError("does not begin with two frequencies.")
    if re.match(rf"\s*{_NUMBER}\s*($|[,;\t|#])", match[5] or ""):
        raise ValueError("has more than two numbers, or decimal commas between commas.")
    if high < low:
        raise ValueError("ends before it starts.")
    return low, high


def _number(field: str | None) -> float | None:
    text = re.sub(r"(?i)\s*hz$", "", (field or "").split("#")[0].strip())
    if _DECIMAL_COMMA.fullmatch(text):
        text = text.replace(",", ".")
    return float(text) if re.fullmatch(_NUMBER, text) else None
