"""The pool on which independent work runs. The number of threads never changes a result."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar, cast

from threadpoolctl import ThreadpoolController

_T = TypeVar("_T")
_Item = TypeVar("_Item")


class _OnThisThread(Executor):
    def submit(self, work: Callable[..., _T], /, *args: Any, **keywords: Any) -> Future[_T]:
        done: Future[_T] = Future()
        done.set_result(work(*args, **keywords))
        return done


def without_blas_threads() -> AbstractContextManager[object]:
    """They would fight the pool for the cores. On a busy machine, small products take four times as long."""
    return cast(AbstractContextManager[object], _libraries().limit(limits=1, user_api="blas"))


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def new_pool(threads: int) -> Executor:
    """The calling thread counts as one."""
    return ThreadPoolExecutor(threads - 1) if threads > 1 else _OnThisThread()


def in_parallel(pool: Executor, work: Callable[[_Item], _T], items: Sequence[_Item]) -> list[_T]:
    """The pool takes the items from the front, and this thread takes them from the back."""
    if len(items) == 1:
        return [work(items[0])]
    futures = [pool.submit(work, item) for item in items]
    try:
        own = {k: work(items[k]) for k in reversed(range(len(items))) if futures[k].cancel()}
        return [own[k] if k in own else future.result() for k, future in enumerate(futures)]
    finally:
        for future in futures:
            future.cancel()
