"""Compiled samplers on disk. A cache that is missing, read-only or damaged never stops a fit.

Numba's own cache fails on all three. It also notices an edit only to a function's own file, and it
runs machine code without checking it.
"""

import ast
import functools
import hashlib
import inspect
import logging
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.misc.appdirs import user_cache_dir

PACKAGE = Path(__file__).parents[1]
CHECKSUM_BYTES = 32


def attach_cache(dispatcher: Any) -> None:
    """Have a Numba function load and save its code here."""
    dispatcher._cache = Cache(dispatcher.py_func)


class Cache(NullCache):
    """One checksummed file for each function, version of the sources, signature and processor."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._source = function, Path(inspect.getfile(function))
        self._digest = digest(self._source)  # now, as the files may change while Python runs

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the code from the first place that has it whole, or None to have it compiled."""
        rtsys.initialize(context)  # all that loading needs of context.refresh(), which is slow
        for path in self._places(signature, context.codegen()):
            with suppress(OSError):
                stored = path.read_bytes()
                checksum, content = stored[:CHECKSUM_BYTES], stored[CHECKSUM_BYTES:]
                if checksum == hashlib.sha256(content).digest():
                    return CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Write the code, atomically, to the first place that takes it."""
        content = dumps(compiled._reduce())
        for path in self._places(signature, compiled.codegen):
            scratch = path.with_suffix(f".{os.urandom(8).hex()}")
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                scratch.write_bytes(hashlib.sha256(content).digest() + content)
                scratch.replace(path)
                return
            except OSError:
                with suppress(OSError):
                    scratch.unlink()
        logging.getLogger(__name__).warning(
            "The compiled sampler could not be cached, so each run will compile it again. Set the "
            "environment variable NUMBA_CACHE_DIR to a folder that you can write to."
        )

    def _places(self, signature: Any, codegen: Any) -> Iterator[Path]:
        """Yield the file's path in the user's chosen folder, or else in Numba's usual two."""
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        settings = numba.config.BOUNDSCHECK, str(numba.config.OPT)
        key = repr((self._digest, str(signature), codegen.magic_tuple(), versions, settings))
        name = f"{self._function.__module__}.{self._function.__name__}"
        usual = self._source.parent / "__pycache__", user_cache_dir("numba", appauthor=False)
        for folder in [numba.config.CACHE_DIR] if numba.config.CACHE_DIR else usual:
            yield Path(folder, f"{name}-{hashlib.sha256(key.encode()).hexdigest()[:20]}.nbc")


def digest(source: Path) -> str:
    """Hash a file and all that compiled code in it can read: steps, constants and named tuples.

    Those are the package's files that it imports from, and so on from each that has steps itself.
    """
    texts, files = hashlib.sha256(), [source, PACKAGE / "model" / "lean.py"]
    for path in files:
        text, imported = _read(path)
        texts.update(text)
        files.extend(other for other in imported if other not in files)
    return texts.hexdigest()


@functools.cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    text = path.read_bytes()
    if b"stratadid.model.compiled" not in text:
        return text, []
    names = [
        name.split(".")
        for node in ast.parse(text).body
        if isinstance(node, ast.ImportFrom)
        for name in (node.module or "", *(f"{node.module}.{item.name}" for item in node.names))
    ]
    paths = [PACKAGE.joinpath(*name[1:]) for name in names if name[0] == PACKAGE.name]
    return text, [file for path in paths if (file := path.with_suffix(".py")).is_file()]
