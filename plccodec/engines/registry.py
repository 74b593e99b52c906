"""The engines by the numbers that a header gives them. Only the one in use is imported."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from plccodec.engines.goal import Goal
from plccodec.engines.protocol import Engine
from plccodec.errors import FormatError
from plccodec.source import Source

Unpacker = Callable[[bytes, Source], Engine]


def _lazy(module: str, name: str) -> Unpacker:
    def unpack(settings: bytes, source: Source) -> Engine:
        kind = getattr(import_module(f"plccodec.engines.{module}"), name)
        engine: Engine = kind.unpack(settings, source)
        return engine

    return unpack


ENGINES: dict[int, Unpacker] = {
    1: _lazy("fast.signs.engine", "SignsEngine"),
    2: _lazy("paper", "PaperEngine"),
    3: _lazy("fast.bands.engine", "BandsEngine"),
    4: _lazy("fast.lossless.engine", "LosslessEngine"),
}


def engine_of(number: int, settings: bytes, source: Source) -> Engine:
    if number not in ENGINES:
        raise FormatError(f"the file was made by engine {number}, which needs a newer plc")
    return with_goal(ENGINES[number](settings, source), None, source)


def with_goal(engine: Engine, options: Any, source: Source) -> Engine:
    """In the first form of the protocols an engine had no goal, and its options held the parts."""
    if not hasattr(engine, "goal"):
        goal = Goal()
        if options is not None and options.has_goal:
            goal = Goal("size", options.budget(source), snr=options.snr, loss=options.loss)
        object.__setattr__(engine, "goal", goal)
    return engine


def coarse_engine(source: Source, segment_length: int) -> Engine:
    """The engine for a fallback copy. Its `encode` needs a budget, however small."""
    from plccodec.engines.fast.bands.engine import BandsEngine

    return BandsEngine.coarse(source, segment_length)
