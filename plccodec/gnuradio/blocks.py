"""The two blocks. Their names are in lower case, and their tags are UHD's, as is usual there."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta, timezone
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from plccodec.codec.decoder import Reader
from plccodec.codec.options import DecodeOptions
from plccodec.engines.protocol import Options
from plccodec.errors import PlcError, issue_warning
from plccodec.files import names
from plccodec.files.damage import warnings_of
from plccodec.files.names import Name
from plccodec.gnuradio.recorder import Recorder
from plccodec.recordings.common.times import parse_time
from plccodec.recordings.tuned import Capture
from plccodec.source import MAX_RATE, Source
from plccodec.support.arrays import Samples, sample_type

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_DONE = -1
# A flowgraph does not own its Python blocks, and calls into freed memory if nothing else does. It
# never says that it is done with one, since it may be started again.
_KEPT: list["_Block"] = []


class _Block(gr.sync_block):  # type: ignore[misc]
    """A block that ends at an error.

    Attributes:
        error: What ended the block before its time, if anything did.
    """

    error: Exception | None = None

    def __init__(self, name: str, inputs: Any, outputs: Any) -> None:
        super().__init__(name, inputs, outputs)
        _KEPT.append(self)

    @contextmanager
    def _guarded(
        self, name: str, tidy: Callable[[Exception], None] = lambda _: None
    ) -> Iterator[None]:
        """An exception would end the block's thread, and leave the flowgraph waiting for it."""
        try:
            with names.naming(name):
                yield
        except (PlcError, OSError) as error:
            self.error = error
            tidy(error)
            print(f"plc: {error}", file=sys.stderr)


class source(_Block):
    """Plays a .plc file as fast as it is taken, with a port of complex or float for each channel.

    The tags `rx_rate`, `rx_freq` and `rx_time` give what the file knows of them: at the first
    sample, and wherever another recording or SigMF capture starts.

    Args:
        loop: Repeat without end.
        options: Those of `DecodeOptions`, such as `ec`, `start`, `duration`, `band` and `resample`.

    Attributes:
        description: The `Source` of what it gives.
    """

    def __init__(
        self, path: Name, loop: bool = False, *, threads: int | None = None, **options: Any
    ) -> None:
        self._name, self._options = str(path), DecodeOptions(**options)
        self._read = partial(Reader, path, self._options, threads=threads, warn=self._warn)
        with names.naming(self._name):
            reader = self._read()
        self.description = described = reader.source
        ports = gr.py_io_signature(1, described.channels, [sample_type(described.is_complex)])
        super().__init__("plc source", None, ports)
        self._parts = self._play(reader, loop)
        self._held: Samples = np.zeros((0, described.channels))

    def work(self, _: list[Samples], outputs: list[Samples]) -> int:
        with self._guarded(self._name):
            if not len(self._held):
                capture, self._held = next(self._parts, (None, self._held))
                for key, value in _tags(self.description.rate, capture) if capture else ():
                    for port in range(len(outputs)):
                        self.add_item_tag(port, self.nitems_written(port), pmt.intern(key), value)
        count = min(len(self._held), len(outputs[0]))
        for output, samples in zip(outputs, self._held[:count].T, strict=False):
            output[:count] = samples
        self._held = self._held[count:]
        return count or _DONE

    def _play(self, reader: Reader, loop: bool) -> Iterator[tuple[Capture | None, Samples]]:
        """Blocks, each with the capture that starts with it if one does."""
        while True:
            is_empty, corrects = True, self._options.corrects
            for capture, is_new, part in reader._by_capture():
                is_empty = False
                yield capture if is_new else None, part
            for line in warnings_of(reader.summary, reader.report, is_corrected=corrects):
                self._warn(line)
            if is_empty or not loop:
                return
            reader = self._read()

    def _warn(self, line: str) -> None:
        issue_warning(f"{self._name}: {line}")


class sink(_Block):
    """Records a .plc file, which is NAME.part until the flowgraph stops.

    The time, and any of `rate` and `frequency` that is not given, come from the tags `rx_time`,
    `rx_rate` and `rx_freq` on the first port. Where they change, the file goes on with another
    recording.

    Args:
        channels: The number of ports.
        force: Replace an existing file, unless it is a recording.
        coding: Those of `Encoder`, such as `protect` and `delay`.
    """

    def __init__(
        self,
        path: Name,
        rate: float | None = None,
        frequency: float | None = None,
        *,
        engine: Options | str | None = None,
        is_complex: bool = True,
        channels: int = 1,
        force: bool = False,
        **coding: Any,
    ) -> None:
        self._name = str(path)
        described = Source(rate, channels, is_complex, kind="sigmf", frequency=frequency)
        self._recorder = Recorder(
            Path(path), described, force, issue_warning, engine=engine, **coding
        )
        super().__init__("plc sink", [sample_type(is_complex)] * channels, None)

    def work(self, inputs: list[Samples], _: list[Samples]) -> int:
        samples, first, done = np.stack(inputs, axis=1), self.nitems_read(0), 0
        tags = sorted(self.get_tags_in_window(0, 0, len(samples)), key=lambda tag: tag.offset)
        with self._guarded(self._name, self._recorder.abandon):
            for at, group in groupby(tags, lambda tag: tag.offset - first):
                if facts := dict(fact for tag in group for fact in _facts(tag)):
                    if at > done:
                        self._recorder.write(samples[done:at])
                    self._recorder.describe(**facts)
                    done = at
            self._recorder.write(samples[done:])
        return _DONE if self.error else len(samples)

    def stop(self) -> bool:
        """GNU Radio also calls this while a flowgraph is being rewired."""
        if not self.error:
            with self._guarded(self._name):
                self._recorder.close()
        return True


def _tags(rate: float | None, capture: Capture) -> Iterator[tuple[str, Any]]:
    """A time is whole seconds since 1970 and their fraction. One with no zone counts as UTC."""
    for key, hertz in (("rx_rate", rate), ("rx_freq", capture.frequency)):
        if hertz is not None:
            yield key, pmt.from_double(hertz)
    if (time := parse_time(capture.start_time)) and time.year >= _EPOCH.year:
        seconds = (time.replace(tzinfo=timezone.utc) - _EPOCH) // timedelta(seconds=1)
        fraction = pmt.from_double(time.microsecond / 1e6)
        yield "rx_time", pmt.make_tuple(pmt.from_uint64(seconds), fraction)


def _facts(tag: Any) -> Iterator[tuple[str, Any]]:
    """What a tag says, as a field of `Source`. Any block can make tags, so some make no sense."""
    key = pmt.write_string(tag.key)
    with suppress(TypeError, ValueError, OverflowError):
        if key == "rx_time":
            seconds, fraction = pmt.to_python(tag.value)
            time = _EPOCH + timedelta(seconds=seconds) + timedelta(seconds=fraction)
            yield "start_time", time.isoformat().replace("+00:00", "Z")
        elif key == "rx_rate" and 1 / MAX_RATE <= (rate := pmt.to_python(tag.value)) <= MAX_RATE:
            yield "rate", float(rate)
        elif key == "rx_freq" and np.isfinite(frequency := float(pmt.to_python(tag.value))):
            yield "frequency", frequency
