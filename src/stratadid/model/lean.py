"""A leaner compilation than ``njit``'s, through Numba's private parts. `compiled` is its one user.

Compiled code here never allocates, so Numba's runtime is turned off: counting references to arrays
would take longer than the arithmetic.
"""

import functools
import gc
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from typing import Any

import numba
from numba import types
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags, compile_extra
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
from numba.extending import (
    infer_getattr,
    is_jitted,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

from stratadid.model.cache import attach_cache

OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
ENTRY_OPTIONS = OPTIONS | {"nogil": True, "_nrt": False}
STEP_OPTIONS = OPTIONS | {"no_compile": True, "no_cpython_wrapper": True}


def compile_entry(function: Callable[..., Any]) -> Any:
    """Compile a function that Python's threads call, with its steps, and cache it on disk."""
    dispatcher = numba.jit(function, nopython=True, pipeline_class=_EntryCompiler, **ENTRY_OPTIONS)
    if is_jitted(dispatcher):  # not under NUMBA_DISABLE_JIT
        attach_cache(dispatcher)
        dispatcher.compile = _without_collection()(dispatcher.compile)
    return dispatcher


@contextmanager
def _without_collection() -> Iterator[None]:
    """Pause the garbage collector, which would add a tenth to the compiler's time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class _Marking(JITCodeLibrary):
    """Gives LLVM attributes to the functions that it defines, by their top-level module."""

    def __init__(self, context: Any, attributes: Mapping[str, tuple[str, ...]]) -> None:
        super().__init__(context.codegen(), " ".join(attributes))
        self._attributes = {f"_ZN{len(name)}{name}": each for name, each in attributes.items()}

    def add_ir_module(self, ir_module: Any) -> None:
        for function, mangled in product(ir_module.functions, self._attributes):
            if function.name.startswith(mangled) and not function.is_declaration:
                for attribute in self._attributes[mangled]:
                    function.attributes.add(attribute)
        super().add_ir_module(ir_module)


class _EntryCompiler(Compiler):
    """Leaves unoptimised the wrapper that unpacks the arguments: it is long, and runs once.

    The loops inlined in an entry point are short, and run faster if not unrolled or vectorised.
    """

    def compile_extra(self, func: Any) -> Any:
        marks = {"cpython": ("noinline", "optnone"), _package(func): ("optsize",)}
        self.state.library = _Marking(self.state.targetctx, marks)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


def _package(function: Callable[..., Any]) -> str:
    return function.__module__.partition(".")[0]


class _Unfinished(_Marking):
    """A step's code, left for its entry point to optimise and turn into machine code.

    Numba would do both for the step, again within each of its callers, and so on up.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def register_step(function: Callable[..., Any], attributes: tuple[str, ...]) -> None:
    """Let compiled code call a function, with positional arguments."""

    @functools.cache
    def translate(arguments: tuple[Any, ...]) -> Any:
        flags, typing, target = Flags(), cpu_target.typing_context, cpu_target.target_context
        for name, value in STEP_OPTIONS.items():
            setattr(flags, name, value)
        library = _Unfinished(target, {_package(function): attributes})
        return compile_extra(typing, target, function, arguments, None, flags, {}, library)

    class Typing(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, arguments: tuple[Any, ...], _: Any) -> Any:
            return translate(tuple(map(types.unliteral, arguments))).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        step = translate(signature.args)
        context.add_linking_libs([step.library])
        return context.call_internal(builder, step.fndesc, signature, arguments)

    infer_global(function, types.Function(Typing))


class _Reference(types.Type):
    """The type of what `by_reference` returns. Fields read as they do in the tuple itself."""

    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(f"Reference({record.instance_class.__name__})")

    @property
    def key(self) -> Any:
        return self.record


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        pointer = manager.lookup(reference.record).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


def register_reference(function: Callable[..., Any]) -> None:
    """Have compiled calls of ``function`` give the address of their one argument, a named tuple."""
    type_callable(function)(lambda _: lambda record: _Reference(record))

    @lower_builtin(function, types.BaseNamedTuple)
    def take_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        field = reference.record[reference.record.fields.index(name)]
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    index = reference.record.fields.index(name)
    field = cgutils.gep_inbounds(builder, pointer, 0, index)
    nested = isinstance(reference.record[index], types.BaseNamedTuple)
    return field if nested else builder.load(field)
