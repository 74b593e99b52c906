"""The engines by the numbers that a header gives them. Only the one in use is imported."""

from plccodec.container.header import Header
from plccodec.engines.protocol import Engine
from plccodec.errors import FormatError

NUMBERS = {"fast": 1, "paper": 2}


def engine_of(header: Header) -> Engine:
    if header.engine == NUMBERS["fast"]:
        from plccodec.engines.fast import FastEngine

        return FastEngine.unpack(header.settings, header.source)
    if header.engine == NUMBERS["paper"]:
        from plccodec.engines.paper import PaperEngine

        return PaperEngine.unpack(header.settings, header.source)
    raise FormatError(f"the file was made by engine {header.engine}, which needs a newer plc")
