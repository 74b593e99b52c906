"""Reading and writing recordings: WAV, raw samples, SigMF and whatever libsndfile knows."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from plccodec.recordings.common.formats import default_suffix
    from plccodec.recordings.common.recording import Recording
    from plccodec.recordings.creating import Writer, create_recording
    from plccodec.recordings.excerpts import excerpt
    from plccodec.recordings.names import recording_stem
    from plccodec.recordings.opening import open_recording
    from plccodec.recordings.recognising import is_recording

__all__ = [
    "Recording",
    "Writer",
    "create_recording",
    "default_suffix",
    "excerpt",
    "is_recording",
    "open_recording",
    "recording_stem",
]
_HOMES = {
    "Recording": "common.recording",
    "Writer": "creating",
    "create_recording": "creating",
    "default_suffix": "common.formats",
    "excerpt": "excerpts",
    "is_recording": "recognising",
    "open_recording": "opening",
    "recording_stem": "names",
}


def __getattr__(name: str) -> Any:
    """Encoding needs no writer and decoding no reader, so each starts sooner without the other."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
