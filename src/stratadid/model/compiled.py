"""The decorator that compiles a sampler's steps, once."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a step that allocates nothing, and cache it on disk.

    Without Numba's runtime there is no reference counting, which would otherwise take more time
    than the arithmetic. Without fastmath, the rounding is the same on every processor.
    """
    # Numba notices an edit to a function's own file, but not to the files of its callees.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    compiler = numba.njit(cache=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True)
    return compiler(function)


@functools.cache
def _digest(folder: Path) -> str:
    """Hash the kernels in ``folder`` and the shared ones beside this file."""
    paths = sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    sources = [source for path in paths if b"@kernel" in (source := path.read_bytes())]
    return hashlib.sha256(b"".join(sources)).hexdigest()[:12]
