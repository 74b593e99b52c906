"""The engines by the numbers that a header gives them."""

from plccodec.container.header import Header
from plccodec.engines.fast import FastEngine
from plccodec.engines.paper import PaperEngine
from plccodec.engines.protocol import Engine
from plccodec.errors import FormatError

_ENGINES: dict[int, type[FastEngine | PaperEngine]] = {1: FastEngine, 2: PaperEngine}


def number_of(engine: Engine) -> int:
    return next(number for number, kind in _ENGINES.items() if kind.name == engine.name)


def engine_of(header: Header) -> Engine:
    if header.engine not in _ENGINES:
        raise FormatError(f"the file was made by engine {header.engine}, which needs a newer plc")
    return _ENGINES[header.engine].unpack(header.settings, header.source)
