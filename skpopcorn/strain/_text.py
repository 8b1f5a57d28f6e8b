"""Text and CSV files as people save them."""

import codecs
import csv
import gzip
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from typing import IO

import numpy as np

from .._validation import FloatArray
from ._source import ReadOptions, Source, detector_in
from ._table import Table, interpret_columns, is_column_label, sources_of_table

_CHUNK_CHARACTERS = 2**20
_MAX_HEADER_LINES = 1000
_COMMENT_MARKS = ("#", "%", "//")
_MISSING = ("", "na", "n/a", "#n/a", "null", "none")
_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)(?![\d]|[.,]\d)"
_RATE = re.compile(
    rf"(?<![\d.,]){_NUMBER}\s*(k?)\s*samples (?:per|a|/) ?sec"
    rf"|\b(?:sampl(?:e|ing)[ _]?(?:rate|frequency)|fs)\b(?:\W+hz)?[^\w-]+{_NUMBER}\s*(k(?=hz))?"
)
_START = re.compile(rf"\b(?:starting gps|gps[ _]?start(?:[ _]time)?|t0)\b[^\w-]+{_NUMBER}")
_DURATION = re.compile(rf"starting gps\W+[\d.]+\W+duration\W+{_NUMBER}")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class _Dialect:
    """How a row is split. A delimiter of None is any white space."""

    delimiter: str | None
    n_columns: int

    def split(self, line: str) -> list[str]:
        line = line.rstrip("\n")
        if self.delimiter is None:
            line = " ".join(line.split())
        cells = next(csv.reader([line], delimiter=self.delimiter or " ", skipinitialspace=True), [])
        cells = [cell.strip() for cell in cells]
        while len(cells) > self.n_columns and not cells[-1]:
            cells.pop()
        return cells


def scan_text(path: str, options: ReadOptions) -> list[Source]:
    """Describe the strain in a text file, which means parsing it."""
    with _open(path) as file:
        preamble, _ = _split_head(_read_lines(file))
    start = _stated(_START, " ".join(preamble).lower())
    return sources_of_table(path, _read_table, path, options, start)


@contextmanager
def _open(path: str) -> Iterator[IO[str]]:
    with open(path, "rb") as raw:
        compressed = raw.read(2) == b"\x1f\x8b"
    with gzip.open(path) if compressed else open(path, "rb") as binary:
        head = binary.read(512)
        binary.seek(0)
        encoding = _encoding(head)
        _refuse_other_kinds(head.decode(encoding, "replace"))
        # Numbers are ASCII in every code page, so a title in an unknown one does no harm.
        yield io.TextIOWrapper(binary, encoding=encoding, errors="replace")


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.4 * len(head):
            return encoding
    return "utf-8-sig"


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
        raise ValueError(
            "it is binary, but not HDF5, a frame file, .npy or .npz. If it is compressed, unpack "
            "it; otherwise download it again, or convert it to one of those."
        )


def _read_lines(file: IO[str]) -> list[str]:
    """Return the next megabyte or so, as whole lines."""
    text = file.read(_CHUNK_CHARACTERS)
    text += (rest := file.readline(_CHUNK_CHARACTERS))
    if len(rest) == _CHUNK_CHARACTERS:
        raise ValueError("it has a line of over a million characters. Save one sample a line.")
    text = text.replace("\N{MINUS SIGN}", "-").replace("\ufeff", "").replace("\x1a", "")
    return text.removesuffix("\n").split("\n") if text else []


def _is_comment(line: str) -> bool:
    line = line.lstrip(' \t"')
    return line.startswith(_COMMENT_MARKS) and not line.upper().startswith("#N/A")


def _is_data(line: str) -> bool:
    cells = re.split(r"[\s,;|\"]+", line.split(" #")[0])
    if _is_comment(line) or not any(cells):
        return False
    try:
        for cell in cells:
            _to_float(cell)
    except ValueError:
        return False
    return True


def _to_float(cell: str) -> float:
    if cell.lower() in _MISSING:
        return np.nan
    return float(cell.replace(",", ".").replace("D", "e").replace("_", "?"))


def _split_head(lines: list[str]) -> tuple[list[str], list[str]]:
    """Split the first lines of a file into what precedes the numbers, and the rest."""
    for number, line in enumerate(lines[:_MAX_HEADER_LINES]):
        if _is_data(line):
            return lines[:number], lines[number:]
    example = next((line for line in lines[::-1] if line.strip()), "")
    raise ValueError(
        f"it has no rows of numbers (it has, for example, {example[:60]!r}). Keep only numeric "
        "columns: strain and, if you like, time in seconds."
    )


def _find_dialect(rows: list[str], preamble: list[str]) -> _Dialect:
    rows = [row.split(" #")[0] for row in rows[:200] if _is_data(row)]
    text = re.sub(r'"[^"\n]*"', "0", "\n".join(rows))
    delimiter = next((mark for mark in ";|" if mark in text), None)
    if delimiter is None and "," in text and not _has_decimal_commas(text, preamble):
        delimiter = ","
    elif delimiter is None and "\t" in text and not re.search(r"\S +\S|\S\t\t+\S", text):
        delimiter = "\t"
    return _Dialect(delimiter, max(len(_Dialect(delimiter, 0).split(row)) for row in rows))


def _has_decimal_commas(text: str, preamble: list[str]) -> bool:
    """Tell '1,5e-21', one number, from two columns, where no other delimiter settles it."""
    words = text.split()
    if "." in text or not all(re.fullmatch(r"[^,]+(,\d+([eE][+-]?\d+)?)?", w) for w in words):
        return False
    if re.search(r"\S[ \t]+\S", text) or re.search(r"\d,\d+[eE]", text):
        return not re.search(r"[eE][+-]?\d+,", text)
    if _find_labels(preamble, _Dialect(",", 2)):
        return False
    # Two columns of whole numbers would have a sign in the second, sooner or later.
    if "-" in text or _find_labels(preamble, _Dialect(None, 1)):
        return True
    raise ValueError(
        f"{words[0]!r} could be two columns, or one number with a decimal comma. "
        "Add a header, such as 'H1,L1' or 'H1'."
    )


def _find_labels(preamble: list[str], dialect: _Dialect) -> list[str] | None:
    """Return the column names: the lowest line above the numbers that reads as a header."""
    for line in reversed(preamble):
        line = line.lstrip("#%/ ")
        line = re.sub(r"(?i)^(columns?|fields)\s*[:=]\s*", "", line)
        if dialect.delimiter is None:
            line = re.sub(r"\s+(?=[(\[])", "_", line).replace(",", " ")
        for reading in (dialect, *(_Dialect(mark, dialect.n_columns) for mark in (",", None))):
            cells = reading.split(line)
            if len(cells) == dialect.n_columns and any(map(is_column_label, cells)):
                return cells
    return None


def _stated(pattern: re.Pattern[str], preamble: str) -> float:
    """Return the number that a comment gives, or NaN."""
    if not (match := pattern.search(preamble)):
        return np.nan
    number, *kilo = filter(None, match.groups())
    if re.fullmatch(r"\d{1,3},\d{3}", number) and not kilo:
        raise ValueError(f"{number!r} in its header is ambiguous. Write it without the comma.")
    return _to_float(number) * (1000 if kilo else 1)


def _read_table(path: str, options: ReadOptions) -> Table:
    with _open(path) as file:
        preamble, rows = _split_head(_read_lines(file))
        comments = " ".join(preamble).lower()
        rate = _stated(_RATE, comments)
        if rate == 0:
            raise ValueError("it states a sample rate of 0. Correct its header.")
        declared = rate * _stated(_DURATION, comments)
        if declared > 0:
            options.check_size(round(declared))
        dialect = _find_dialect(rows, preamble)
        labels = _find_labels(preamble, dialect)
        parser = _Parser(dialect, len(preamble), labels)
        chunks = []
        for lines in chain([rows], iter(lambda: _read_lines(file), [])):
            chunks.append(parser.parse(lines))
            options.check_size(parser.n_rows)
    _check_first_rows(preamble, dialect)
    table = interpret_columns(list(np.concatenate(chunks).T), labels, options, rate)
    if parser.empty_row and np.isnan(table.gps_start) and parser.n_rows != declared:
        raise ValueError(
            f"line {parser.empty_row} has only empty cells, which could be a missing sample or a "
            "blank row. Write nan in its cells, or delete it."
        )
    if len(table.series[0]) < declared:
        raise ValueError(
            f"it is truncated, with {parser.n_rows:,} of the {declared:,.0f} samples that its "
            "header declares. Download it again or, if you cut it yourself, correct the duration."
        )
    if table.detectors == [""]:
        return table._replace(detectors=[detector_in(comments)])
    if table.detectors == ["", ""] and (order := _detectors_in_order(preamble)):
        return table._replace(detectors=order)
    return table


def _detectors_in_order(preamble: list[str]) -> list[str]:
    """Return the two detectors that a title mentions, for columns that have no names."""
    words = re.findall(r"[^\W_]+", " ".join(preamble))
    found = list(dict.fromkeys(filter(None, map(detector_in, words))))
    return found if len(found) == 2 else []


def _check_first_rows(preamble: list[str], dialect: _Dialect) -> None:
    """Refuse a damaged first row, which would pass for a title and shift every later time."""
    for number, line in enumerate(preamble, 1):
        cells = dialect.split(line)
        numeric = [re.match(r"[+-]?\d*[.,]\d+(?!.* [a-zA-Z]{2})", cell) for cell in cells]
        if len(cells) == dialect.n_columns and any(numeric) and not _is_comment(line):
            if _RATE.search(line.lower()) or _START.search(line.lower()):
                continue
            raise ValueError(
                f"line {number} ({line[:60]!r}) is neither a header nor a row of numbers. "
                "Correct it, or start it with #."
            )


class _Parser:
    """Turn lines into rows of numbers, counting lines so that an error can name one."""

    def __init__(self, dialect: _Dialect, n_lines: int, labels: list[str] | None) -> None:
        self.dialect, self.n_lines, self.labels = dialect, n_lines, labels
        self.n_rows = 0
        self.empty_row = 0  # the first line of empty cells that has numbers after it
        self._last_empty = 0

    def parse(self, lines: list[str]) -> FloatArray:
        rows = self._parse_clean(lines)
        if rows is None:
            rows = np.array(list(self._parse_each(lines))).reshape(-1, self.dialect.n_columns)
        self.n_lines += len(lines)
        self.n_rows += len(rows)
        return rows

    def _parse_clean(self, lines: list[str]) -> FloatArray | None:
        """NumPy's parser is ten times faster, but takes only regular rows."""
        if self._last_empty or not any(map(_is_data, lines[:8])):
            return None
        if self.dialect.delimiter != "," and "," in (text := "\n".join(lines)):
            lines = text.replace(",", ".").split("\n")
        try:
            rows = np.loadtxt(lines, delimiter=self.dialect.delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        return rows if rows.shape[1] == self.dialect.n_columns else None

    def _parse_each(self, lines: list[str]) -> Iterator[list[float]]:
        for number, line in enumerate(lines, self.n_lines + 1):
            if not line.strip() or _is_comment(line):
                continue
            cells = self.dialect.split(re.split(r"\s#(?!N/A)", line)[0])
            if not any(cells):
                self._last_empty = self._last_empty or number
                continue
            try:
                row = [_to_float(cell) for cell in cells]
            except ValueError:
                raise ValueError(
                    f"line {number} ({line[:60]!r}) is not a row of numbers. Correct it, write nan "
                    "for a missing value, or start a comment with #."
                ) from None
            if len(row) != self.dialect.n_columns:
                raise ValueError(
                    f"line {number} ({line[:60]!r}) has {len(row)} values where others have "
                    f"{self.dialect.n_columns}. If the file is truncated, copy it again; "
                    "otherwise write nan for a missing value."
                )
            self.empty_row, self._last_empty = self.empty_row or self._last_empty, 0
            yield row
