"""Ctrl-C and SIGTERM during a job. The first asks the job to end with what it has; a second does not wait."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import NoReturn


def exit_on_signal(number: int, frame: FrameType | None) -> NoReturn:
    """A handler for a command. With none, the first process of a container would ignore SIGTERM."""
    raise SystemExit(128 + number)


class Interrupts:
    """Holds back the signals that would end the program, and leaves a program's own handlers alone."""

    def __init__(self) -> None:
        self.count = 0
        self._deliver: Callable[[], object] = lambda: None

    @contextmanager
    def held(self) -> Iterator[None]:
        numbers = (
            (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
        )
        ours = (signal.default_int_handler, exit_on_signal)
        before = {number: handler for number in numbers if (handler := signal.getsignal(number)) in ours}

        def note(number: int, frame: FrameType | None) -> None:
            self.count += 1
            self._deliver = lambda: before[number](number, None)  # type: ignore[index]
            if self.count > 2:  # the loop is stuck
                self.deliver()

        for number in before:
            signal.signal(number, note)
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def deliver(self) -> None:
        """Raise what the last signal would have raised, if there was one."""
        self._deliver()
