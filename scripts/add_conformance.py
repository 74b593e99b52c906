"""Makes the conformance files that do not exist yet, from signals defined here.

Usage: python scripts/add_conformance.py

A file that exists is never written again: it is what a released version made.
"""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import plccodec
from plccodec import FastOptions, Grid, PaperOptions, Source, corrupt
from plccodec.arrays import Samples
from plccodec.container import version1
from plccodec.container.frames import SYNC
from plccodec.engines.fast import FastEngine

FOLDER = Path(__file__).parent.parent / "formats" / "conformance"


@dataclass(frozen=True)
class ShortSegments(FastOptions):
    """Several frames in a small file."""

    def build(self, source: Source, reach: int | None = None) -> FastEngine:
        return replace(super().build(source), segment_length=1000)


def tones(length: int, channels: int = 1, low: float = 0.05, high: float = 0.6) -> Samples:
    """Complex, with vibrato, swells and a little noise."""
    random, t = np.random.default_rng([length, channels]), np.arange(length)[:, None, None]
    phases = random.uniform(low, high, (channels, 3)) * t + 2 * np.sin(t / 150)
    swells = 1.1 + np.sin(t / random.uniform(100, 400, (channels, 3)))
    noise = random.normal(0, 1e-3, (length, channels, 2)).view(complex)[..., 0]
    signal: Samples = (np.exp(1j * phases) * swells).sum(axis=2) / 8 + noise
    return signal


def made(samples: Samples, engine: Any = None, protect: float | None = None, **facts: Any) -> bytes:
    described = {"rate": 8000, "length": len(samples)} | facts
    source = Source(channels=samples.shape[1], is_complex=np.iscomplexobj(samples), **described)
    encoder = plccodec.Encoder(source, engine, protect=protect)
    return encoder.write(samples) + encoder.finish()


def usual() -> Iterator[tuple[str, bytes]]:
    yield "fast_audio", made(tones(4000).real, rate=44100, sample_format="i16")
    yield "fast_stereo", made(tones(2000, 2).real, protect=0, tags={"title": "Two channels"})
    radio = {"rate": 250e3, "kind": "raw", "sample_format": "u8", "frequency": 433.92e6}
    yield "fast_iq", made(tones(2500), protect=0.05, **radio)
    yield "fast_bits", made(tones(9000).real, FastOptions(bits=1), 0)
    yield "fast_snr_iq", made(tones(4000, 1, -2.2, -1.9), FastOptions(snr=35), **radio)
    yield "fast_snr_stereo", made(tones(3000, 2).real @ [[1, 0.6], [0, 0.1]], FastOptions(snr=40))
    yield "fast_piped", made(tones(3300).real, ShortSegments(window=24), length=None)
    yield "paper_audio", made(tones(1500).real, PaperOptions())
    yield "paper_iq", made(tones(1000), PaperOptions(), 0.025)
    for preset in ("table1", "table2", "tracking"):
        yield f"paper_{preset}", made(4 * tones(700), PaperOptions(preset=preset), rate=2000)


def uncommon() -> Iterator[tuple[str, bytes]]:
    yield "tiny", made(np.array([[3.0], [1], [-2], [-2]]), FastOptions(snr=12, effort=0), 0)
    yield "empty", made(np.zeros((0, 1)))
    yield "one_sample_no_rate", made(np.array([[0.25 - 0.5j]]), rate=None, length=None)
    gaps = tones(4000).real
    gaps[:600], gaps[1500:2300], gaps[3400:] = 0, 0.25, 0
    yield "runs", made(gaps, protect=0.001)
    yield "five_channels", made(tones(700, 5).real * [1, 0, 1e-3, 1, 1], protect=0.005)
    yield "shortest_window", made(tones(1200), FastOptions(window=1, memory=64, block=64), 0.0125)
    yield "longest_window", made(tones(1700).real, FastOptions(window=1024, memory=2**20), 0.08)
    yield "longer_tau", made(tones(5000, 1, 1, 1.3), FastOptions(tau=1 / 8000), 0.1, rate=44100)
    clicks = tones(1500).real * 1e-4 + (np.arange(1500) % 400 == 399)[:, None]
    yield "clicks_at_120_db", made(clicks, FastOptions(snr=120), 0)
    onset = np.sin(0.2 * np.arange(3000))[:, None] * np.repeat([1e-5, 1, 1e-3], 1000)[:, None]
    yield "onset", made(onset, FastOptions(window=40), 0)
    yield "huge_values", made(1e29 * tones(900).real, protect=0)
    yield "tiny_values", made(1e-30 * tones(900), protect=0)
    noise = np.random.default_rng(1).normal(size=(3600, 1))
    yield "two_blocks", made(noise, FastOptions(snr=110, window=2), 0.001)
    yield "stored_grid", made(tones(800).real, FastOptions(grid=Grid.of([100, 350], [0, 3])), 0)
    damped = PaperOptions(grid=Grid.of([90, 200.5, 410, 600], [0, 5, 40, 0]), window=7)
    yield "paper_damped_stereo", made(tones(900, 2).real, damped)
    yield "paper_longer_tau", made(tones(1500), PaperOptions(tau=3 / 8000, window=1))
    yield "paper_silence", made(np.zeros((300, 1)), PaperOptions())


def faulty() -> Iterator[tuple[str, bytes, str | None]]:
    """With the words that the error must have, where there is one."""
    data = made(tones(4500).real, ShortSegments(window=8))
    start = plccodec.read_header(data).opening.size
    second = data.index(SYNC, start + 1)
    yield "flipped", corrupt(data, 0.025, seed=1), None
    burst = bytes(byte ^ 255 for byte in data[second : second + 25])
    yield "burst_on_a_head", data[:second] + burst + data[second + 25 :], None
    yield "bytes_lost", data[: second + 100] + data[second + 200 :], None
    yield "bytes_inserted", data[: second + 80] + bytes(100) + data[second + 80 :], None
    yield "cut_short", data[: second + 150], None
    yield "not_plc", b"This is some other kind of file. " * 4, "not a .plc file"
    yield "header_cut_short", data[:150], "cut short"
    yield "header_destroyed", data[:92] + corrupt(data[92:], 0.5, seed=2), "beyond repair"
    fields, seal = plccodec.read_header(data).opening.fields, version1.seal_header
    yield "version_200", seal(fields, 200), "version 200"
    yield "engine_200", seal(bytes([200]) + fields[1:]), "engine 200"
    yield "too_many_channels", seal(fields[:3] + b"\xff\xff" + fields[5:]), "channels"


def expectation(data: bytes, error: str | None) -> dict[str, Any]:
    if error:
        return {"error": error}
    result = plccodec.decode(data, ec=True, refine=False)
    checksum = hashlib.sha256(result.samples.tobytes()).hexdigest()
    damage = {"damage": result.report.damage} if result.report.damage else {}
    return {"length": len(result.samples), "sha256": checksum} | damage


def main() -> None:
    index = FOLDER / "expected.json"
    expected = json.loads(index.read_text()) if index.exists() else {}
    files = [(f"{g.__name__}/{name}", data, None) for g in (usual, uncommon) for name, data in g()]
    for name, data, error in [*files, *((f"faulty/{name}", *rest) for name, *rest in faulty())]:
        path = FOLDER / f"{name}.plc"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
            expected[f"{name}.plc"] = expectation(data, error)
            print("added", name)
    lines = (f"  {json.dumps(name)}: {json.dumps(facts)}" for name, facts in expected.items())
    index.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
