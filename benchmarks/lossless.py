"""The size of --lossless beside flac -8, on the recordings of 8 or 16 bits.

Usage: python benchmarks/lossless.py CORPUS
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import plccodec
from plccodec.recordings import open_recording

BITS = {"u8": 8, "i8": 8, "i16": 16}


def sizes(path: Path, is_iq: bool) -> tuple[float, float] | None:
    """Bits a sample for plc and for FLAC, which takes I and Q as two channels."""
    with open_recording(path, iq=is_iq) as recording:
        source, samples = recording.source, np.concatenate(list(recording.blocks()))
    if not (bits := BITS.get(source.sample_format)):
        return None
    with tempfile.TemporaryDirectory() as folder:
        coded, options = Path(folder, "a.plc"), plccodec.FastOptions(lossless=True)
        plccodec.encode_file(path, coded, engine=options, protect=0, iq=is_iq)
        if not np.array_equal(plccodec.decode(coded).samples, samples):
            sys.exit(f"{path} does not come back exactly")
        ours = coded.stat().st_size
    whole = (samples.view(np.float32) * 2 ** (bits - 1)).astype(f"<i{bits // 8}")
    flac = "flac -8 -s --no-padding --no-seektable --force-raw-format --endian=little --sign=signed"
    flac += f" --channels={source.width} --bps={bits} --sample-rate=48000 -c -"
    done = subprocess.run(flac.split(), input=whole.tobytes(), capture_output=True, check=True)
    return 8 * ours / whole.size, 8 * len(done.stdout) / whole.size


def main(corpus: Path) -> None:
    for folder in (corpus / "audio", corpus / "iq"):
        rows = []
        for path in sorted(folder.glob("*")):
            if row := sizes(path, folder.name == "iq"):
                rows.append(row)
                print(f"{path.name:30}", *(f"{each:6.2f}" for each in row))
        if rows:
            print(f"{f'mean of {len(rows)}':30}", *(f"{each:6.2f}" for each in np.mean(rows, 0)))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
