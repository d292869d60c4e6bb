"""The decorators that compile a sampler's steps, once.

Compiled code here never allocates, so Numba's runtime is turned off: counting references to arrays
would take longer than the arithmetic. There is no fastmath, so the rounding does not depend on the
processor. A step that is called from Python runs as plain Python.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: Function) -> Function:
    """Mark a step so short that calling it would cost as much as running it: it is inlined."""
    return register_jitable(forceinline=True, **OPTIONS)(function)


def routine(function: Function) -> Function:
    """Mark a step that need not be inlined, which makes it quicker to compile."""
    return register_jitable(**OPTIONS)(function)


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls, with the steps that it calls, and cache it on disk."""
    # Numba's cache notices an edit to a function's own file, but not to the files of its steps.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    return numba.njit(cache=True, **OPTIONS)(function)


def _digest(folder: Path) -> str:
    """Hash the files with compiled code in ``folder``, and the shared ones beside this file."""
    paths = sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    sources = [text for path in paths if b"model.compiled" in (text := path.read_bytes())]
    return hashlib.sha256(b"".join(sources)).hexdigest()[:12]
