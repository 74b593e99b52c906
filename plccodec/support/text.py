"""Small text files, as people and their editors save them."""

import codecs
import unicodedata

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Typeset minus signs; DOS's end of file; and marks of no width, which joining or pasting leaves.
_PLAIN = {0x2212: "-", 0x2013: "-", 0x1A: None, 0xFEFF: None, 0x200B: None}


def decode_text(data: bytes) -> str:
    """Decode any Unicode form, with plain digits, spaces and minus signs.

    >>> decode_text("−5".encode("utf-16"))
    '-5'
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # The numbers are the same in every legacy code page.
        text = data.decode("cp1252", errors="replace")
    return unicodedata.normalize("NFKC", text).translate(_PLAIN)
