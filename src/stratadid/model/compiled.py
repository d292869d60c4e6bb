"""The decorators that compile a sampler's steps, once.

They use `lean` where Numba's private parts are as it expects, and otherwise plain ``njit``, which
is slower and is not cached. Steps may not allocate. There is no fastmath, so the rounding does not
depend on the processor. A step that is called from Python runs as plain Python.
"""

import functools
import logging
from collections.abc import Callable
from contextlib import suppress
from types import FunctionType
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
Record = TypeVar("Record")

with suppress(Exception):  # every use of it allows for its absence
    from stratadid.model import lean

_steps: list[Callable[..., Any]] = []


def kernel(function: Function) -> Function:
    """Mark a step so short that calling it would cost as much as running it: it is inlined."""
    return _step(function, "alwaysinline")


def routine(function: Function) -> Function:
    """Mark a step that is neither inlined nor unrolled, which makes it quicker to compile."""
    return _step(function, "noinline", "optsize")


def hot_loop(function: Function) -> Function:
    """Mark a step whose loops are long enough to be worth vectorising."""
    return _step(function, "noinline")


def _step(function: Function, *attributes: str) -> Function:
    _steps.append(function)
    with suppress(Exception):  # its entry point will then fail to compile, and fall back
        lean.register_step(function, attributes)
    return function


def by_reference(record: Record) -> Record:
    """Let steps take a named tuple's address, which holds until the calling function returns.

    Numba passes a tuple as every word of every array's header. That is hundreds of arguments to
    each step, and compiling their passage would take longer than compiling the steps.
    """
    return record


_steps.append(by_reference)
with suppress(Exception):
    lean.register_reference(by_reference)


class entry_point:
    """Compiles a function that Python's threads call, with its steps."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._compiled = function, None
        with suppress(Exception):
            self._compiled = lean.compile_entry(function)

    @property
    def signatures(self) -> list[Any]:
        """The types of arguments that it has been compiled for."""
        return getattr(self._compiled, "signatures", [])

    def __call__(self, *arguments: Any) -> Any:
        """Run the function, compiling it first if need be."""
        if self._compiled is not None:
            try:
                return self._compiled(*arguments)
            except Exception:
                if self.signatures or self._compiled is self._function:  # the error is its own
                    raise
        logging.getLogger(__name__).warning(
            "Numba %s is not as stratadid expects, so each run will compile the sampler again, "
            "slowly. Install a version that stratadid's requirements allow.",
            numba.__version__,
        )
        self._compiled = plain = _plain(self._function)
        return plain(*arguments)


@functools.cache
def _plain(function: Callable[..., Any]) -> Any:
    """Apply ``njit`` to a copy of a function, in which each step that it names is treated alike."""
    scope = dict(function.__globals__)
    for name in function.__code__.co_names:
        if any(scope.get(name) is step for step in _steps):
            scope[name] = _plain(scope[name])
    return numba.njit(FunctionType(function.__code__, scope), error_model="numpy", nogil=True)
