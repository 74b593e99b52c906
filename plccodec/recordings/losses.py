"""Naming what a recording holds that another type of file has no place for."""

from plccodec.recordings.common.leftovers import leftover_names
from plccodec.recordings.sigmf.fields import only_in_sigmf
from plccodec.recordings.wav.metadata import only_in_wav
from plccodec.source import Source


def unheld(source: Source, kind: str, beside: Source) -> list[str]:
    """Names for what a file of `kind` loses, but for what its own writer reports.

    Args:
        beside: What the file's name and side file say.
    """
    names = [] if kind == "wav" else only_in_wav(source)
    names += [] if kind == "sigmf" else only_in_sigmf(source)
    if kind == "sigmf":
        names += leftover_names(Source(extras=source.extras), Source())
    elif kind == "raw":
        # A bare source never held these either: they came from its name, or from options.
        is_bare = source.kind == "raw" and not {"side_file", "gnuradio"} & {*source.extras}
        known = source if is_bare else beside
        held = Source(
            is_complex=source.is_complex,
            frequency=known.frequency,
            start_time=known.start_time,
            tags=beside.tags,
        )
        names += leftover_names(source, held)
    return names
