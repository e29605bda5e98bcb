"""Every use of Numba beyond its public interface.

`pyproject.toml` caps Numba at the newest release with which `tests/problem/test_jit.py` has passed.
"""

import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, suppress
from typing import Any

import numba
from numba.core import compiler, config, event, serialize, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.registry import cpu_target
from numba.extending import intrinsic, register_jitable

from . import kernel_cache

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INLINED = {"_nrt": False, "forceinline": True}


def compile_kernel(function: Callable[..., Any], **options: Any) -> Any:
    """A dispatcher that compiles at the first call, and keeps the code in `kernel_cache`."""
    compiled: Any = numba.njit(**_OPTIONS, **options)(function)
    if config.DISABLE_JIT:  # pyright: ignore[reportAttributeAccessIssue]
        return compiled
    compiled._cache = _Cache(compiled)
    # A call with a constant argument would otherwise compile one more copy for that constant.
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: template(tuple(map(types.unliteral, args)), kws)
    return compiled


def compile_helper(function: Callable[..., Any], **options: Any) -> Any:
    """An inlined kernel with no Python entry point. Calling it from Python would crash."""

    def refuse(*_: Any) -> None:
        raise TypeError(f"{function.__name__} can be called only from a kernel")

    compiled = compile_kernel(function, no_cpython_wrapper=True, **_INLINED, **options)
    compiled._insert, compiled._compile_for_args = lambda *_: None, refuse
    return compiled


def allow_in_kernels(function: Callable[..., Any]) -> Any:
    """The same Python function, which kernels may now inline."""
    return register_jitable(**_INLINED)(function)


def _load_flag(_: Any, flag: Any) -> Any:
    """Read `flag[0]` atomically, so that the compiler cannot hoist the read out of a loop."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, args[0])
        return builder.load_atomic(array.data, "monotonic", 8)

    return types.int64(flag), build


load_flag: Any = intrinsic(_load_flag)


def watch_compiler(
    on_lock: Callable[[], None], on_unlock: Callable[[], None], on_first: Callable[[], None]
) -> None:
    """Report when a thread asks for and leaves the compiler, and when it first compiles for us."""
    pending = [on_first]

    def compiling(data: Any) -> None:
        if pending and data["dispatcher"].py_func.__module__.startswith("smkp."):
            pending.pop()()

    event.register("numba:compiler_lock", _Listener(lambda _: on_lock(), on_unlock))
    event.register("numba:compile", _Listener(compiling, lambda: None))


def as_if_compiling() -> AbstractContextManager[None]:
    """Tell the watchers that a block holds the compiler, though it does not."""
    return event.trigger_event("numba:compiler_lock")


def share_compilation() -> None:
    """Let processes compile different kernels at once, but wait for one that another has begun."""
    from filelock import FileLock

    context: Any = cpu_target.target_context
    context.refresh()  # most of Numba's start-up, for which no process need wait on another
    compile_alone = Dispatcher.compile

    def compile_in_turn(self: Any, sig: Any) -> Any:
        with global_compiler_lock, ExitStack() as turn:  # under that lock `clock` stands still
            if folder := self.stats.cache_path:
                path = os.path.join(folder, f"{self.__module__}.{self.__name__}.lock")
                with suppress(OSError, NotImplementedError):
                    turn.enter_context(FileLock(path, is_singleton=True))
            return compile_alone(self, sig)

    Dispatcher.compile = compile_in_turn


class _Listener(event.Listener):
    def __init__(self, start: Callable[[Any], None], end: Callable[[], None]) -> None:
        self._start, self._end = start, end

    def on_start(self, event: Any) -> None:
        self._start(event.data)

    def on_end(self, event: Any) -> None:
        self._end()


class _Cache:
    """Stands in for a dispatcher's own cache.

    That one checks only the kernel's own file for changes, and raises if an entry is damaged.
    """

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    @property
    def cache_path(self) -> str:
        return str(kernel_cache.home(self._dispatcher, getattr(config, "CACHE_DIR", "")))

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        payload = self._entry(signature, context.codegen()).load()
        return payload and compiler.CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, result: Any) -> None:
        if not (result.lifted or result.library.has_dynamic_globals):
            self._entry(signature, result.codegen).save(serialize.dumps(result._reduce()))

    def flush(self) -> None:
        """Nothing to forget: an entry's name changes with whatever it depends on."""

    def _entry(self, signature: Any, codegen: Any) -> kernel_cache.Entry:
        settings = [str(getattr(config, name, None)) for name in ("BOUNDSCHECK", "OPT")]
        target = (numba.__version__, codegen.magic_tuple(), settings)
        arguments = getattr(signature, "args", signature)
        variant = repr((target, list(_describe(arguments))))
        return kernel_cache.Entry(self._dispatcher, variant, getattr(config, "CACHE_DIR", ""))


def _describe(arguments: Any) -> Iterator[str]:
    """Argument types as text. Numba's own names leave out a named tuple's module and fields."""
    for kind in arguments:
        yield str(kind)
        if isinstance(kind, types.BaseNamedTuple):
            yield kernel_cache.describe_class(getattr(kind, "instance_class"))  # noqa: B009
        if isinstance(kind, types.BaseTuple):
            yield from _describe(kind)
