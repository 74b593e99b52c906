"""Telling whether a file is a recording, without reading its samples."""

from pathlib import Path

from plccodec.errors import RecordingError
from plccodec.recordings.common.compression import inner_path
from plccodec.recordings.common.formats import FOREIGN_SUFFIXES, suffix_format
from plccodec.recordings.common.inputs import open_input
from plccodec.recordings.common.sniffing import sniff
from plccodec.recordings.raw import gnuradio
from plccodec.support.magic import MAGIC, has_magic


def is_recording(path: Path) -> bool:
    """Whether `path` is a file that holds a recording, by its content or else by its suffix.

    An empty file and a .plc file are not, whatever their names.
    """
    if not path.is_file() or path.suffix == gnuradio.HEADER_SUFFIX:
        return False
    suffix = inner_path(path).suffix.lower()
    is_named = suffix in FOREIGN_SUFFIXES or suffix_format(suffix) is not None
    try:
        with open_input(path) as data:
            if not data.size or has_magic(data.peek(len(MAGIC))):
                return False
            return is_named or sniff(data) is not None or bool(gnuradio.header_beside(path))
    except (RecordingError, OSError):
        return is_named
