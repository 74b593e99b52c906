"""How round trips sound to three models of hearing, beside Opus and DFPWM.

Usage: python benchmarks/listening.py FOLDER [--skip NAME] [--plot PICTURE]

It scores the recordings in FOLDER, of which those named `speech...` count as speech, and then a
held-out set that it makes from Debian's codec2-examples, espeak-ng and sonic-pi-samples. It needs
those, ffmpeg and opus-tools, and zimtohrli, pesq and visqol-python from PyPI.
"""

import argparse
import subprocess
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np
import peers
import soundfile
import zimtohrli
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from peers import Clip, Coded
from pesq import pesq
from scipy.signal import resample_poly
from visqol import VisqolApi

import plccodec
from plccodec.support.arrays import Samples

Codec = Callable[[Clip], Coded]

SIZES = (0.25, 0.5, 0.75, 1, 1.5, 2)
HELD_OUT_SECONDS = 4
TALKERS = ("big_dog", "forig", "hts1a", "hts2a", "mmt1", "vk5qi")
VOICES = ("en-us", "en-gb+f3")
SENTENCE = "The harbour lights went out at six, and three ships waited for the tide."
MUSIC = (
    "ambi_choir",
    "ambi_piano",
    "drum_cymbal_open",
    "guit_em9",
    "loop_amen_full",
    "loop_garzul",
    "loop_tabla",
    "perc_bell",
)


def held_out() -> list[Clip]:
    def clip(name: str, path: Path) -> Clip:
        samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
        return Clip(name, samples[: HELD_OUT_SECONDS * rate], rate)

    share = Path("/usr/share")
    clips = [clip(f"speech_{name}", share / f"codec2/wav/{name}.wav") for name in TALKERS]
    with tempfile.TemporaryDirectory() as folder:
        for voice in VOICES:
            path = Path(folder, "said.wav")
            subprocess.run(["espeak-ng", "-v", voice, "-w", path, SENTENCE], check=True)
            clips.append(clip(f"speech_{voice}", path))
    return clips + [clip(name, share / f"sonic-pi/samples/{name}.flac") for name in MUSIC]


def plc(
    clip: Clip, bits: float, protect: float = 0, delay: float | None = None, p: float = 0
) -> Coded:
    options = plccodec.FastOptions(bits=bits, tune="listening")
    data = plccodec.encode(clip.samples, clip.rate, engine=options, protect=protect, delay=delay)
    return Coded(
        plccodec.corrupt(data, p, seed=1000), lambda d: plccodec.decode(d, ec=True).samples
    )


def variable_opus(clip: Clip, bits: float) -> Coded:
    """Opus as it is mostly used. Its size strays from the one asked for."""
    kilobits = max(bits * clip.rate / 1000, 6) * clip.samples.shape[1]
    with tempfile.TemporaryDirectory() as folder:
        soundfile.write(wav := Path(folder, "in.wav"), clip.samples, int(clip.rate), "FLOAT")
        command = [
            "opusenc",
            "--quiet",
            "--padding",
            "0",
            "--bitrate",
            str(kilobits),
            str(wav),
            "-",
        ]
        data = subprocess.run(command, capture_output=True, check=True).stdout
    return Coded(data, peers.opus(clip, bits).decode)


CURVES: dict[str, Callable[..., Coded]] = {
    "plc --tune listening, no parity": plc,
    "plc --tune listening, default parity": partial(plc, protect=0.025),
    "plc untuned, no parity": partial(peers.plc, protect=0),
    "Opus, constant rate": peers.opus,
    "Opus, variable rate": variable_opus,
}
AT_ONE_BIT: dict[str, Codec] = {name: partial(codec, bits=1) for name, codec in CURVES.items()} | {
    "plc, default parity, p = 0.025": partial(plc, bits=1, protect=0.025, p=0.025),
    "plc, no parity, --delay 0.25": partial(plc, bits=1, delay=0.25),
    "DFPWM": peers.dfpwm,
}


def _at(rate: int, clip: Clip, decoded: Samples) -> list[tuple[Samples, Samples]]:
    """Each channel's original and copy."""
    pair = (resample_poly(each, rate, int(clip.rate)).T for each in (clip.samples, decoded))
    return list(zip(*(np.ascontiguousarray(each, np.float32) for each in pair), strict=True))


def opinion(clip: Clip, decoded: Samples) -> float:
    return float(np.mean([zimtohrli.mos_from_signals(*pair) for pair in _at(48000, clip, decoded)]))


def speech_quality(clip: Clip, decoded: Samples) -> float:
    rate, mode = (16000, "wb") if clip.rate > 8000 else (8000, "nb")
    return float(pesq(rate, *_at(rate, clip, decoded)[0], mode))


@cache
def _visqol() -> VisqolApi:
    model = VisqolApi()
    model.create(mode="audio")
    return model


def similarity(clip: Clip, decoded: Samples) -> float:
    """Of the first channel, since it is slow."""
    original, copy = (each.astype(np.float64) for each in _at(48000, clip, decoded)[0])
    return float(_visqol().measure_from_arrays(original, copy, 48000).moslqo)


def trips(clips: list[Clip], codec: Codec) -> tuple[float, list[tuple[Clip, Samples]]]:
    """The mean bits a sample, and each clip with its copy."""
    pairs = [(clip, codec(clip)) for clip in clips]
    bits = np.mean([8 * len(file.data) / clip.values for clip, file in pairs])
    return float(bits), [(clip, file.decode(file.data)) for clip, file in pairs]


def table(clips: list[Clip]) -> None:
    print(f"  {'':38}  bits  Zimtohrli  PESQ  ViSQOL")
    for name, codec in AT_ONE_BIT.items():
        bits, pairs = trips(clips, codec)
        speech = [pair for pair in pairs if pair[0].name.startswith("speech")]
        others = [pair for pair in pairs if not pair[0].name.startswith("speech")]
        scores = [
            [model(*pair) for pair in some] or [np.nan]
            for model, some in ((opinion, pairs), (speech_quality, speech), (similarity, others))
        ]
        print(f"  {name:38} {bits:5.2f}", *(f"{np.mean(each):7.2f}" for each in scores))
        for each in scores:
            print("     ", *(f"{score:.2f}" for score in each), flush=True)


def draw(clips: list[Clip], axes: Axes) -> None:
    curves: dict[str, list[Codec]] = {
        name: [partial(codec, bits=bits) for bits in SIZES] for name, codec in CURVES.items()
    }
    for name, codecs in (curves | {"DFPWM": [peers.dfpwm]}).items():
        results = (trips(clips, codec) for codec in codecs)
        points = [(bits, np.mean([opinion(*pair) for pair in pairs])) for bits, pairs in results]
        axes.plot(*np.transpose(points), "o-" if len(points) > 1 else "D", ms=4, label=name)
        print(f"  {name:38}", *(f"{bits:.2f}: {score:.2f} " for bits, score in points), flush=True)
    axes.set(xlabel="file bits a sample", ylabel="modelled opinion (Zimtohrli)", ylim=(1.5, 5))
    axes.grid(alpha=0.3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--skip", action="append", default=[], help="a recording to leave out")
    parser.add_argument("--plot", type=Path, help="where to draw opinion against size")
    arguments = parser.parse_args()
    given = [clip for clip in peers.clips(arguments.folder) if clip.name not in arguments.skip]
    figure = Figure((10, 4), 100, layout="constrained")
    for column, (title, clips) in enumerate({"Corpus": given, "Held out": held_out()}.items(), 1):
        print(f"\n{title}:", ", ".join(clip.name for clip in clips))
        table(clips)
        if arguments.plot:
            draw(clips, figure.add_subplot(1, 2, column, title=title))
    if arguments.plot:
        figure.axes[0].legend(fontsize=8, loc="lower right")
        figure.savefig(arguments.plot)


if __name__ == "__main__":
    main()
