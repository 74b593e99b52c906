"""An engine's options from its name."""

from plccodec.engines.protocol import Options
from plccodec.errors import OptionError


def options_of(engine: Options | str | None) -> Options:
    """Only the engine that is named is imported."""
    if engine is None or engine == "fast":
        from plccodec.engines.fast import FastOptions

        return FastOptions()
    if engine == "paper":
        from plccodec.engines.paper import PaperOptions

        return PaperOptions()
    if isinstance(engine, str):
        raise OptionError(f"the engine is {engine!r}; it must be fast or paper")
    return engine
