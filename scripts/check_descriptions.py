"""Checks the Kaitai description and the magic entry on every valid file, and lints the man pages.

Usage: python scripts/check_descriptions.py

It needs npm, file and mandoc, and the Python package kaitaistruct.
"""

import runpy
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import plccodec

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


def main() -> int:
    parser, failed = kaitai_parser(), 0
    paths = sorted((ROOT / "formats" / "conformance").glob("u*/*.plc"))
    for path in paths:
        summary, parsed = plccodec.read_header(path), parser.from_file(path)
        source, header = summary.source, parsed.header
        found = (parsed.version, header.engine.name, header.channels, header.rate or None)
        length = sum(frame.length for frame in parsed.frames)
        magic = ["file", "-b", "-m", str(ROOT / "formats/plc.magic"), str(path)]
        if (*found, length) != (
            1,
            summary.engine.name,
            source.channels,
            source.rate,
            source.length,
        ):
            print(f"{path.name}: Kaitai finds {found} and {length} samples")
            failed += 1
        elif f"version 1, {summary.engine.name} engine" not in subprocess.check_output(
            magic, text=True
        ):
            print(f"{path.name}: file does not name it")
            failed += 1
    pages = sorted((ROOT / "man").glob("plc.[15]"))
    failed += bool(subprocess.run(["mandoc", "-T", "lint", *pages]).returncode)
    print(f"{len(paths) + 1 - failed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
