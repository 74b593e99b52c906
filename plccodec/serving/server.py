"""The sockets of `plc serve`, with a thread for each client."""

import math
import os
import select
import socket
import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import numpy as np

from plccodec.codec.decoder import Reader
from plccodec.codec.inputs import opened
from plccodec.codec.options import DecodeOptions
from plccodec.errors import OptionError, OutputError, issue_warning
from plccodec.files import names
from plccodec.files.damage import name_of
from plccodec.files.names import Name
from plccodec.serving.dongle import GREETING, Dongle, Piece
from plccodec.serving.playing import Broadcast, Clock, Player
from plccodec.support.quantities import format_hertz

# One more client takes the place of the one that has gone longest without taking any samples.
_MOST_CLIENTS = 8
# Seconds: for a client to tune before its samples start, and for one that takes nothing.
_SETTLING, _PATIENCE = 0.5, 10.0
# Seconds: between looks for the end, and of signal in each write.
_POLL, _WRITE = 0.05, 0.02
_READ_BYTES, _MOST_WARNINGS = 4096, 100


class Server:
    """Does what `plc serve` does. It listens at once, and `run` serves.

    Each client of a file hears it from its start. A stream is played once, to all who listen.

    Args:
        file: A .plc file's path, or a binary stream.
        port: 0 takes any that is free.
        loop: Repeat a file without end.
        ec, rate, threads: As for `decode_file`.
        notify: Gets a line as the recording is recognised, and as each client comes and goes.
        warn: Gets a line for each damage or doubt, in place of a `PlcWarning`.

    Attributes:
        address: The host and the port that it listens on.
    """

    def __init__(
        self,
        file: Name | BinaryIO,
        *,
        host: str = "127.0.0.1",
        port: int = 1234,
        loop: bool = False,
        ec: bool = False,
        rate: float | None = None,
        threads: int | None = None,
        notify: Callable[[str], None] = lambda _: None,
        warn: Callable[[str], None] = issue_warning,
    ) -> None:
        self._file = Path(file) if isinstance(file, str | os.PathLike) else file
        self._name, self._notify, self._warn = name_of(file), notify, warn
        self._warned, self._stop = set[str](), threading.Event()
        self._clients: dict[socket.socket, float] = {}
        self._failure: Exception | None = None
        read = partial(Reader, options=DecodeOptions(ec), rate=rate, threads=threads)
        self._player = Player(read, ec, self._warn_once)
        self._broadcast: Broadcast | None = None
        self._pieces: Callable[[], Generator[Piece | None, None, None]]
        if isinstance(path := self._file, Path) and not (path.is_fifo() or path.is_char_device()):
            with names.naming(self._name), self._player.open(path) as reader:
                self._announce(reader)
            self._pieces = partial(self._player.repeated, path, loop)
        elif loop:
            raise OptionError(
                f"{self._name}: a stream cannot be repeated; leave out --loop, or serve a file"
            )
        else:
            self._broadcast = Broadcast(self._stop)
            self._pieces = self._broadcast.pieces
        self._listener = _listen(host, port)
        self.address: tuple[str, int] = self._listener.getsockname()[:2]
        if self.address[0] not in ("127.0.0.1", "::1"):
            warn(f"rtl_tcp has no password, so anyone who can reach {self.address[0]} can listen")

    def __enter__(self) -> "Server":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def run(self) -> None:
        """Serve until `close` is called, or until a stream has ended and has been heard."""
        if broadcast := self._broadcast:
            threading.Thread(target=self._guarded, args=[self._receive], daemon=True).start()
        with self:
            while not self._stop.is_set():
                if broadcast and broadcast.is_over and not self._clients:
                    break
                with suppress(OSError):  # no client has come, or the listener was closed
                    self._admit(*self._listener.accept())
        if self._failure:
            raise self._failure

    def close(self) -> None:
        """Hang up on all clients, and end `run`. Any thread may call it."""
        self._stop.set()
        self._listener.close()
        if self._broadcast:
            self._broadcast.end()
        for client in list(self._clients):
            _hang_up(client)

    def _admit(self, client: socket.socket, address: tuple[str, int]) -> None:
        if len(others := self._clients.copy()) >= _MOST_CLIENTS:
            _hang_up(idlest := min(others, key=others.__getitem__))
            while idlest in self._clients and not self._stop.wait(_POLL):
                pass
        self._clients[client] = time.monotonic()
        serve = partial(self._serve, client, f"{address[0]}:{address[1]}")
        threading.Thread(target=self._guarded, args=[serve], daemon=True).start()

    def _guarded(self, job: Callable[[], None]) -> None:
        """What goes wrong with the recording ends the server, and `run` raises it."""
        try:
            with names.naming(self._name):
                job()
        except Exception as error:
            self._failure = self._failure or error
            self._stop.set()

    def _receive(self) -> None:
        assert self._broadcast
        with opened(self._file) as stream:
            self._announce(reader := self._player.open(stream))
            self._broadcast.send(self._player.pieces(reader), is_live=reader.length is None)
        self._broadcast.end()

    def _serve(self, client: socket.socket, name: str) -> None:
        self._notify(f"{name} connected")
        try:
            with client, closing(self._pieces()) as pieces:
                self._notify(f"{name} {self._play(client, pieces)}")
        finally:
            del self._clients[client]

    def _play(self, client: socket.socket, pieces: Iterator[Piece | None]) -> str:
        """Returns how it ended."""
        dongle, clock = Dongle(self._warn_once), Clock(self._stop)
        try:
            client.settimeout(_PATIENCE)
            client.sendall(GREETING)
            deadline = time.monotonic() + _SETTLING
            while not dongle.is_tuned and time.monotonic() < deadline:
                dongle.obey(_commands(client, _POLL))
            # One that only looked whether the port is open must not count as having heard a stream.
            for piece in chain([None], pieces):
                dongle.obey(_commands(client, 0))
                if piece is None:
                    client.send(b"")  # which fails once either side has hung up
                    continue
                data = dongle.play(piece)
                # A broadcast keeps its own time.
                count = 1 if self._broadcast else math.ceil(piece.seconds / _WRITE)
                for part in np.array_split(np.frombuffer(data, np.uint16), count):
                    if not self._broadcast:
                        clock.allow(piece.seconds / count)
                    client.sendall(part.data)
                self._clients[client] = time.monotonic()
            client.sendall(dongle.finish())
            # To close on commands that are unread would reset the connection, and lose its end.
            client.shutdown(socket.SHUT_WR)
            deadline = time.monotonic() + _PATIENCE
            with suppress(OSError):
                while time.monotonic() < deadline and client.recv(_READ_BYTES):
                    pass
        except TimeoutError:
            return f"read no samples for {_PATIENCE:g} s, and was dropped"
        except OSError as error:
            if error.filename:  # it is the recording that has gone
                raise
            return "left"
        return "reached the end of the recording"

    def _announce(self, reader: Reader) -> None:
        source = reader.summary.source
        centre = "any frequency" if source.frequency is None else format_hertz(source.frequency)
        self._notify(f"{self._name}: {format_hertz(source.rate or 0)} at {centre}")

    def _warn_once(self, line: str) -> None:
        if line not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add(line)
            self._warn(f"{self._name}: {line}")


def _listen(host: str, port: int) -> socket.socket:
    if not 0 <= port < 2**16:
        raise OptionError(f"the port is {port}; it must be 0 to 65535")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise OutputError(
            f"cannot listen on {host}:{port}: {cause}; try another --port or --host"
        ) from None
    listener.settimeout(_POLL)
    return listener


def _commands(client: socket.socket, seconds: float) -> bytes:
    """What the client sends within this time. One that will send no more may still listen."""
    if not select.select([client], [], [], seconds)[0]:
        return b""
    if not (data := client.recv(_READ_BYTES)):
        time.sleep(seconds)
    return data


def _hang_up(client: socket.socket) -> None:
    with suppress(OSError):
        client.shutdown(socket.SHUT_RDWR)
