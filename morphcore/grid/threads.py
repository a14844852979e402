"""Threads within a frame. Kernels fill disjoint ranges, so results never depend on the count."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

A = TypeVar("A")
B = TypeVar("B")

_threads = ContextVar("threads", default=1)
#: Below about a millisecond of work, handing it over costs more than it saves.
_LEAST_NANOSECONDS = 1e6


def available() -> int:
    """Cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def using(threads: int) -> Iterator[None]:
    """Let kernels called from this thread use `threads` threads."""
    token = _threads.set(threads)
    try:
        yield
    finally:
        _threads.reset(token)


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    # Keyed by process because a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(threads, "morphcore")


def shares(cost: float) -> bool:
    """Whether work of so many nanoseconds would go to several threads."""
    return cost >= _LEAST_NANOSECONDS and _threads.get() > 1


def spread(
    kernel: Callable[..., Any], count: int, *arguments: Any, cost: float, parts_each: int = 4
) -> list[Any]:
    """Call `kernel(start, stop, *arguments)` over range(count); its results, in order.

    `cost` is a rough figure of nanoseconds for the whole range. Threads take `parts_each` on
    average, which evens out their loads.
    """
    if not shares(cost) or count < 2:
        return [kernel(0, count, *arguments)]
    threads = _threads.get()
    parts = min(count, threads * parts_each)
    results: list[Any] = [None] * parts
    waiting = deque(range(parts))

    def work() -> None:
        while True:
            try:
                part = waiting.popleft()
            except IndexError:
                return
            results[part] = kernel(count * part // parts, count * (part + 1) // parts, *arguments)

    # The caller works too, so it never waits for a thread that is slow to wake or busy elsewhere.
    others = [_pool(threads, os.getpid()).submit(work) for _ in range(threads - 1)]
    work()
    for other in others:
        if not other.cancel():
            other.result()
    return results


def together(first: Callable[[], A], second: Callable[[], B], cost: float) -> tuple[A, B]:
    """Both results. With threads to spare the two overlap, and fill each other's serial parts."""
    if _threads.get() == 1 or cost < 10 * _LEAST_NANOSECONDS:
        return first(), second()
    with ThreadPoolExecutor(1, "morphcore-branch") as branch:
        later = branch.submit(copy_context().run, second)
        return first(), later.result()
