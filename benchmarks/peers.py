"""The codecs that plc is measured beside. Each turns samples into bytes, and bytes back.

DFPWM needs ffmpeg, CVSD sox, and Opus opus-tools.
"""

import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

import plccodec
from plccodec.recordings import open_recording
from plccodec.support.arrays import Samples


class Clip(NamedTuple):
    name: str
    samples: Samples
    rate: float

    @property
    def values(self) -> int:
        return self.samples.nbytes // 4


class Coded(NamedTuple):
    """A file, and how to decode it or a damaged copy."""

    data: bytes
    decode: Callable[[bytes], Samples]


def clips(folder: Path) -> list[Clip]:
    """The recordings in a folder. If it is named `iq`, pairs of channels are I and Q."""
    found = []
    for path in sorted(folder.iterdir()):
        if path.suffix != ".sigmf-meta":
            with open_recording(path, iq=folder.name == "iq") as recording:
                samples = np.concatenate(list(recording.blocks()))
                found.append(Clip(path.stem, samples, recording.source.rate or 1e6))
    return found


def _pipe(command: str, data: bytes) -> bytes:
    return subprocess.run(command.split(), input=data, capture_output=True, check=True).stdout


def _matched(decoded: Samples, reference: Samples) -> Samples:
    """One channel at its best delay and gain. Only the peers get this help."""
    padded, length = np.pad(decoded, (8, len(reference))), len(reference)
    best = max((padded[at : at + length] for at in range(40)), key=lambda y: float(y @ reference))
    return best * (best @ reference) / max(best @ best, 1e-30)


def _by_channel(clip: Clip, encoder: str, decoder: str, p: float) -> Coded:
    """For headerless mono codecs, with the best of three input levels at flip rate p."""

    def decoded(data: bytes, channel: Samples) -> Samples:
        return _matched(np.frombuffer(_pipe(decoder, data), np.float32), channel)

    def encoded(channel: Samples) -> bytes:
        scaled = (channel * np.float32(peak / abs(channel).max()) for peak in (0.25, 0.5, 0.99))
        files = [_pipe(encoder, each.tobytes()) for each in scaled]
        heard = [decoded(plccodec.corrupt(data, p, seed=0), channel) for data in files]
        return files[np.argmax([plccodec.compare(channel, each).snr for each in heard])]

    def decode(data: bytes) -> Samples:
        size = len(data) // clip.samples.shape[1]
        channels = enumerate(clip.samples.T)
        return np.stack([decoded(data[i * size :][:size], each) for i, each in channels], axis=1)

    return Coded(b"".join(map(encoded, clip.samples.T)), decode)


def dfpwm(clip: Clip, p: float = 0) -> Coded:
    rate, ffmpeg = int(clip.rate), "ffmpeg -v error"
    encoder = f"{ffmpeg} -f f32le -ar {rate} -ac 1 -i - -f dfpwm -"
    return _by_channel(clip, encoder, f"{ffmpeg} -f dfpwm -sample_rate {rate} -i - -f f32le -", p)


def cvsd(clip: Clip, p: float = 0) -> Coded:
    plain, coded = (f"-t {kind} -r {int(clip.rate)} -c 1 -" for kind in ("f32", "cvu"))
    return _by_channel(clip, f"sox -D {plain} {coded}", f"sox -D {coded} {plain}", p)


def opus(clip: Clip, bits: float) -> Coded:
    """At a constant bit rate. Opus goes no lower than 6 kbit/s."""
    rate, channels = int(clip.rate), clip.samples.shape[1]
    with tempfile.TemporaryDirectory() as folder:
        soundfile.write(wav := Path(folder, "in.wav"), clip.samples, rate, "FLOAT")
        options = f"--hard-cbr --padding 0 --bitrate {max(bits * rate / 1000, 6) * channels}"
        data = _pipe(f"opusenc --quiet {options} - -", wav.read_bytes())

    def decode(data: bytes) -> Samples:
        command = f"opusdec --quiet --float --rate {rate} - -".split()
        raw = subprocess.run(command, input=data, capture_output=True).stdout
        values = np.pad(np.frombuffer(raw, np.float32), (0, clip.values))[: clip.values]
        return values.reshape(-1, channels)

    return Coded(data, decode)


def block_quantiser(clip: Clip, bits: int) -> Coded:
    """Uniform levels at their best spacing for each block of 128 values, stated in one byte."""
    values = clip.samples.view(np.float32).ravel()
    blocks, half = np.pad(values, (0, -len(values) % 128)).reshape(-1, 128), 2 ** (bits - 1)

    def quantised(codes: Samples) -> tuple[Samples, Samples]:
        spacing = 2 ** (codes[:, None] / 4 - 50)
        levels = np.clip(np.floor(blocks / spacing), -half, half - 1)
        return levels + half, np.square((levels + 0.5) * spacing - blocks).sum(axis=1)

    top = np.ceil(4 * np.log2(abs(blocks).max(axis=1) / half + 1e-12) + 204)
    codes = top - np.argmin([quantised(top - below)[1] for below in range(16)], axis=0)
    planes = np.unpackbits(quantised(codes)[0].astype(np.uint8).reshape(-1, 1), axis=1)[:, -bits:]

    def decode(data: bytes) -> Samples:
        raw = np.frombuffer(data, np.uint8)
        levels = (
            np.unpackbits(raw[len(blocks) :]).reshape(-1, 128, bits) @ 2 ** np.arange(bits)[::-1]
        )
        out = (levels - half + 0.5) * 2 ** (raw[: len(blocks), None] / 4 - 50)
        limited = np.clip(out.ravel()[: len(values)], values.min(), values.max())
        return limited.astype(np.float32).view(clip.samples.dtype).reshape(clip.samples.shape)

    return Coded(codes.astype(np.uint8).tobytes() + np.packbits(planes).tobytes(), decode)


def plc(clip: Clip, bits: float | None, protect: float) -> Coded:
    options = plccodec.FastOptions(bits=bits)
    data = plccodec.encode(clip.samples, clip.rate, engine=options, protect=protect)
    return Coded(data, lambda data: plccodec.decode(data, ec=True).samples)
