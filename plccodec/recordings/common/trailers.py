"""Judging the size that a file's header states, and the bytes that follow its end."""

import re

#: Up to this many stray bytes after the samples are junk; more are samples that the size missed.
MAX_JUNK_BYTES = 1 << 16
#: An ID3 or APE tag, after any pad byte.
TAG = re.compile(rb"\0?(ID3[\x02-\x04]|TAG|APETAGEX)")
_OPENING = re.compile(
    rb"\0{0,7}((RIFF|RIFX|RF64|BW64)....WAVE|FORM....AIF|\.snd\0|caff\0|riff\x2e\x91|NIST_1A)",
    re.DOTALL,
)


def is_placeholder(size: int) -> bool:
    """Programs that cannot seek state 0, or about the most that a signed or unsigned size holds."""
    tops = (0x7F000000, 2**31, 2**32)  # the first is sox's, in AIFF
    return size == 0 or size >= 2**48 or any(0 <= top - size <= 2**17 for top in tops)


def is_another(rest: bytes) -> bool:
    """Whether another file begins here, after any padding, as where `cat` has joined two."""
    return _OPENING.match(rest) is not None


def unread_rest(rest: bytes, size: int | None) -> str | None:
    """The warning for `size` bytes that begin as `rest` does and are not read; None for zeros."""
    amount = "" if size is None else f" ({size:,} bytes)"
    if is_another(rest):
        return (
            f"another recording follows the first{amount}, and was not read; "
            "encode the files one by one, or join them with sox"
        )
    return f"ignored stray bytes after the end of the samples{amount}" if any(rest) else None
