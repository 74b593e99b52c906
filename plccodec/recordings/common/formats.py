"""The names of file formats, as `--format` and suffixes spell them."""

import re
from dataclasses import dataclass
from pathlib import Path

from plccodec.errors import OptionError, RecordingError
from plccodec.recordings.common import compression
from plccodec.recordings.common.untrusted import well_typed
from plccodec.source import SAMPLE_FORMATS, Source

#: The suffixes of each file type, the usual one first. Those of "raw" tell no sample format.
SUFFIXES = {
    "wav": (".wav", ".wave", ".bwf", ".rf64", ".amb"),
    "sigmf": (".sigmf-data", ".sigmf-meta", ".sigmf"),
    "raw": (".raw", ".iq", ".bin", ".dat", ".pcm"),
    "sdriq": (".sdriq",),
    "flac": (".flac",),
    "aiff": (".aiff", ".aif", ".aifc"),
    "au": (".au", ".snd"),
    "caf": (".caf",),
    "w64": (".w64",),
    "nist": (".sph", ".nist"),
    "voc": (".voc",),
    "ogg": (".ogg", ".oga"),
    "opus": (".opus",),
    "mp3": (".mp3",),
}
LOSSY_KINDS = ("ogg", "opus", "mp3")
FLAC_RATES = "rates up to 65,535 Hz, and multiples of 10 up to 655,350"
_KINDS = {suffix[1:]: kind for kind, suffixes in SUFFIXES.items() for suffix in suffixes}

# Universal Radio Hacker counts the bits of the whole pair; the others, of one component.
_ALIASES = {
    "complex16u": "cu8",
    "complex16s": "cs8",
    "complex32u": "cu16",
    "complex32s": "cs16",
    "complex": "cf32",
    "cfile": "cf32",
    "c8": "cs8",
    "c16": "cs16",
    "c32": "cs32",
    "ul": "ulaw",
    "al": "alaw",
}
_RAW = re.compile(r"(?:([cr]?)([usif])|([usf])(c))(\d\d?)(?:_?([lb]e))?")
#: Types of recording that are not written here.
FOREIGN_SUFFIXES = (".m4a", ".mp4", ".aac", ".wma", ".wv", ".webm", ".npy", ".npz", ".mat")


@dataclass(frozen=True)
class Format:
    """A file type, and what its name says of the samples; None where it says nothing."""

    kind: str
    sample_format: str | None = None
    is_complex: bool | None = None
    big_endian: bool = False


def parse_format(text: str) -> Format:
    """Read `flac`, `cu8`, `s16be` or `wav:f32`."""
    name, colon, samples = text.strip().lower().removeprefix(".").partition(":")
    found = _named(name)
    if found is None:
        raise OptionError(
            f"unknown format {text!r}; give a file type ({', '.join(SUFFIXES)}) "
            "or a raw format (cu8, cs8, cs16, cf32, s16, f32, ...)"
        )
    if not colon:
        return found
    raw = _raw(samples)
    if raw is None or found.sample_format is not None:
        raise OptionError(
            f"unknown format {text!r}; write a file type, a colon and one of "
            f"{', '.join(SAMPLE_FORMATS)}, as in wav:f32"
        )
    if found.kind == "raw":
        return Format("raw", raw.sample_format, raw.is_complex or None, raw.big_endian)
    return Format(found.kind, raw.sample_format, None, raw.big_endian)


def suffix_format(suffix: str) -> Format | None:
    """The format that a suffix such as `.CU8` names, if any."""
    return _named(suffix[1:].lower()) if suffix.startswith(".") else None


def output_format(path: Path | None, source: Source, format: str | None) -> Format:
    """The format to write: `format`, else the suffix's, else the source's own."""
    if format is not None:
        return parse_format(format)
    suffix = "" if path is None else path.suffix.lower()
    if suffix in (".plc", *FOREIGN_SUFFIXES):
        raise RecordingError(
            f"{path}: cannot write a recording as {suffix}; use .wav, .flac, .sigmf or a raw suffix"
        )
    if suffix in compression.SUFFIXES:
        raise RecordingError(
            f"{path}: cannot write a recording as {suffix}; write to - and pipe it to a compressor"
        )
    can_write = is_flac_rate(source.rate or 0) if source.kind == "flac" else source.kind in SUFFIXES
    return suffix_format(suffix) or Format(source.kind if can_write else "wav")


def is_flac_rate(rate: float) -> bool:
    """libsndfile writes only the rates that each frame's header can state."""
    return round(rate) < 2**16 or (round(rate) <= 655_350 and round(rate) % 10 == 0)


def default_suffix(source: Source, format: str | None = None) -> str:
    """The suffix of a decoded file that was given no name."""
    if format is not None:
        spelt = "." + format.strip().lower().removeprefix(".")
        # `nist` and `sigmf` name types, whose files need not end so.
        if suffix_format(spelt) is not None and spelt[1:] not in SUFFIXES:
            return spelt
    source = well_typed(source)
    target = output_format(None, source, format)
    own = source.extras.get("suffix")
    if isinstance(own, str) and target.sample_format is None:
        named = suffix_format(own)
        if named and named.kind == target.kind and _describes(named, source):
            return own
    if target.kind != "raw":
        return SUFFIXES[target.kind][0]
    sample_format = target.sample_format or source.sample_format
    is_complex = source.is_complex if target.is_complex is None else target.is_complex
    if sample_format in ("ulaw", "alaw"):
        return ".raw" if is_complex else f".{sample_format}"
    order = "be" if is_big_endian(target, source) else ""
    return f".{'c' if is_complex else ''}{sample_format.replace('i', 's')}{order}"


def is_big_endian(target: Format, source: Source) -> bool:
    """The source's byte order holds only where its own type and sample format are written."""
    if target.sample_format is None and target.kind == source.kind:
        return source.extras.get("big_endian") is True
    return target.big_endian


def _describes(named: Format, source: Source) -> bool:
    if named.sample_format is None:
        return True
    return (
        named.sample_format == source.sample_format
        and named.big_endian == (source.extras.get("big_endian") is True)
        and (not named.is_complex or source.width % 2 == 0)
    )


def _named(name: str) -> Format | None:
    return Format(_KINDS[name]) if name in _KINDS else _raw(name)


def _raw(name: str) -> Format | None:
    name = _ALIASES.get(name, name)
    if name in ("ulaw", "alaw"):
        return Format("raw", name, False)
    match = _RAW.fullmatch(name)
    if match is None:
        return None
    domain, letter, uhd_letter, uhd_domain, bits, order = match.groups(default="")
    sample_format = (letter + uhd_letter).replace("s", "i") + bits
    if sample_format not in SAMPLE_FORMATS:
        return None
    return Format("raw", sample_format, "c" in (domain, uhd_domain), order == "be")
