"""Settings for the whole process that make a command start sooner. The library never uses them."""

import dataclasses
import gc
import os
from collections.abc import Callable
from typing import Any

Function = Callable[..., Any]


def prepare() -> None:
    """Call it before the other imports."""
    # BLAS would start a thread for each core on import, which is slow and fights our own threads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Once glibc has freed a block this large, it keeps smaller ones instead of asking the kernel
    # for fresh pages each time, which would take a fifth of the time to decode.
    bytes(2**24)
    # Imports make many objects and little garbage.
    gc.set_threshold(100_000)
    # Before Python 3.13 this function compiles six methods for each frozen dataclass, one by one.
    # That takes a sixth of the time to start, and most of them are never called.
    if compile_method := getattr(dataclasses, "_create_fn", None):
        vars(dataclasses)["_create_fn"] = _on_first_call(compile_method)


def _on_first_call(compile_method: Callable[..., Function]) -> Callable[..., Function]:
    def promise(name: str, *parts: Any, **named_parts: Any) -> Function:
        if name == "__init__":  # nearly always called, and its signature may be inspected
            return compile_method(name, *parts, **named_parts)
        compiled: Function | None = None

        def method(*arguments: Any) -> Any:
            nonlocal compiled
            compiled = compiled or compile_method(name, *parts, **named_parts)
            return compiled(*arguments)

        method.__name__ = name
        return method

    return promise
