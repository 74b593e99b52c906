"""Encoding and decoding whole arrays."""

import os
import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from plccodec.codec.choosing import options_of
from plccodec.codec.decoder import Reader
from plccodec.codec.encoder import Encoder
from plccodec.codec.inputs import PlcFile
from plccodec.codec.options import DecodeOptions, Method
from plccodec.codec.report import Report
from plccodec.engines.protocol import Options
from plccodec.errors import PlcWarning, RecordingError
from plccodec.source import MAX_CHANNELS, SAMPLE_FORMATS, Source
from plccodec.spectra import Spectrum
from plccodec.spectra.options import SpectrumOptions
from plccodec.support.arrays import Samples, sample_type
from plccodec.support.soft import SoftFormat

# So few samples of many more channels are likelier to be the reverse.
_FEW_CHANNELS = 8


@dataclass(frozen=True)
class Result:
    """A decoded file.

    Attributes:
        samples: Shape (length, channels); float32, or complex64 for IQ. A lossless file of a
            wider source gives float64 or complex128.
        report: Damage raises nothing, so look at `report.is_exact`.
    """

    samples: Samples
    source: Source
    report: Report
    spectrum: Spectrum | None


def encode(
    samples: ArrayLike,
    rate: float | None = None,
    *,
    engine: Options | str | None = None,
    protect: float | None = None,
    fallback: bool | None = None,
    delay: float | None = None,
    frequency: float | None = None,
    tags: Mapping[str, str] | None = None,
    verify: bool = False,
    threads: int | None = None,
    executor: Executor | None = None,
) -> bytes:
    """The .plc file for real or complex samples of shape (length,) or (length, channels).

    Floats have a full scale of 1, and integers that of their type.
    `Source` explains `rate`, `frequency` and `tags`, and `Encoder` the rest.

    >>> tone = np.sin(0.1 * np.arange(50_000))
    >>> decode(encode(tone, 48_000)).samples.shape
    (50000, 1)
    """
    array, options = _array_of(samples), options_of(engine)
    source = Source(
        rate=rate,
        channels=array.shape[1] if array.ndim == 2 else 1,
        is_complex=np.iscomplexobj(array),
        length=len(array),
        frequency=frequency,
        tags=tags or {},
    )
    with Encoder(
        _described(source, array, options),
        options,
        protect=protect,
        fallback=fallback,
        delay=delay,
        verify=verify,
        threads=threads,
        executor=executor,
    ) as encoder:
        return encoder.write(array, wait=False) + encoder.finish()


def _array_of(samples: ArrayLike) -> Samples:
    if isinstance(samples, str | os.PathLike):
        raise RecordingError(
            f"{os.fspath(samples)!r} is a path, and encode takes samples; use encode_file, or "
            "read it with plccodec.recordings.open_recording"
        )
    array = np.asarray(samples)
    if array.dtype.kind in "iu" and not hasattr(samples, "dtype"):
        raise RecordingError(
            "plain integers have no full scale; give floats, or an array of a type such as int16"
        )
    rows, columns = array.shape if array.ndim == 2 else (0, 1)
    advice = "; it looks transposed, so try samples.T" if 0 < rows < columns else ""
    shape = f"the samples have shape {array.shape}"
    if array.ndim not in (1, 2) or not 1 <= columns <= MAX_CHANNELS:
        raise RecordingError(
            f"{shape}; it must be (length,) or (length, channels), "
            f"with at most {MAX_CHANNELS} channels{advice}"
        )
    if advice and rows <= _FEW_CHANNELS < columns / 4:
        warnings.warn(f"{shape}, read as (length, channels){advice}", PlcWarning, stacklevel=3)
    return array


def _described(source: Source, array: Samples, options: Options) -> Source:
    """With the array's sample format, where that matters to what comes back."""
    kind, bits = array.dtype.kind, 8 * array.real.itemsize
    if kind in "iu" and f"{kind}{bits}" in SAMPLE_FORMATS:
        return replace(source, sample_format=f"{kind}{bits}")
    wide = replace(source, sample_format="f64")
    return wide if bits > 32 and options.build(wide).is_wide else source


def decode(
    file: PlcFile,
    *,
    ec: bool = False,
    ec_method: Method = "auto",
    refine: bool = True,
    refit: bool = False,
    start: float = 0.0,
    duration: float | None = None,
    spectrum: SpectrumOptions | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    band: tuple[float, float] | None = None,
    resample: float | None = None,
    soft: SoftFormat | None = None,
) -> Result:
    """Decode a file from its bytes, path or stream. `DecodeOptions` explains the options."""
    options = DecodeOptions(
        ec, ec_method, refine, refit, start, duration, spectrum, band, resample, soft
    )
    with Reader(file, options, threads=threads, executor=executor) as reader:
        source, engine = reader.summary.source, reader.summary.engine
        kind = sample_type(source.is_complex, engine.is_wide)
        samples = np.concatenate([np.zeros((0, source.channels), kind), *reader.blocks()])
    return Result(
        samples, replace(reader.source, length=len(samples)), reader.report, reader.spectrum()
    )
