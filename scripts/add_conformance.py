"""Makes the conformance files that do not exist yet, from signals defined here.

Usage: python scripts/add_conformance.py

A file that exists is never written again: it is what a released version made. Only the current
version can be written, so only its files have recipes.
"""

import hashlib
import json
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import plccodec
from plccodec import FastOptions, Grid, PaperOptions, Source, corrupt
from plccodec.codec.framing import Framer
from plccodec.container.blocks import Protection
from plccodec.container.frames import Head, Kind, pack_frame
from plccodec.container.prelude import PRELUDE_SIZE, pack_prelude
from plccodec.container.scanner import Scanner
from plccodec.engines.fast.bands import lapped, loop, payload
from plccodec.engines.fast.bands.engine import BandsEngine
from plccodec.engines.fast.bands.loop import Coding
from plccodec.engines.fast.bands.squelch.description import Box, Description
from plccodec.engines.fast.bands.squelch.masking import Mask
from plccodec.engines.fast.lossless import floats, integers
from plccodec.engines.fast.lossless.engine import LosslessEngine
from plccodec.engines.fast.lossless.loop import QUICK
from plccodec.engines.fast.lossless.payload import pairs_of
from plccodec.engines.goal import Goal
from plccodec.support.arrays import Samples
from plccodec.support.packing import varint

FOLDER = Path(__file__).parent.parent / "formats" / "conformance"
PREFIX = "v2_"
RADIO = {"rate": 250e3, "kind": "raw", "sample_format": "u8", "frequency": 433.92e6}


@dataclass(frozen=True)
class ShortSegments(FastOptions):
    """Several frames in a small file."""

    def build(self, source: Source, reach: int | None = None) -> Any:
        return replace(super().build(source), segment_length=1000)


@dataclass(frozen=True)
class AlwaysBands(FastOptions):
    """Floats in engine 3, which only takes those on a lattice."""

    def build(self, source: Source, reach: int | None = None) -> Any:
        return replace(super().build(replace(source, sample_format="i16")), source=source)


def tones(length: int, channels: int = 1, low: float = 0.05, high: float = 0.6) -> Samples:
    """Complex, with vibrato, swells and a little noise."""
    random, t = np.random.default_rng([length, channels]), np.arange(length)[:, None, None]
    phases = random.uniform(low, high, (channels, 3)) * t + 2 * np.sin(t / 150)
    swells = 1.1 + np.sin(t / random.uniform(100, 400, (channels, 3)))
    noise = random.normal(0, 1e-3, (length, channels, 2)).view(complex)[..., 0]
    signal: Samples = (np.exp(1j * phases) * swells).sum(axis=2) / 8 + noise
    return signal


def hiss(length: int, channels: int = 1) -> Samples:
    return np.random.default_rng(length).normal(size=(length, 2 * channels)).view(complex)


def rounded(samples: Samples, bits: int) -> Samples:
    return np.round(samples * 2 ** (bits - 1)) / 2 ** (bits - 1)


def made(samples: Samples, engine: Any = None, protect: float | None = 0, **more: Any) -> bytes:
    """`more` has options of the encoder, and facts about the source."""
    options = {name: more.pop(name, None) for name in ("fallback", "delay")}
    described = {"rate": 8000, "length": len(samples)} | more
    source = Source(channels=samples.shape[1], is_complex=np.iscomplexobj(samples), **described)
    encoder = plccodec.Encoder(source, engine, protect=protect, **options)
    return encoder.write(samples) + encoder.finish()


def by_hand(length: int, coding: Coding, code: bytes, *, is_complex: bool) -> bytes:
    """A file around one track of engine 3, which no signal need lead to."""
    source = Source(8000, is_complex=is_complex, length=length)
    engine, nothing = BandsEngine(source, length, lead=8), np.zeros(0)
    track = payload.BandsTrack(wave=payload.BandsWave(coding, code, nothing, None, nothing))
    framer = Framer(source, engine)
    return framer.add(payload.pack([track], 0, engine), length, 1, 1) + framer.finish()


def from_cells(cells: Any, sizes: Any, coding: Coding, length: int, exponents: Any = None) -> bytes:
    cells, sizes = np.array(cells, np.float32), np.array(sizes, np.int32)
    extent = loop.Extent(length + 16, len(cells) // int(sizes.sum()), int(sizes.max()))
    code, _ = loop.encode(cells, sizes, exponents, coding, extent, unit=1, thrift=0.1)
    return by_hand(length, coding, code, is_complex=extent.parts == 2)


def every_block_size() -> bytes:
    sizes = np.array([16 << s for s in (10, 0, 1, 9, 2, 8, 3, 3, 3, 3, 3, 7, 4, 6, 5)], np.int32)
    cells = lapped.analyse(tones(sizes.sum() + 16)[:, 0].real.astype(np.float32), sizes, 8)
    return from_cells(cells, sizes, Coding(0.25, 1, 90, predicts=True), int(sizes.sum()) - 16)


def extreme_cells() -> bytes:
    """Exponents and depths over their whole range, so that cells reach their limit."""
    random, sizes = np.random.default_rng(0), [32] * 8 + [16, 64]
    coding = Coding(2.0**-40, predicts=True, layout=195, grain=9, bias=-128)
    cells = random.normal(size=672) * 2 ** random.uniform(-45, 5, 672)
    return from_cells(cells, sizes, coding, 320, random.integers(0, 50, (10, 4), np.int32))


def arbitrary_code() -> bytes:
    """Any bytes decode, even where symbols and plain bits run into each other and off the ends."""
    coding = Coding(2.0**-9, 20, 140, predicts=True, layout=255, grain=3)
    return by_hand(9000, coding, np.random.default_rng(1).bytes(60), is_complex=False)


def usual() -> Iterator[tuple[str, bytes]]:
    sound, stereo = tones(4000).real, tones(4000, 2).real @ [[1, 0.6], [0, 0.3]]
    yield "default", made(sound, protect=None, rate=44100, sample_format="i16")
    yield "default_iq", made(tones(2000), protect=None, **RADIO)
    yield "piped", made(tones(3300).real, ShortSegments(window=24), None, length=None)
    yield "bits", made(tones(12000).real, FastOptions(bits=1), None)
    yield "effort_0_iq", made(tones(3000), FastOptions(bits=2, effort=0), **RADIO)
    yield "snr_stereo", made(stereo, FastOptions(snr=40), tags={"title": "Two channels"})
    bursts = hiss(4000) / 64 + tones(4000) * (np.arange(4000) % 1500 > 1100)[:, None]
    yield "loss_iq", made(bursts, FastOptions(loss=1), **RADIO)
    sparse = hiss(12000) / 32 + tones(12000) * (abs(np.arange(12000) - 7000) < 300)[:, None]
    for name in "squelch_iq", "squelch_tight_iq":  # the first was made before boxes could be tight
        yield name, made(rounded(sparse, 8), FastOptions(squelch=True), **RADIO)
    yield "band_iq", made(tones(6000), FastOptions(band=(1e3, 30e3), snr=30), **RADIO)
    pulses = hiss(6000) * (np.random.default_rng(0).random((6000, 1)) < 0.08) / 4
    yield "pulses_iq", made(pulses, FastOptions(bits=1), **RADIO)
    breathy = stereo + hiss(4000).real * [0.02, 0.015]
    yield "listening_stereo", made(breathy, FastOptions(tune="listening"), rate=44100)
    exact = FastOptions(lossless=True)
    yield "lossless_stereo", made(rounded(stereo[:1200], 16), exact, sample_format="i16")
    yield "lossless_iq", made(rounded(tones(1200), 8), exact, **RADIO)
    yield "floats_iq", made(tones(600).astype(np.complex64), exact, rate=250e3, kind="raw")
    yield "delay", made(sound, FastOptions(bits=3), 0.0125, delay=0.15, length=None)
    yield "paper_iq", made(tones(200), PaperOptions(), 0.025)
    yield "paper_robust", made(tones(400).real, PaperOptions(preset="robust"))


def in_floats(samples: Samples) -> bytes:
    """A file of engine 4 that uses no lattice, however short it is."""
    kind = f"f{8 * samples.itemsize}"
    source = Source(8000, samples.shape[1], length=len(samples), sample_format=kind)
    codes = [floats.pack(pair, False, [QUICK]) for pair in pairs_of(samples, source)]
    return around_floats(b"".join(codes), source)


def around_floats(code: bytes, source: Source) -> bytes:
    length = source.length or 0
    framer = Framer(source, LosslessEngine(source, length, source.is_wide))
    return framer.add(varint(1) + code, length, 1, 1) + framer.finish()


def every_magnitude(kind: Any) -> Samples:
    """Two channels that reach both ends of the type's range, with both signs."""
    limits, random = np.finfo(kind), np.random.default_rng(0)
    ends = np.array([0, limits.smallest_subnormal, limits.tiny, limits.max], kind)
    exponents = random.integers(limits.minexp - limits.nmant, limits.maxexp, 192)
    others = np.ldexp(random.uniform(-1, 1, 192), exponents).astype(kind)
    return np.concatenate([ends, -ends, others]).reshape(-1, 2)


def uncommon_floats(on_a_lattice: Samples) -> Iterator[tuple[str, bytes]]:
    yield "floats_every_magnitude", in_floats(every_magnitude(np.float32))
    yield "floats_every_magnitude_wide", in_floats(every_magnitude(np.float64))
    # Two equal channels, a silent one, one that decays into subnormal numbers, and one of 11 bits.
    five = tones(200, 4).real[:, [0, 0, 1, 2, 3]] * [1, 1, 0, 1, 1]
    five[:, 3] *= np.logspace(-35, -46, 200)
    five[:, 4] = five[:, 4].astype(np.float16)
    yield "floats_five_channels", in_floats(five.astype(np.float32))
    glitch = tones(1200).real.astype(np.float32)
    glitch[1100] = 1e35
    yield "floats_two_stretches", in_floats(glitch)
    exact = FastOptions(lossless=True, grid=Grid.of([100, 350], [0, 3]))
    both = np.vstack([on_a_lattice, tones(700).real.astype(np.float32)])
    yield "floats_and_lattice", made(both, exact, delay=0.2, fallback=True, length=None)


def uncommon_squelch() -> Iterator[tuple[str, bytes]]:
    """Three tracks: one with a wave, one of noise alone, and one that is whole."""
    source, sizes = (
        Source(8000, 3, length=1008),
        np.array([256, 16, 16, 32, 64, 128, 512], np.int32),
    )
    engine = BandsEngine(source, 1008, lead=8, goal=Goal("squelch"))
    boxes = Box(0, 16, 1024, 1025, 30), Box(4, 5, 0, 8192, 255), Box(15, 16, 8191, 8192, 0)
    cells = Mask(boxes, 1, 8).analyse(tones(1040)[:, 0].real.astype(np.float32), sizes)
    coding, extent = Coding(2.0**-6), loop.Extent(1024, 1, 1024)
    code, z = loop.encode(cells, sizes, None, coding, extent, unit=1, thrift=0.1)
    wave = payload.BandsWave(coding, code, sizes, None, z)
    described = [
        Description(boxes, ((100, -160), (27, -3200), (1, -150)), ((3, 0), (13, -24)), 2**32 - 1),
        Description((), ((128, -200),), ((16, 0),), 7),
        Description(boxes[:1]),
    ]
    parts = zip((0j, 0.25 + 0j, 0j), (wave, None, wave), described, strict=True)
    tracks = [payload.BandsTrack((), *each) for each in parts]
    whole = payload.pack(tracks, 0, engine)
    # A description that is cut short costs the noise, and none of the signals.
    for name, data in (("squelch_three_tracks", whole), ("squelch_cut_short", whole[:-2])):
        framer = Framer(source, engine)
        yield name, framer.add(data, 1008, 1, 1) + framer.finish()


def uncommon() -> Iterator[tuple[str, bytes]]:
    yield "tiny", from_cells([3, -0.5] + [0] * 30, [32], Coding(0.5), 4)
    yield "empty", made(np.zeros((0, 1)), protect=None)
    yield "one_sample_no_rate", made(np.array([[0.25 - 0.5j]]), rate=None, length=None)
    slow = {"rate": 199.5, "frequency": -0.25, "kind": "sdriq", "length": None}
    yield "header_repeats", made(tones(3000).real, ShortSegments(snr=20), 0.001, **slow)
    notes = {"comment": np.random.default_rng(0).bytes(150).hex()}
    dated = {"tags": notes, "start_time": "2026-01-02T03:04:05Z"}
    yield "bulky_notes", made(tones(500).real, FastOptions(snr=20), 0.05, **dated)
    yield "paper_fallback", made(tones(200).real, PaperOptions(), fallback=True)
    gaps = tones(4000, 2).real + 0.125
    gaps[:600], gaps[1500:2300, 0], gaps[3400:, 1] = 0, 0.25, -0.5
    yield "runs", made(gaps, FastOptions(snr=30), 0.005)
    five = tones(700, 5).real * [1, 0, 1e-3, 1, 1]
    yield "five_channels", made(five, FastOptions(snr=30, grid=Grid.of([100, 350], [0, 3])), 0.08)
    clicks = tones(1500).real * 1e-4 + (np.arange(1500) % 400 == 399)[:, None]
    yield "clicks_at_120_db", made(clicks, FastOptions(snr=120))
    yield "huge_values", made(1e29 * tones(900).real, FastOptions(snr=30), 0.1)
    faint = Coding(2.0**-120, is_plain=True, bias=-127)
    yield "subnormal_values", from_cells(np.eye(1, 256, 9)[0] * 2.0**-119, [256], faint, 240)
    yield "every_block_size", every_block_size()
    yield "extreme_cells", extreme_cells()
    yield "arbitrary_code", arbitrary_code()
    sparse = 9 * (hiss(8 * 16384)[:, 0].real > 3.8)
    yield "halved_counts", from_cells(sparse, [16384] * 8, Coding(1.0), len(sparse) - 16)
    exact = FastOptions(lossless=True)
    wide = rounded(tones(300, 3).real, 32)
    yield "lossless_wide", made(wide, exact, sample_format="i32")
    yield "lossless_44_bits", made(rounded(tones(150).real, 44), exact, sample_format="i64")
    yield (
        "lossless_halved_counts",
        made(rounded(hiss(8000).real / 640, 8), exact, sample_format="i8"),
    )
    scaled = (rounded(tones(800).real, 9) * 256).astype(np.float32) * np.float32(1 / 127.5)
    scaled[:40:3], scaled[1:40:3] = 0.0, -0.0
    yield "lossless_floats", made(scaled, AlwaysBands(lossless=True))
    few = np.float32([0.1, -2.7, np.pi, 1e-9])[np.arange(600)[:, None] ** 2 // 7 % 4]
    yield "lossless_few_values", made(few, AlwaysBands(lossless=True))
    yield from uncommon_floats(scaled)
    yield from uncommon_squelch()
    first, last = made(tones(900).real, FastOptions(snr=20)), made(tones(600).real, length=None)
    yield "joined", first + (FOLDER / "uncommon/tiny.plc").read_bytes() + last


def faulty() -> Iterator[tuple[str, bytes, str | None]]:
    """With the words that the error must have, where there is one."""
    data = made(tones(4500).real, ShortSegments(window=8), None, rate=400)
    frames = list(Scanner(lambda _: 1000).through([data]))
    second = [each for each in frames if each.head and each.head.is_segment][1]
    start, end = second.offset, second.offset + second.size
    yield "flipped", corrupt(data, 0.025, seed=1), None
    ruined = corrupt(data[start + 56 : end], 0.3, seed=1)
    yield "segment_ruined", data[: start + 56] + ruined + data[end:], None
    burst = bytes(byte ^ 255 for byte in data[start : start + 25])
    yield "burst_on_a_head", data[:start] + burst + data[start + 25 :], None
    yield "segment_lost", data[:start] + data[end:], None
    yield "joined_late", data[start - 30 :], None
    yield "cut_short", data[: start + 150], None
    shifted = (int.from_bytes(data, "big") << 3).to_bytes(len(data) + 1, "big")
    yield "shifted_and_inverted", corrupt(shifted, 0, invert=True), None
    yield "header_cut_short", data[:110], "cut short"
    yield "version_3", pack_prelude(3) + data[PRELUDE_SIZE:], "version 3"

    fields = plccodec.read_header(data).opening.fields
    engine = fields.index(b"\x01\x09\x01") + 2  # after wav and f32
    for name, at, byte, error in (
        ("flag_128", 0, 128, "newer plc"),
        ("engine_99", engine, 99, "engine 99"),
    ):
        changed = fields[:at] + bytes([byte]) + fields[at + 1 :]
        head = Head(Kind.HEADER, Protection(7, is_lean=True), 0, len(changed))
        yield (
            name,
            pack_prelude() + pack_frame(head, changed, zlib.crc32(changed) % 2**16, 0)[0],
            error,
        )
    yield "block_too_large", by_hand(100, Coding(1.0), b"\xe0", is_complex=False), None
    too_large = varint(1) + integers.pack(np.array([[2]])) + varint(276) + varint(276) + b"\2\0"
    yield "floats_too_large", around_floats(too_large, Source(8000, length=1)), None


def expectation(data: bytes, error: str | None = None) -> dict[str, Any]:
    if error:
        return {"error": error}
    result = plccodec.decode(data, ec=True, refine=False)
    checksum = hashlib.sha256(result.samples.tobytes()).hexdigest()
    damage = {"damage": result.report.damage} if result.report.damage else {}
    return {"length": len(result.samples), "sha256": checksum} | damage


def main() -> None:
    index = FOLDER / "expected.json"
    expected = json.loads(index.read_text()) if index.exists() else {}
    warnings.simplefilter("ignore", plccodec.PlcWarning)  # such short signals miss many a goal
    for group in (usual, uncommon, faulty):
        for stem, data, *error in group():
            name = f"{group.__name__}/{PREFIX}{stem}.plc"
            if not (FOLDER / name).exists():
                expected[name] = expectation(data, *error)
                (FOLDER / name).write_bytes(data)
                print("added", name)
    lines = (f"  {json.dumps(name)}: {json.dumps(facts)}" for name, facts in expected.items())
    index.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
