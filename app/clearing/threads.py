"""The pool on which independent work runs. The number of threads never changes a result."""

from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, TypeVar

_T = TypeVar("_T")


class _OnThisThread(Executor):
    def submit(self, work: Callable[..., _T], /, *args: Any, **keywords: Any) -> Future[_T]:
        done: Future[_T] = Future()
        done.set_result(work(*args, **keywords))
        return done


def new_pool(threads: int) -> Executor:
    """The calling thread counts as one."""
    return ThreadPoolExecutor(threads - 1) if threads > 1 else _OnThisThread()
