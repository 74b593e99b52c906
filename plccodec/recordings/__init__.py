"""Reading and writing recordings: WAV, raw samples, SigMF and whatever libsndfile knows."""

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
