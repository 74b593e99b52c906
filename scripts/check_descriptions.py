"""Checks the Kaitai description and the magic entry on every valid file, and lints the man pages.

Usage: python scripts/check_descriptions.py

It needs npm, file and mandoc, and the Python package kaitaistruct.
"""

import runpy
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import plccodec
from plccodec.engines.fast.bands.squelch.description import Box, Description, pack

ROOT = Path(__file__).resolve().parent.parent
COMPILE = """
const ksy = require('js-yaml').load(require('fs').readFileSync(process.argv[1], 'utf8'));
require('kaitai-struct-compiler').compile('python', ksy, null, false)
    .then(files => console.log(files['plc.py']));
"""


def kaitai_parser() -> Any:
    with tempfile.TemporaryDirectory() as folder:
        packages = ["kaitai-struct-compiler@0.11", "js-yaml@4"]
        subprocess.run(["npm", "install", "--silent", "--prefix", folder, *packages], check=True)
        code = subprocess.check_output(
            ["node", "-e", COMPILE, ROOT / "formats/plc.ksy"], cwd=folder
        )
        Path(folder, "plc.py").write_bytes(code)
        return runpy.run_path(f"{folder}/plc.py")["Plc"]


def facts_of(summary: Any) -> tuple[Any, ...]:
    source, header = summary.source, summary.opening.header
    shape = source.channels, source.is_complex, source.rate, source.length
    return summary.opening.version, summary.engine.number, header.protection.strength, *shape


def parsed_facts(recording: Any) -> tuple[Any, ...]:
    if recording.version == 1:
        header, length = recording.v1.header, sum(frame.length for frame in recording.v1.frames)
        shape = header.channels, bool(header.flags), header.rate or None, length
    else:
        header, length = recording.v2.header, recording.v2.frames[-1].number
        code = header.rate.code.value
        rate = None if code == 0 else header.rate.exact if code == 1 else code - 2
        shape = header.channels.value, header.is_complex, rate, length
    return recording.version, header.engine.value, header.strength, *shape


def reads_settings(recording: Any, engine: Any) -> bool:
    if recording.version == 1 or engine.number == 2:
        return True
    settings = recording.v2.header.settings
    found = settings.segment_length.value, settings.is_wide
    is_named = engine.number != 3 or settings.goal.name == engine.goal.name
    return is_named and found == (engine.segment_length, engine.is_wide)


def reads_squelch(parser: Any) -> bool:
    """Payloads are bytes to the description, so its type for their end is tried on its own."""
    loose = Description((Box(2, 9, 300, 8000, 40),), ((5, -7), (123, 9)), ((9, 0),), 777)
    data = pack([loose, replace(loose, is_tight=True), Description()])
    first, second, third = (track.description for track in parser.Squelch.from_bytes(data).tracks)
    box, tights = first.boxes[0], [getattr(each, "tight", None) for each in (first, second)]
    found = box.wait.value, box.above.value, first.seed.value, *tights, third.num_boxes.value
    return found == (2, 192, 777, None, 1, 0)


def magic_names(path: Path, summary: Any) -> bool:
    command = ["file", "-b", "-m", ROOT / "formats/plc.magic", path]
    said = subprocess.check_output(command, text=True).strip().split(", ")
    version, _, strength, channels, is_complex, *_ = facts_of(summary)
    wanted = {
        f"version {version}": True,
        f"{channels} channel{'s' * (channels > 1)}": True,
        f"parity strength {strength}" if strength else "no parity": True,
        "IQ": is_complex,
        "with a fallback": summary.opening.header.fallback is not None,
    }
    return all((words in said) == is_wanted for words, is_wanted in wanted.items())


def main() -> int:
    parser = kaitai_parser()
    if failed := int(not reads_squelch(parser)):
        print("Kaitai misreads the descriptions of a squelched payload")
    paths = sorted((ROOT / "formats" / "conformance").glob("u*/*.plc"))
    for path in paths:
        summary = plccodec.read_header(path)
        recordings = parser.from_file(path).recordings
        found = [parsed_facts(each) for each in recordings]
        if found != [facts_of(each) for each in (summary, *summary.following)]:
            print(f"{path.name}: Kaitai finds {found}")
            failed += 1
        elif not reads_settings(recordings[0], summary.engine):
            print(f"{path.name}: Kaitai misreads the engine's settings")
            failed += 1
        elif not magic_names(path, summary):
            print(f"{path.name}: file describes it wrongly")
            failed += 1
    pages = sorted((ROOT / "man").glob("plc.[15]"))
    failed += bool(subprocess.run(["mandoc", "-T", "lint", *pages]).returncode)
    print(f"{len(paths) + 2 - failed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
