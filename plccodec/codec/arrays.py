"""Encoding and decoding whole arrays."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from plccodec.arrays import Samples, sample_type
from plccodec.codec.decoder import Reader
from plccodec.codec.encoder import Encoder
from plccodec.codec.options import DecodeOptions, Method
from plccodec.codec.report import Report
from plccodec.codec.summary import PlcFile, opened
from plccodec.engines.protocol import Options
from plccodec.errors import RecordingError
from plccodec.source import MAX_CHANNELS, Source
from plccodec.spectra import Spectrum
from plccodec.spectra.options import SpectrumOptions


@dataclass(frozen=True)
class Result:
    """A decoded file.

    Attributes:
        samples: Shape (length, channels); float32, or complex64 for IQ.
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
    engine: Options | None = None,
    protect: float | None = None,
    frequency: float | None = None,
    tags: Mapping[str, str] | None = None,
    verify: bool = False,
    threads: int | None = None,
    executor: Executor | None = None,
) -> bytes:
    """The .plc file for real or complex samples of shape (length,) or (length, channels).

    `Source` explains `rate`, `frequency` and `tags`, and `Encoder` the rest.

    >>> tone = np.sin(0.1 * np.arange(50_000))
    >>> decode(encode(tone, 48_000)).samples.shape
    (50000, 1)
    """
    array = np.asarray(samples)
    if array.ndim not in (1, 2) or (array.ndim == 2 and not 1 <= array.shape[1] <= MAX_CHANNELS):
        raise RecordingError(
            f"the samples have shape {array.shape}; it must be (length,) or (length, channels), "
            f"with at most {MAX_CHANNELS} channels"
        )
    source = Source(
        rate=rate,
        channels=array.shape[1] if array.ndim == 2 else 1,
        is_complex=np.iscomplexobj(array),
        length=len(array),
        frequency=frequency,
        tags=tags or {},
    )
    with Encoder(
        source, engine, protect=protect, verify=verify, threads=threads, executor=executor
    ) as encoder:
        return encoder.write(array) + encoder.finish()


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
) -> Result:
    """Decode a file from its bytes, path or stream. `DecodeOptions` explains the options."""
    options = DecodeOptions(ec, ec_method, refine, refit, start, duration, spectrum)
    with opened(file) as stream:
        reader = Reader(stream, options, threads=threads, executor=executor)
        source = reader.summary.source
        nothing: Samples = np.zeros((0, source.channels), sample_type(source.is_complex))
        samples = np.concatenate([nothing, *reader.blocks()])
    return Result(samples, replace(source, length=len(samples)), reader.report, reader.spectrum())
