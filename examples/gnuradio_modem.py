"""A file through GNU Radio's BPSK modem and noise, decoded from hard bits and from soft values.

Usage: python3 examples/gnuradio_modem.py [RECORDING [ES_N0_DB]]

Run it with the Python that has GNU Radio, which need not have plccodec: it calls the `plc` command.
"""

import subprocess
import sys
import tempfile
import wave
from pathlib import Path

import numpy as np
from gnuradio import analog, blocks, channels, digital, filter, gr

SAMPLES_PER_SYMBOL, ROLL_OFF = 4, 0.35


def write_melody(path):
    t = np.arange(6 * 16_000) / 16_000
    pitch = 220 * 2 ** (np.array([0, 4, 7, 12, 7, 4])[t.astype(int)] / 12)
    notes = sum(np.sin(2 * np.pi * k * pitch * t) / k**2 for k in (1, 2, 3)) * np.exp(-2 * (t % 1))
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, 16_000, 0, "NONE", ""))
        file.writeframes((16_000 * notes).astype("<i2").tobytes())


def send(data, es_n0, soft_path, hard_path):
    """The receiver knows neither the carrier's phase, so its polarity, nor where bytes start."""
    # Random bytes give the receiver's loops time to lock, and flush the filters at the end.
    idle = np.random.default_rng(1).bytes(1000)
    bpsk = digital.constellation_bpsk()
    matched = filter.firdes.root_raised_cosine(1, SAMPLES_PER_SYMBOL, 1, ROLL_OFF, 45)
    # The modulator's samples have a power of 1, so a symbol's energy is their number.
    noise = np.sqrt(SAMPLES_PER_SYMBOL / 10 ** (es_n0 / 10))
    real = blocks.complex_to_real()
    graph = gr.top_block()
    graph.connect(
        blocks.vector_source_b(list(idle + data + idle[:20])),
        digital.generic_mod(bpsk, False, SAMPLES_PER_SYMBOL, excess_bw=ROLL_OFF),
        channels.channel_model(noise, frequency_offset=2e-5, epsilon=1.00002, taps=[np.exp(2j)]),
        filter.fir_filter_ccf(1, matched),
        analog.agc_cc(1e-4),
        digital.symbol_sync_cc(digital.TED_SIGNAL_TIMES_SLOPE_ML, SAMPLES_PER_SYMBOL, 0.002),
        digital.costas_loop_cc(0.004, 2),
        real,
        soft := blocks.file_sink(gr.sizeof_float, str(soft_path)),
    )
    hard = blocks.file_sink(gr.sizeof_char, str(hard_path))
    graph.connect(real, digital.binary_slicer_fb(), hard)
    graph.run()
    soft.close()
    hard.close()


def plc(*words):
    """Exit status 3 means that the output has damage, which is no reason to stop."""
    status = subprocess.run(["plc", *map(str, words)]).returncode
    if status not in (0, 3):
        sys.exit(status)
    return status


def main(recording=None, es_n0=2.2):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if recording is None:
            write_melody(recording := folder / "melody.wav")
        plc("encode", recording, "-o", sent := folder / "sent.plc")
        send(sent.read_bytes(), float(es_n0), folder / "heard.f32", folder / "heard.bits")
        for form in ("bits", "f32"):
            heard, back = folder / f"heard.{form}", folder / f"{form}.wav"
            status = plc("decode", heard, back, "--soft", form)
            print(f"--soft {form}: {'damaged' if status else 'exact'}", flush=True)
            plc("compare", recording, back)


if __name__ == "__main__":
    main(*sys.argv[1:3])
