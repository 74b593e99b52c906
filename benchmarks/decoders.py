"""Real radio decoders, each run on a file in an empty folder, and the messages that they print.

Debian has them in rtl-433, dump1090-mutability, wsjtx, direwolf and multimon-ng; sox feeds them.
"""

import hashlib
import json
import re
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple


class Decoder(NamedTuple):
    """Commands in which FILE is the recording and BAUD ends its name, and how to read the last.

    Attributes:
        message: Finds each message.
        incidental: Finds what may differ between two receptions of one message.
    """

    commands: tuple[str, ...]
    message: str
    incidental: str = r"\s+"


DECODERS = {
    "rtl_433": Decoder(("rtl_433 -c 0 -F json -r FILE",), r"^\{.*", r'"time" : "[^"]*"'),
    "dump1090": Decoder(
        (
            "sox -D -t u8 -c 2 -r 2000000 FILE -t u8 -r 2400000 fed",
            "dump1090-mutability --raw --ifile fed",
        ),
        r"^\*[0-9a-f]+;",
    ),
    "jt9": Decoder(("jt9 -8 -d 1 -w 0 FILE",), r"(?<= ~  ).{1,37}", r"<[^>]*>|\s+$"),
    "wsprd": Decoder(("wsprd -H FILE",), r"\S+ +\S+ +\d+ *$"),
    "atest": Decoder(
        ("sox -D FILE fed.wav", "atest -h -B BAUD fed.wav"),
        r"(?:^  [0-9a-f]{3}:  .*\n)+",
    ),
    "multimon-ng": Decoder(
        ("sox -D FILE -t s16 -r 22050 fed", "multimon-ng -q -t raw -a POCSAGBAUD fed"),
        r"^POCSAG.*(?:Alpha|Numeric):.*",
    ),
}


def receive(name: str, recording: Path, cache: Path) -> set[str]:
    """The distinct messages in a recording. Samples that were decoded before come from `cache`."""
    decoder = DECODERS[name]
    key = hashlib.sha256(f"{decoder} {recording.name}".encode() + recording.read_bytes())
    saved = cache / f"{key.hexdigest()}.json"
    if not saved.exists():
        baud = recording.stem.split("_")[-1]
        with tempfile.TemporaryDirectory() as folder:
            for command in decoder.commands:
                words = command.replace("BAUD", baud).split()
                words = [str(recording.resolve()) if word == "FILE" else word for word in words]
                printed = subprocess.run(words, cwd=folder, capture_output=True, check=True).stdout
        found = re.findall(decoder.message, printed.decode("latin-1"), re.MULTILINE)
        cache.mkdir(parents=True, exist_ok=True)
        saved.write_text(json.dumps([re.sub(decoder.incidental, " ", each) for each in found]))
    return set(json.loads(saved.read_text()))
