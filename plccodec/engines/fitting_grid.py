"""A grid that a header keeps only so that a decoder knows where to fit the spectrum."""

import struct
from typing import Any

from plccodec.dsp.grid import Grid
from plccodec.errors import FormatError, OptionError
from plccodec.support.packing import Fields, varint

#: Components that a spectrum can be fitted on. The fit holds a few square matrices of that size.
MAX_GRID = 2048


def check_grid(grid: Grid | None) -> None:
    if grid and len(grid) > MAX_GRID:
        raise OptionError(
            f"the grid is too large: {len(grid)} components, and the fast engine fits {MAX_GRID}"
        )


def is_even(grid: Grid | None) -> bool:
    """Whether `pack_grid` keeps only the ends. The engine's flags must say so."""
    return bool(grid and grid.is_uniform)


def pack_grid(grid: Grid | None) -> bytes:
    numbers = (*grid.frequencies, *grid.dampings) if grid else ()
    if grid and grid.is_uniform:
        numbers = grid.frequencies[0], grid.frequencies[-1]
    return varint(len(grid or ())) + struct.pack(f">{len(numbers)}d", *numbers)


def read_grid(fields: Fields, is_even: bool) -> Grid | None:
    size = fields.varint("the grid's size", MAX_GRID)
    if size == 0:
        return None
    try:
        if is_even:
            first, last = fields.unpack("dd")
            return Grid.uniform(first, last, size)
        return Grid(fields.unpack(f"{size}d"), fields.unpack(f"{size}d"))
    except OptionError as error:
        raise FormatError(f"the header is invalid: {error}") from None


def describe_grid(grid: Grid | None) -> dict[str, Any]:
    summary = "continuous: components may lie at any frequency"
    if not grid:
        return {"summary": summary}
    low, high = min(grid.frequencies), max(grid.frequencies)
    summary += f"; spectra are fitted on {len(grid)} from {low:g} to {high:g} Hz"
    return {"summary": summary, "frequency_hz": grid.frequencies, "damping": grid.dampings}
