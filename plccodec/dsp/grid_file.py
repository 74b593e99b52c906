"""Reads a grid from a text file, as people and spreadsheets save one."""

import csv
import math
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

from plccodec.errors import OptionError, PlcWarning
from plccodec.support.quantities import parse_quantity
from plccodec.support.text import decode_text

MAX_FILE_SIZE = 2**23

# What a spreadsheet shows for a failed formula is neither a comment nor a title.
_FAILED = r"(?:n/a\b|[a-z/0]+[!?])"
_COMMENT = re.compile(rf"(^|\s)#(?!{_FAILED}).*", re.I)
_STARTS_AS_NUMBER = re.compile(
    rf"""['"(=\s]*[+-]?\s*(?:[.,]?\d|(?:inf|infinity|nan|n/a)\b|#{_FAILED})""", re.I
)
_FREQUENCY_TITLE = re.compile(r"freq|hz\b|^f$", re.I)
_DAMPING_TITLE = re.compile(r"damp|decay|1/s", re.I)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_POINTED = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_TWO_WHOLES = re.compile(r"[+-]?\d+,\d+")
# Any digits but those of the unit 1/s or s^-1.
_LONE_NUMBER = re.compile(r"(?<!s-)(?<!s\^-)\d(?!/s)")
_SCALES = {"k": 1e3, "m": 1e6, "g": 1e9}
_LAYOUT = "write a frequency in Hz on each line, and after it any damping in 1/s"


@dataclass(frozen=True)
class _Columns:
    """Where a title line puts the frequency and the damping, and the frequency's unit in Hz."""

    frequency: int
    damping: int | None
    scale: float
    count: int


def read_components(path: Path) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The frequencies in Hz and the dampings in 1/s.

    Cells are parted by commas, semicolons, tabs, bars or spaces, and `#` starts a comment. Text
    above the first number is skipped, but for titles that name the columns. A `PlcWarning` tells
    of a skipped line that holds a number, and of commas that may be decimal ones.
    """
    lines = [_COMMENT.sub("", line) for line in _text(path).splitlines()]
    numeric = [line for line in lines if re.search(r"\d", line) and not _has_words(line)]
    delimiter = next((mark for mark in ";\t|," if any(mark in line for line in numeric)), None)
    if delimiter == "," and all(re.search(r"\d\s+[+-]?\d", line) for line in numeric):
        delimiter = None
    # Beside lines of one whole number, "250,5" may as well have a decimal comma.
    is_ragged = any(line.strip().lstrip("+-").isdigit() for line in numeric)
    doubtful = _TWO_WHOLES if is_ragged else _THOUSANDS
    has_decimal_commas = any(re.search(r"\d,\d", line) for line in numeric) and (
        delimiter != "," or any(re.search(r'"[+-]?\d+,\d{1,2}"', line) for line in numeric)
    )
    columns = None
    skipped: list[str] = []
    frequencies: list[float] = []
    dampings: list[float] = []
    for number, line in enumerate(lines, 1):
        try:
            cells = _cells(line, delimiter)
            if not any(cells):
                continue
            if not frequencies and not any(map(_STARTS_AS_NUMBER.match, _data(cells, columns))):
                columns = _titles(line, delimiter) or columns
                if _LONE_NUMBER.search(line):
                    skipped.append(f"line {number} ({line.strip()!r:.40})")
                continue
            if delimiter == "," and columns is None and doubtful.fullmatch(line.strip()):
                raise OptionError(
                    f"{line.strip()!r} may be one number or two; put a space after the comma "
                    "for two, or write one without a comma"
                )
            if has_decimal_commas and (cell := next(filter(_POINTED.fullmatch, cells), None)):
                raise OptionError(
                    f"the point in {cell!r} is ambiguous beside decimal commas; leave it out if "
                    "it parts thousands"
                )
            frequency, damping = _component(cells, columns)
        except (OptionError, csv.Error) as error:
            raise OptionError(f"line {number}: {error}") from None
        frequencies.append(frequency)
        dampings.append(damping)
    if skipped and frequencies:
        more = f" and {len(skipped) - 3} more" if len(skipped) > 3 else ""
        _warn(f"{path}: skipped {', '.join(skipped[:3])}{more} as a title; {_LAYOUT}")
    is_pairs = all(_TWO_WHOLES.fullmatch(line.strip()) for line in numeric)
    if delimiter == "," and columns is None and is_pairs and any(dampings):
        _warn(
            f"{path}: took {numeric[0].strip()!r} for {frequencies[0]:g} Hz with a damping of "
            f"{dampings[0]:g}/s, and so on; write a point for decimals, or a space after the comma"
        )
    return tuple(frequencies), tuple(dampings)


def _warn(message: str) -> None:
    warnings.warn(message, PlcWarning, stacklevel=4)


def _text(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            data = stream.read(MAX_FILE_SIZE + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise OptionError(f"{cause}; a grid is START:STOP:N in Hz, or a text file") from None
    if len(data) > MAX_FILE_SIZE:
        raise OptionError(f"the grid is too large: the limit is {MAX_FILE_SIZE >> 20} MB of text")
    text = decode_text(data)
    if "\0" in text:
        raise OptionError("the grid file is not text; save it as CSV")
    return text


def _has_words(line: str) -> bool:
    return not any(map(_STARTS_AS_NUMBER.match, re.split(r"[;\t|,]", line)))


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return re.sub(r"\s+(?=[kmg]?hz\b)", "", line, flags=re.I).split()
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter), [])]


def _data(cells: list[str], columns: _Columns | None) -> list[str]:
    """The cells that hold a number if the line is a component and not a title."""
    return cells if columns else [cell for cell in cells if cell][:1]


def _titles(line: str, delimiter: str | None) -> _Columns | None:
    if delimiter is None:
        # A unit belongs to the title before it.
        line = re.sub(r"\s+(?=[(\[]|[kmg]?hz\b)", "_", line, flags=re.I)
    titles = _cells(line, delimiter)
    frequency = next((i for i, title in enumerate(titles) if _FREQUENCY_TITLE.search(title)), None)
    if frequency is None or (delimiter is None and len(titles) > 2):
        return None
    if _STARTS_AS_NUMBER.match(titles[frequency]):
        return None
    if "rad" in titles[frequency].lower():
        raise OptionError("the frequencies are in radians; give them in Hz")
    others = [i for i, title in enumerate(titles) if title and i != frequency]
    damping = next((i for i in others if _DAMPING_TITLE.search(titles[i])), None)
    if damping is None and others == [frequency + 1]:
        damping = frequency + 1
    prefix = re.search(r"([kmg])hz\b", titles[frequency].lower())
    return _Columns(frequency, damping, _SCALES[prefix[1]] if prefix else 1.0, len(titles))


def _component(cells: list[str], columns: _Columns | None) -> tuple[float, float]:
    if columns is None:
        first = next(i for i, cell in enumerate(cells) if cell)
        columns = _Columns(first, first + 1, 1.0, first + 2)
    if any(cells[columns.count :]):
        raise OptionError(f"there are more values than columns; {_LAYOUT}")
    cells = cells + [""] * columns.count
    frequency = cells[columns.frequency]
    damping = "" if columns.damping is None else cells[columns.damping]
    scale = 1.0 if frequency.lower().endswith("hz") else columns.scale
    return scale * _number(frequency), _number(damping or "0")


def _number(cell: str) -> float:
    text = re.sub(r"""^['"=]+|['"]+$|(?<=\d)[ '’_](?=\d{3}\b)""", "", cell)
    if _THOUSANDS.fullmatch(text):
        raise OptionError(f"the comma in {cell!r} is ambiguous; write a decimal point, or nothing")
    if "." in text and "," in text:
        text = text.replace(min(".,", key=text.rindex), "")
    text = text.replace(",", "." if text.count(",") == 1 else "")
    try:
        value = float(text)
    except ValueError:
        try:
            value = parse_quantity(text)
        except OptionError:
            raise OptionError(f"{cell!r} is not a number; {_LAYOUT}") from None
    if not math.isfinite(value):
        raise OptionError(f"the grid is not finite: it holds {cell}")
    return value
