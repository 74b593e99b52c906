"""What the library raises and warns of. Each message is one line that names the cause."""

import warnings


class PlcError(Exception):
    """The root of every error raised here on purpose."""


class OptionError(PlcError, ValueError):
    """A setting is out of range, or does not suit the recording or the other settings."""


class RecordingError(PlcError):
    """A recording cannot be read, or cannot be written in the format asked for."""


class FormatError(PlcError):
    """The data is not a .plc file that this version can read."""


class OutputError(PlcError):
    """Writing would harm an existing file, or the destination cannot take the data."""


class PlcWarning(UserWarning):
    """The work was done, but a goal was missed or something that matters was lost."""


def issue_warning(line: str) -> None:
    warnings.warn(line, PlcWarning, stacklevel=2)
