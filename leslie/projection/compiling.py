"""How the stages are compiled, and their cache on disk.

This is the one place that uses private parts of numba. They only save time: each is looked for first, and
without it the same function is compiled with numba's public options alone.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import njit
from numba.extending import register_jitable

from leslie import arrays

_CALLED = (Path(arrays.__file__), *sorted(Path(__file__).parent.rglob("*.py")))
"""The files that compiled functions may take code or constants from."""
_SOURCES = hashlib.sha256(b"".join(path.read_bytes() for path in _CALLED)).digest()


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates nothing, release the GIL in it, and cache it on disk where that can be done."""
    options = {"nogil": True, **_options()}
    try:
        dispatcher: Any = njit(cache=True, **options)(function)
        dispatcher._cache = _GuardedCache(dispatcher._cache)
    except (RuntimeError, AttributeError):  # no folder can be written, or numba's cache is not as expected
        return njit(**options)(function)
    return dispatcher


def inner(function: Callable[..., Any]) -> Any:
    """For a function that only compiled ones call. It compiles sooner, and is cached as a part of them."""
    return register_jitable(**_options())(function)


def inlined(function: Callable[..., Any], **options: Any) -> Any:
    """Like `inner`, for one so short that a call would cost more than its work. `options` are numba's."""
    return register_jitable(forceinline=True, **_options(), **options)(function)


def _options() -> dict[str, Any]:
    options: dict[str, Any] = {"error_model": "numpy"}
    if _can_skip_reference_counts():  # threads would contend for those of the arrays that they share
        options["_nrt"] = False
    return options


def _can_skip_reference_counts() -> bool:
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return False
    return hasattr(CPUTargetOptions, "_nrt")


class _GuardedCache:
    """Numba's cache of one function, made to notice changes in the files that it calls, and never to stop a run.

    Numba itself watches only the function's own file, and raises whatever reading or writing the cache raises.
    """

    def __init__(self, cache: Any) -> None:
        self._cache, self._load, self._save = cache, cache.load_overload, cache.save_overload
        index = cache._cache_file
        index._source_stamp = index._source_stamp, _SOURCES
        self._index = Path(index._index_path)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        """The compiled code, or None if it must be compiled."""
        try:
            return self._load(*arguments, **keywords)
        except Exception:  # unpickling a damaged file can raise anything
            self._forget()
            return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        try:
            self._save(*arguments, **keywords)
        except Exception:
            self._forget()  # the index is written first, and may now point to the code of an earlier version

    def _forget(self) -> None:
        with suppress(OSError):
            self._index.unlink()
