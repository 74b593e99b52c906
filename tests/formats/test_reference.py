"""The independent decoder against fresh files, and against the kernels of bands."""

import numpy as np
import pytest

import plccodec
from plccodec import FastOptions, FormatError, PaperOptions
from plccodec.container.blocks import Protection
from plccodec.container.frames import Head, pack_frame
from plccodec.container.scanner import Scanner
from plccodec.engines.fast.bands import lapped, loop, zones
from plccodec.engines.fast.bands.loop import Coding, Extent

pytestmark = pytest.mark.filterwarnings("ignore::plccodec.PlcWarning")

KINDS = {"real": (1, False), "iq": (1, True), "stereo": (2, False)}
MANY = {"five channels": (5, False), "three of iq": (3, True)}
# The samples, and the arguments of `encode`.
MODES = {
    "default": (700, {"protect": None}),
    "bits": (4000, {"engine": FastOptions(bits=2)}),
    "snr": (2000, {"engine": FastOptions(snr=45)}),
    "snr with a window": (500, {"engine": FastOptions(snr=30, window=8)}),
    "loss": (2000, {"engine": FastOptions(loss=0.5)}),
    "loss with snr": (2000, {"engine": FastOptions(loss=1, snr=40)}),
    "band": (3000, {"engine": FastOptions(band=(150, 600), snr=30)}),
    "lossless": (500, {"engine": FastOptions(lossless=True)}),
    "listening": (3000, {"engine": FastOptions(tune="listening", bits=2)}),
    "effort 0": (3000, {"engine": FastOptions(bits=2, effort=0)}),
    "delay": (1500, {"engine": FastOptions(snr=25), "delay": 0.08}),
    "paper": (80, {"engine": "paper"}),
    "robust": (120, {"engine": PaperOptions(preset="robust")}),
}


def frames_of(data):
    return list(Scanner(lambda _: 1).through([data]))


@pytest.mark.parametrize(
    ("mode", "kind"), [(m, k) for m in MODES for k in KINDS if (m, k) != ("listening", "iq")]
)
def test_a_fresh_file_decodes_alike(mode, kind, music, reference, each_simd_path):
    length, arguments = MODES[mode]
    samples = np.round(music(length, *KINDS[kind]) * 2**13) / 2**13
    data = plccodec.encode(samples, 8000, **{"protect": 0} | arguments)
    expected = reference.decode(data)
    assert len(expected) == length and expected.any()
    for _ in each_simd_path:
        assert plccodec.decode(data, refine=False).samples.tobytes() == expected.tobytes()


def assert_alike(data, reference):
    expected = reference.decode(data)
    assert expected.any()
    assert plccodec.decode(data, refine=False).samples.tobytes() == expected.tobytes()


@pytest.mark.parametrize("kind", MANY)
@pytest.mark.parametrize("mode", ["default", "snr", "loss", "lossless", "paper"])
def test_so_does_one_of_many_channels(mode, kind, music, reference):
    length, arguments = MODES[mode]
    samples = np.round(music(min(length, 600), *MANY[kind]) * 2**13) / 2**13
    assert_alike(plccodec.encode(samples, 8000, **{"protect": 0} | arguments), reference)


@pytest.mark.parametrize(("channels", "is_complex"), [*KINDS.values(), (3, False)])
def test_so_does_a_squelched_one(channels, is_complex, music, reference):
    noise = np.random.default_rng(0).normal(0, 0.003, (12_000, 2 * channels)).view(complex)
    samples = noise if is_complex else noise.real
    samples[7000:7500] += music(500, channels, is_complex)
    data = plccodec.encode(samples, 8000, engine=FastOptions(squelch=True), protect=0)
    assert all(track.boxes and track.spectrum for track in reference.descriptions(data)[0])
    assert_alike(data, reference)


@pytest.mark.parametrize(("channels", "is_complex"), [*KINDS.values(), (3, False)])
@pytest.mark.parametrize(
    ("length", "settings"),
    [(300, [FastOptions()]), (700, [FastOptions()]), (60, [PaperOptions("robust"), 0.1])],
)
def test_so_does_a_sensors(length, settings, channels, is_complex, music, reference):
    sensor, data = plccodec.Sensor(plccodec.Source(8000, channels, is_complex), *settings), b""
    for sample in music(length, channels, is_complex):
        data += sensor.write((sample - sensor.level).view(float) >= 0)
    assert_alike(data + sensor.finish(), reference)


@pytest.mark.parametrize("kind", KINDS | MANY)
@pytest.mark.parametrize("is_wide", [False, True])
def test_a_fresh_file_of_floats_gives_its_samples(kind, is_wide, music, reference):
    gain = np.full(1, np.pi, np.float64 if is_wide else np.float32)
    samples = music(500, *(KINDS | MANY)[kind]) * gain
    data = plccodec.encode(samples, 8000, engine=FastOptions(lossless=True), protect=0)
    assert reference.decode(data).tobytes() == samples.tobytes()
    assert plccodec.decode(data, refine=False).samples.tobytes() == samples.tobytes()


@pytest.mark.parametrize("kind", KINDS)
def test_the_fallback_decodes_alike(kind, music, reference):
    samples, engine = music(2400, *KINDS[kind]), FastOptions(snr=20)
    data = plccodec.encode(samples, 8000, engine=engine, protect=0, fallback=True, delay=0.25)
    ruined = bytearray(data)
    for frame in frames_of(data):
        ruined[frame.offset + frame.size - 1] ^= frame.head.is_segment
    result, expected = (
        plccodec.decode(bytes(ruined), refine=False),
        reference.decode(data, fallback=True),
    )
    assert result.report.fallback == [(0, 2400)] and expected.any()
    assert result.samples.tobytes() == expected.tobytes()


def test_both_pass_over_a_frame_of_a_later_kind(music, reference):
    data = plccodec.encode(music(500), 8000, engine=FastOptions(snr=20), protect=0)
    end = frames_of(data)[-1].opened(False)
    later, _ = pack_frame(Head(12, Protection(1), 7, 5), b"later", 0, 0)
    offset = (end.offset + len(later)).to_bytes(6, "big")
    ties = end.contents.identity, end.contents.link
    moved, _ = pack_frame(end.head, offset + end.contents.payload[6:], *ties)
    longer = data[: end.offset] + later + moved
    result = plccodec.decode(longer, refine=False)
    assert result.report.is_exact and not (result.report.flaws or result.report.stray_bytes)
    assert (
        result.samples.tobytes()
        == reference.decode(longer).tobytes()
        == reference.decode(data).tobytes()
    )


def test_the_reference_refuses_a_splice(music, reference):
    engine = FastOptions(snr=20)
    first, second = (
        plccodec.encode(music(900, seed=seed), 8000, engine=engine, protect=0, delay=0.08)
        for seed in (1, 2)
    )
    spliced = first[: frames_of(first)[2].offset] + second[frames_of(second)[2].offset :]
    with pytest.raises(reference.Invalid, match="a link"):
        reference.decode(spliced)


def reference_cells(reference, code, coding, extent):
    fields = reference.bands_loop.Coding.__dataclass_fields__
    own = reference.bands_loop.Coding(**{name: getattr(coding, name) for name in fields})
    with np.errstate(over="ignore"):
        return np.hstack(reference.bands_loop.Loop(code, own).run(extent.covered, extent.parts))


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize(
    "coding",
    [
        Coding(2.0**-9, predicts=True, bias=3),
        Coding(2.0**-24, low=3, high=200, is_plain=True, bias=-9),
        Coding(2.0**-10, low=9, high=77, predicts=True, layout=150, grain=4),
        Coding(2.0**-44, predicts=True, layout=3, grain=40),
    ],
)
def test_the_loops_kernel_is_the_reference(parts, coding, music, reference, each_simd_path):
    sizes = np.array([*[64] * 7, 16, 16, 32, 1024, 128, *[16] * 20], np.int32)
    cells = lapped.analyse(music(sizes.sum() + 64, 1, parts == 2)[:, 0].copy(), sizes, 32)
    shape = len(sizes), len(zones.edges(coding.layout))
    exponents = np.random.default_rng(1).integers(0, 11, shape, np.int32)
    exponents[2], exponents[3] = exponents[1], exponents[1] + 2
    extent = Extent(int(sizes.sum()), parts, 2048)
    code, _ = loop.encode(cells, sizes, exponents, coding, extent, unit=1, thrift=0.3)
    expected = reference_cells(reference, code, coding, extent)
    for _ in each_simd_path:
        assert loop.decode(code, coding, extent)[2].tobytes() == expected.tobytes()


def test_so_it_is_on_arbitrary_bytes(reference, each_simd_path):
    random, extent, cases = np.random.default_rng(0), Extent(1000, 1, 1024), []
    for i in range(80):
        code = random.bytes(i) + (b"", b"\xff" * 300)[i % 2]
        coding = Coding(1.0, 90, 130, True, i % 5 == 0, int(random.integers(256)), i % 4 * 9, -i)
        try:
            cases.append((code, coding, reference_cells(reference, code, coding, extent).tobytes()))
        except reference.Invalid:
            cases.append((code, coding, None))
    assert 20 < sum(expected is None for *_, expected in cases) < 60
    for _ in each_simd_path:
        for code, coding, expected in cases:
            if expected is None:
                with pytest.raises(FormatError):
                    loop.decode(code, coding, extent)
            else:
                assert loop.decode(code, coding, extent)[2].tobytes() == expected


@pytest.mark.parametrize("parts", [1, 2])
def test_the_transforms_kernel_is_the_reference(parts, reference, each_simd_path):
    sizes = np.array([16 << s for s in (10, 0, 9, 1, 8, 2, 7, 3, 6, 4, 5, *[0] * 9)], np.int32)
    cells = np.random.default_rng(parts).normal(size=parts * sizes.sum()).astype(np.float32)
    blocks = np.split(cells, parts * sizes.cumsum()[:-1])
    expected = reference.lapped.synthesise(blocks, parts) * np.float32(0.3) + np.float32(
        [1, 2][:parts]
    )
    for _ in each_simd_path:
        assert lapped.synthesise(cells, sizes, 0.3, 1 + 2j).tobytes() == expected.tobytes()


def test_a_wide_recording_may_be_followed_by_a_narrow_one_but_not_the_reverse(root, reference):
    narrow = (root / "formats/conformance/uncommon/v2_tiny.plc").read_bytes()
    wide = (root / "formats/conformance/uncommon/v2_lossless_44_bits.plc").read_bytes()
    joined = plccodec.decode(wide + narrow, refine=False).samples
    assert len(joined) == 154 and joined.tobytes() == reference.decode(wide + narrow).tobytes()
    with pytest.raises(reference.Invalid, match="wide"):
        reference.decode(narrow + wide)
