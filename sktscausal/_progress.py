"""One progress bar for any work that proves long."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_QUIET_SECONDS = 5.0
_REFRESH_SECONDS = 0.5


class _Bar:
    """It is drawn only if the work lasts, since that alone takes time."""

    def __init__(self, label: str, total: int, silent: bool = False) -> None:
        self.label, self.total, self.silent = label, total, silent
        self.done, self.detail, self.start = 0, "", time.monotonic()
        self.due = self.start + _QUIET_SECONDS
        self.drawn: Any = None
        self.lock = threading.Lock()

    def refresh(self) -> None:
        if self.silent or time.monotonic() < self.due or self.done >= self.total:
            return
        from tqdm import tqdm

        with self.lock:
            if self.drawn is None:
                self.drawn = tqdm(desc=self.label, total=self.total, leave=False)
                self.drawn.start_t -= time.monotonic() - self.start
            self.drawn.n = self.done
            self.drawn.set_postfix_str(self.detail)
            self.due = time.monotonic() + _REFRESH_SECONDS


_outermost: ContextVar[_Bar | None] = ContextVar("outermost_bar", default=None)


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts finished steps. Work inside other work shares its bar."""
    outer, own = _outermost.get(), _Bar(label, total)

    def advance(steps: int) -> None:
        own.done += steps
        if outer is not None:
            outer.detail = f"{label} {own.done}/{total}"
        (outer or own).refresh()

    # A single step tells nothing, so it leaves the bar to the work inside it.
    token = _outermost.set(outer or (own if total > 1 else None))
    try:
        yield advance
    finally:
        _outermost.reset(token)
        if own.drawn is not None:
            own.drawn.close()


@contextmanager
def long_step(label: str) -> Iterator[None]:
    """Keep a clock running through a step that cannot report, such as a factorisation."""
    outer, finished = _outermost.get(), threading.Event()
    bar = outer or _Bar(label, 1)

    def tick() -> None:
        bar.refresh()
        while not finished.wait(_REFRESH_SECONDS):
            bar.refresh()

    clock = threading.Thread(target=tick, daemon=True)
    clock.start()
    try:
        yield
    finally:
        finished.set()
        clock.join()
        if outer is None and bar.drawn is not None:
            bar.drawn.close()


@contextmanager
def without_progress() -> Iterator[None]:
    """Draw no bar, as in a worker whose caller draws one."""
    token = _outermost.set(_Bar("", 0, silent=True))
    try:
        yield
    finally:
        _outermost.reset(token)
