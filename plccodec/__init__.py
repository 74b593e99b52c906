"""Predictive level comparison: audio and radio recordings at about one bit a sample.

`encode`, `corrupt` and `decode` work on arrays and bytes; `Encoder`, `Channel`, `Decoder` and
`Reader` on streams; `encode_file` and `decode_file` on files, as the commands do. `open` gives
a file as an array that decodes only what is sliced.
`plccodec.recordings` reads and writes WAV, raw IQ, SigMF and more.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from plccodec.errors import (
    FormatError,
    OptionError,
    OutputError,
    PlcError,
    PlcWarning,
    RecordingError,
)
from plccodec.version import FORMAT_VERSION
from plccodec.version import VERSION as __version__

if TYPE_CHECKING:
    from plccodec.codec.channel import Channel, corrupt
    from plccodec.codec.checking import check
    from plccodec.codec.decoder import Decoder, Reader
    from plccodec.codec.encoder import Encoder
    from plccodec.codec.inventory import read_header
    from plccodec.codec.options import DecodeOptions
    from plccodec.codec.repairing import repair
    from plccodec.codec.report import Health, Report
    from plccodec.codec.signals import signals
    from plccodec.codec.summary import Summary
    from plccodec.codec.whole import Result, decode, encode
    from plccodec.dsp.grid import Grid
    from plccodec.engines.fast import FastOptions
    from plccodec.engines.paper import PaperOptions
    from plccodec.engines.protocol import Signal
    from plccodec.files.array import SampleArray
    from plccodec.files.array import open as open
    from plccodec.files.decoding import DecodedFile, decode_file
    from plccodec.files.encoding import EncodedFile, encode_file
    from plccodec.metrics import Comparison, compare
    from plccodec.sensor import Sensor
    from plccodec.serving.server import Server
    from plccodec.source import Source
    from plccodec.spectra import Spectrum
    from plccodec.spectra.options import SpectrumOptions

# Each name is imported when it is first used, so that a command pays only for what it needs.
_HOMES = {
    "codec.channel": "Channel corrupt",
    "codec.whole": "Result decode encode",
    "codec.checking": "check",
    "codec.decoder": "Decoder Reader",
    "codec.encoder": "Encoder",
    "codec.options": "DecodeOptions",
    "codec.repairing": "repair",
    "codec.report": "Health Report",
    "codec.signals": "signals",
    "engines.protocol": "Signal",
    "codec.summary": "Summary",
    "codec.inventory": "read_header",
    "engines.fast": "FastOptions",
    "dsp.grid": "Grid",
    "engines.paper": "PaperOptions",
    "files.array": "SampleArray open",
    "files.decoding": "DecodedFile decode_file",
    "files.encoding": "EncodedFile encode_file",
    "metrics": "Comparison compare",
    "sensor": "Sensor",
    "serving.server": "Server",
    "source": "Source",
    "spectra": "Spectrum",
    "spectra.options": "SpectrumOptions",
}

# `open` is left out, so that `from plccodec import *` does not hide the builtin.
__all__ = [
    "FORMAT_VERSION", "Channel", "Comparison", "DecodeOptions", "DecodedFile", "Decoder",
    "EncodedFile", "Encoder", "FastOptions", "FormatError", "Grid", "Health", "OptionError",
    "OutputError", "PaperOptions", "PlcError", "PlcWarning", "Reader", "RecordingError", "Report",
    "Result", "SampleArray", "Sensor", "Server", "Signal", "Source", "Spectrum", "SpectrumOptions",
    "Summary", "__version__", "check", "compare", "corrupt", "decode", "decode_file", "encode",
    "encode_file", "read_header", "repair", "signals",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "open"]
