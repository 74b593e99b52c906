"""What fuzz.py runs: valid files of every type, and the ways in which it mutates them."""

import bz2
import gzip
import io
import lzma
import random
import struct
import tempfile
import zlib
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import soundfile
import zstandard

import plccodec
from plccodec import FastOptions, Source
from plccodec.codec.receiver import segment_length_of
from plccodec.container import blocks, frames, version1
from plccodec.container.prelude import pack_prelude
from plccodec.container.scanner import Scanner
from plccodec.container.words import seal_word
from plccodec.recordings import create_recording

#: The contents of files by their names. A command is given the first name.
Files: TypeAlias = dict[str, bytes]

CONFORMANCE = Path(__file__).parent.parent / "formats" / "conformance"
#: In Hz. The recording that is served lasts 40 ms.
SERVED_RATE, SERVED_FREQUENCY = 250_000, 433_920_000
EDGES = [
    b"\0",
    b"\xff",
    b"\x7f",
    b"\x80",
    b"\0" * 4,
    b"\xff" * 4,
    b"\x7f\xc0\0\0",
    b"\xff\xff\xff\x7f",
]
#: Each of these has a checksum of its content, which the older lzma lacks.
CHECKED_PACKERS = {
    ".gz": lambda data: gzip.compress(data, mtime=0),
    ".bz2": bz2.compress,
    ".xz": lambda data: lzma.compress(data, preset=0),
    ".zst": lambda data: zstandard.ZstdCompressor(write_checksum=True).compress(data),
}
PACKERS = CHECKED_PACKERS | {".lzma": lambda data: lzma.compress(data, lzma.FORMAT_ALONE, preset=0)}


def mutated(data: bytes, chance: random.Random) -> bytes:
    for _ in range(chance.randint(1, 4)):
        # Most fields lie near the start. Trailing chunks and the squelch's lie near the end.
        reach = chance.choice([24, 80, 200, len(data), len(data), -40])
        at = chance.randint(0, min(len(data), abs(reach)))
        at = at if reach > 0 else len(data) - at
        new = chance.choice([chance.choice(EDGES), chance.randbytes(chance.randint(1, 4))])
        gone = chance.choice([len(new)] * 8 + [0, chance.randint(0, 200), len(data)])
        data = data[:at] + new + data[at + gone :]
    return data


def garbled(data: bytes, other: bytes, chance: random.Random) -> bytes:
    """A file as a bad link, or careless handling, might leave it."""
    cut, join = chance.randint(0, len(data)), chance.randint(0, len(other))
    faults = {"drop": chance.choice([0, 0.05]), "slip": chance.choice([0, 1e-4]), "drop_length": 99}
    p, invert = chance.choice([0, 0.02, 0.08, 0.12]), chance.random() < 0.3
    if chance.random() < 0.3:
        return plccodec.corrupt(data, p, seed=chance.getrandbits(32), invert=invert, **faults)
    return chance.choice([mutated(data, chance), data[cut:], data[:cut] + other[join:]])


def softened(data: bytes, kind: str, chance: random.Random) -> bytes:
    """Soft values for a file's bits, among which are any bytes at all."""
    values = plccodec.corrupt(data[:4000], chance.choice([0, 0.03, 0.1]), seed=0, soft=kind)
    return mutated(values, chance) if values else values


def mutated_inside(data: bytes, chance: random.Random) -> bytes:
    """A file with its header, heads or payloads mutated, and right checksums over them."""
    opening, target = plccodec.read_header(data).opening, chance.randrange(4)
    fields = mutated(opening.fields, chance) if target == 0 else opening.fields
    seed, is_old = zlib.crc32(fields), opening.version == 1
    out = version1.seal_header(fields) if is_old else pack_prelude()
    for frame in Scanner(segment_length_of).through([data]):
        if not (contents := frame.opened(repair=False).contents):
            out += data[frame.offset : frame.offset + frame.size] if frame.head else b""
            continue
        head, payload = contents.head, contents.payload.replace(opening.fields, fields)
        if target >= 2 and head.kind not in (frames.Kind.HEADER, frames.Kind.END):
            payload = mutated(payload, chance)
        is_hit = target == 1 and chance.random() < 0.4
        if is_old:
            numbers = zip(
                (head.number >> 32, head.length or 0, len(payload)), (4, 3, 3), strict=True
            )
            word = b"".join(value.to_bytes(size, "big") for value, size in numbers) + head.label[3:]
            word = mutated(word, chance).ljust(14)[:14] if is_hit else word
            body = blocks.seal(word + payload, zlib.crc32(word + payload, seed), head.protection)
            out += frames.SYNC + seal_word(word, seed) + body
        else:
            label = mutated(head.label, chance).ljust(7)[:7] if is_hit else head.label
            head = frames.Head.of(label, len(payload))
            out += frames.pack_frame(head, payload, seed & 0xFFFF, contents.link or 0)[0]
    return out


def rtl_tcp_commands(chance: random.Random) -> bytes:
    """Mostly new frequencies (code 1) and rates (code 2), both likely and absurd."""
    edges = [0, 1, 999, 1000, 10**7, 10**7 + 1, 2**31, 2**32 - 1]
    data = b""
    for _ in range(chance.randint(1, 8)):
        code = chance.choice([1, 1, 1, 2, 2, 2, chance.randrange(256)])
        usual = SERVED_FREQUENCY if code == 1 else SERVED_RATE
        near = usual + chance.randint(-SERVED_RATE, SERVED_RATE) // chance.choice([1, 10**5])
        value = chance.choice([near, near, chance.choice(edges), int(2 ** (32 * chance.random()))])
        data += struct.pack(">BI", code, value)
    return chance.choice([data, data, mutated(data, chance)])


def _encoded(samples: Any, source: Source, engine: Any, **options: Any) -> bytes:
    encoder = plccodec.Encoder(source, engine, threads=1, warn=lambda _: None, **options)
    return encoder.write(samples) + encoder.finish()


def _bursts(length: int) -> Any:
    t = np.arange(length)
    noise = np.random.default_rng(0).normal(0, 0.01, 2 * length).view(complex)
    return (noise + np.exp(0.7j * t) * (t % 5000 > 4400) / 2).astype(np.complex64)[:, None]


def served_file() -> bytes:
    source = Source(SERVED_RATE, is_complex=True, length=10_000, frequency=SERVED_FREQUENCY)
    return _encoded(_bursts(10_000), source, FastOptions(snr=20))


def coded_files() -> list[bytes]:
    """The valid conformance files, and as many again that are fresh, with several frames each."""
    tones, files = np.sin(np.arange(9000) / 9).reshape(-1, 2) / 2, []
    notes = {"tags": {"long": random.Random(0).randbytes(150).hex()}, "frequency": 1e6 / 3}
    paper = plccodec.PaperOptions(window=4)
    for engine in (FastOptions(), FastOptions(bits=4), FastOptions(snr=30), paper):
        for length in (len(tones), None):
            source = Source(500, 2, length=length, **(notes if length else {}))
            delay = None if length or engine is paper else 2
            files.append(_encoded(tones, source, engine, delay=delay))
    exact, squelch, iq = FastOptions(lossless=True), FastOptions(squelch=True), _bursts(12_000)
    files.append(_encoded(tones[:900], Source(500, 2, sample_format="f64"), exact, delay=0.5))
    files.append(_encoded(iq[:900], Source(500, is_complex=True), exact, delay=0.5))
    files.append(_encoded(iq, Source(250e3, is_complex=True, length=len(iq)), squelch))
    files.append(_encoded(iq.view(np.float32), Source(8000, 2), squelch))
    files.append(_encoded(tones, Source(8000, 2), FastOptions(tune="listening")))
    sensor = plccodec.Sensor(Source(8000, 2), FastOptions())
    files.append(sensor.write(tones > 0) + sensor.finish())
    return [path.read_bytes() for path in sorted(CONFORMANCE.glob("u*/*.plc"))] + 4 * files


def _serial(value: Any) -> bytes:
    """GNU Radio's serial form. Bytes stand for themselves."""
    match value:
        case bool():
            return bytes([not value])
        case int():
            return struct.pack(">Bi", 3, value)
        case float():
            return struct.pack(">Bd", 4, value)
        case str():
            return struct.pack(">BH", 2, len(value)) + value.encode()
        case tuple():
            return struct.pack(">BI", 12, len(value)) + b"".join(map(_serial, value))
        case dict():
            return b"".join(b"\t\7" + _serial(k) + _serial(v) for k, v in value.items()) + b"\6"
    return bytes(value)


def _gnuradio_header(size: int, frequency: float) -> bytes:
    def u64(number: int) -> bytes:
        return struct.pack(">BQ", 11, number)

    taps = struct.pack(">BBIBx2f", 10, 8, 2, 1, 0.5, 0.25)
    rest = _serial({"rx_freq": frequency, "site": "roof", "taps": taps, "pair": (1, (2.0, "x"))})
    fixed = {"bytes": u64(size), "strt": u64(149 + len(rest)), "cplx": True, "type": 5, "size": 8}
    return _serial(fixed | {"rx_time": (u64(2**30), 0.25), "rx_rate": 8e3, "version": 0}) + rest


def _written_by_plc(name: str, source: Source, samples: Any) -> Files:
    with tempfile.TemporaryDirectory() as folder:
        with create_recording(Path(folder, name), source) as writer:
            writer.write(samples)
        return {name: b""} | {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def recordings() -> list[Files]:
    found, samples = [], np.sin(np.arange(2400) / 9).reshape(-1, 2) / 2
    subtypes = "PCM_U8", "PCM_16", "PCM_24", "FLOAT", "DOUBLE", "ULAW"
    kinds = [(kind, each) for kind in ("WAV", "WAVEX", "RF64", "W64") for each in subtypes]
    kinds += [(kind, "PCM_16") for kind in ("FLAC", "FLAC", "AIFF", "CAF", "AU", "VOC", "NIST")]
    for kind, subtype in [*kinds, ("WAV", "IMA_ADPCM"), ("W64", "MS_ADPCM")]:
        soundfile.write(stream := io.BytesIO(), samples, 8000, subtype, format=kind)
        data = stream.getvalue()
        if (at := data.find(b"PEAK")) > 0:  # it holds the time, and a seed must give the same case
            data = data[: at + 12] + bytes(4) + data[at + 16 :]
        found.append({"in": data})
    iq = samples.astype(np.float32).view(np.complex64)
    notes = {"frequency": 1e8, "start_time": "2024-01-02T03:04:05Z", "tags": {"title": "a"}}
    source = Source(8000, is_complex=True, length=len(iq), sample_format="i16", **notes)
    names = "in.wav", "in.flac", "in.caf", "in.sdriq", "in.sigmf", "in.sigmf-meta"
    radio = [_written_by_plc(name, source, iq) for name in names]
    radio += [{"in.sdriq": radio[3]["in.sdriq"][:20] + b"\x18" + radio[3]["in.sdriq"][21:]}]
    run = iq[:100].tobytes()
    first, second = (_gnuradio_header(len(run), frequency) for frequency in (1e8, 2e8))
    radio += 2 * [{"in": first + run + second + run}, {"in": 2 * run, "in.hdr": first + second}]
    side = b"center_frequency=433920000\r\nsample_rate=500000\r\nlatitude=1.5\r\n"
    radio += [{"in.C16": run, "in.TXT": side}, {"in_1M_250k.cu8": run}]
    return found + 2 * radio
