"""GNU Radio blocks: `source` plays a .plc file, and `sink` records one.

Only using them needs GNU Radio. `python -m plccodec.gnuradio` prints `BLOCKS`.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from plccodec.gnuradio.blocks import sink, source

#: The folder of the block files for GNU Radio Companion, which GRC_BLOCKS_PATH should name.
BLOCKS = Path(__file__).parent

__all__ = ["BLOCKS", "sink", "source"]


def __getattr__(name: str) -> Any:
    if name not in ("sink", "source"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        import_module("gnuradio.gr")
    except ImportError as error:
        raise ImportError(
            f"plccodec.gnuradio.{name} needs GNU Radio ({error}); install plc on GNU Radio's own "
            "Python, in an environment made with `python3 -m venv --system-site-packages`"
        ) from error
    return getattr(import_module(f"{__name__}.blocks"), name)
