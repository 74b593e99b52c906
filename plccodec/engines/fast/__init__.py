"""The default engine, with three coders: `signs`, `bands` and `lossless`.

Importing it loads neither NumPy nor any coder, so that a decoder pays only for the one it needs.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from plccodec.engines.fast.options import FastOptions
    from plccodec.engines.fast.signs.engine import SignsEngine as FastEngine

__all__ = ["FastEngine", "FastOptions"]


def __getattr__(name: str) -> Any:
    if name == "FastOptions":
        from plccodec.engines.fast.options import FastOptions

        return FastOptions
    if name == "FastEngine":  # the signs coder's engine, under its released name
        from plccodec.engines.fast.signs.engine import SignsEngine

        return SignsEngine
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
