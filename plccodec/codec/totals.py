"""What an encoder has done, and which of its goals it has missed."""

from collections.abc import Iterator
from dataclasses import dataclass

from plccodec.codec.spans import CodedSpan
from plccodec.container.blocks import Protection
from plccodec.container.frames import frame_size
from plccodec.container.layout import Layout
from plccodec.dsp.measures import decibels
from plccodec.engines.protocol import Options

#: In dB. Beyond it, real decoders begin to miss messages.
WORRYING_LOSS = 3.0


@dataclass
class Totals:
    """What an encoder has done so far.

    Attributes:
        length: Samples taken, in each channel.
        size: Bytes given out.
        payload_size: Those of them that are not header, framing or parity.
        parity_size: Those that protect the segments.
        fallback_size: Those of the fallback, with its own framing and parity.
        loss: For IQ, an estimate of the most SNR that a weak signal has lost, in dB.
        floors: The lowest and the highest noise floor that a goal of loss met, in dBFS.
    """

    width: int
    length: int = 0
    size: int = 0
    payload_size: int = 0
    signal: float = 0.0
    noise: float = 0.0
    parity_size: int = 0
    fallback_size: int = 0
    loss: float | None = None
    floors: tuple[float, float] | None = None

    @property
    def bits(self) -> float | None:
        """File bits for each real sample."""
        return 8 * self.size / (self.length * self.width) if self.length else None

    @property
    def snr(self) -> float | None:
        """In dB, if it was measured: with `verify`, or a goal of SNR."""
        return decibels(self.signal, self.noise) if self.signal else None

    def add(self, span: CodedSpan, layout: Layout) -> None:
        self.signal += span.signal
        self.noise += span.noise
        if span.loss is not None:
            self.loss = max(self.loss or 0, span.loss)
        if span.floor is not None:
            floors = (*(self.floors or ()), span.floor)
            self.floors = min(floors), max(floors)
        for entry in span.entries:
            size = len(entry.payload or b"")
            self.payload_size += size + len(entry.fallback or b"")
            self.parity_size += frame_size(size, layout.protection)
            self.parity_size -= frame_size(size, Protection(0))
            if entry.fallback is not None:
                self.fallback_size += frame_size(len(entry.fallback), layout.fallback_protection)

    def shortfalls(self, options: Options, *, of_size: bool) -> Iterator[str]:
        """A line for each way in which the finished file is not what the user would expect."""
        bits, snr = options.bits if of_size else None, options.snr
        if bits and self.bits and self.bits > bits:
            yield (
                f"too short for --bits {bits:g}, since header, framing and parity alone take "
                f"{self.size - self.payload_size} bytes; the limit was applied to the rest"
            )
        elif bits and self.bits and self.bits > 0.9 * bits and self.payload_size < self.size / 4:
            yield f"header, framing and parity take most of --bits {bits:g}"
        if snr and self.snr is not None and self.snr < snr:
            yield f"cannot reach {snr:g} dB; the best is {self.snr:.1f} dB"
        if (self.loss or 0) > WORRYING_LOSS and options.loss is None:
            yield (
                f"weak or pulsed signals may be gone, as they lose about {self.loss:.0f} dB of "
                "SNR; --loss 0.25 keeps them"
            )
