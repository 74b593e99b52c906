"""Opening a file with libsndfile, to read it in order."""

import io
import os
from typing import Any

from plccodec.errors import RecordingError

_BAD_FILE = 7


def open_sound(file: int | io.RawIOBase, name: str) -> Any:
    """A `soundfile.SoundFile` on a descriptor or a stream, which stays open."""
    import soundfile

    class Sequential(soundfile.SoundFile):  # type: ignore[misc]
        """soundfile seeks after each read, which garbles MP3 and fails on a streamed FLAC."""

        def seekable(self) -> bool:
            return False

    try:
        # libsndfile closes the descriptor of a file that it rejects, even if told not to.
        return Sequential(os.dup(file) if isinstance(file, int) else file)
    except soundfile.LibsndfileError as error:
        # After a failed try at MP3, libsndfile says that the file does not exist.
        cause = "unknown type" if error.code == _BAD_FILE else error.error_string.rstrip(".")
        raise RecordingError(
            f"{name}: not a recording that can be read ({cause}); "
            "convert it to WAV, or for raw samples give --format (cu8, cs8, cs16, cf32)"
        ) from error
