"""Runs of equal samples, and single sample values, as fields of a payload."""

import struct
from collections.abc import Sequence

from plccodec.dsp.runs import SHORTEST, Run
from plccodec.support.packing import Fields, varint


def pack_value(value: complex, is_complex: bool) -> bytes:
    return struct.pack(">ff", value.real, value.imag)[: 8 if is_complex else 4]


def read_value(fields: Fields, is_complex: bool) -> complex:
    return complex(*fields.unpack("ff" if is_complex else "f"))


def pack_runs(runs: Sequence[Run], is_complex: bool) -> bytes:
    out, end = [varint(len(runs))], 0
    for run in runs:
        out += [varint(run.start - end), varint(run.length), pack_value(run.value, is_complex)]
        end = run.start + run.length
    return b"".join(out)


def read_runs(fields: Fields, length: int, is_complex: bool) -> tuple[Run, ...]:
    """The runs of a channel of `length` samples."""
    runs, end = [], 0
    for _ in range(fields.varint("the number of runs", length // SHORTEST)):
        start = end + fields.varint("the start of a run", length - end)
        end = start + fields.varint("the length of a run", length - start)
        runs.append(Run(start, end - start, read_value(fields, is_complex)))
    return tuple(runs)
