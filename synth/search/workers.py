"""Functions run in forked processes that can be ended at any time. Z3 can overrun its own time-out."""

from __future__ import annotations

import gc
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, NoReturn, TypeVar

from synth.base import limits, machine
from synth.base.errors import InputError, InternalError
from synth.base.machine import available_megabytes, peak_megabytes
from synth.engines.job import Send

Answer = TypeVar("Answer")

MEMORY_SHARE = 0.7
_WATCH_SECONDS = 0.02
_OUT_OF_MEMORY = 97
_STACK_BYTES = 2**29
_FRAMES_A_LEVEL = 12
_ALLOCATIONS_A_COLLECTION = 200_000
_FORKING = threading.Lock()
"""Keeps one thread's worker from inheriting the writing end of another's pipe."""


@dataclass(frozen=True)
class Ended:
    """A worker's last message. `cause` is empty if its function returned."""

    cause: str = ""
    megabytes: float = 0.0


def _serve(function: Callable[[Send], None], connection: Connection, parent: int, megabytes: float) -> NoReturn:
    """The work runs on a thread with a deep stack. The main thread watches memory, and ends with the parent."""

    def work() -> None:
        try:
            function(connection.send)
        except InputError as error:
            connection.send(error)
        except MemoryError:
            os._exit(_OUT_OF_MEMORY)
        except BrokenPipeError:
            pass
        except Exception:
            connection.send(InternalError(traceback.format_exc()))

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # HiGHS prints some failures itself, which would spoil --json
    gc.freeze()  # a collection would copy every page that is shared with the parent
    gc.set_threshold(_ALLOCATIONS_A_COLLECTION)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")  # fresh huge pages are slow on virtual machines
    sys.setrecursionlimit(_FRAMES_A_LEVEL * limits.NESTING_DEPTH)
    sys.set_int_max_str_digits(limits.LITERAL_DIGITS)
    threading.stack_size(_STACK_BYTES // 8 if machine.address_space_is_limited() else _STACK_BYTES)
    allowed = megabytes + peak_megabytes()
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    while thread.is_alive() and os.getppid() == parent:
        if peak_megabytes() > allowed:
            os._exit(_OUT_OF_MEMORY)
        thread.join(_WATCH_SECONDS)
    os._exit(0)


class Workers:
    """A context manager. Leaving it ends every worker that still runs."""

    def __init__(self) -> None:
        self.running: dict[Connection, tuple[Any, int]] = {}
        self.megabytes = 0.0
        """The sum of the peaks of the workers that have ended."""

    def __enter__(self) -> Workers:
        return self

    def __exit__(self, *_: object) -> None:
        for connection in list(self.running):
            self._end(connection)

    def start(self, name: Any, function: Callable[[Send], None], megabytes: float = float("inf")) -> None:
        if not hasattr(os, "fork"):
            raise InputError("synth needs a system with fork, such as Linux, macOS or WSL")
        with _FORKING:
            (reader, writer), parent = Pipe(duplex=False), os.getpid()
            if not (pid := os.fork()):
                try:
                    _FORKING.release()
                    for connection in (reader, *self.running):
                        connection.close()
                    _serve(function, writer, parent, megabytes)
                finally:
                    os._exit(1)
            self.running[reader] = name, pid
            writer.close()

    def _end(self, connection: Connection) -> Ended:
        _, pid = self.running.pop(connection)
        os.kill(pid, signal.SIGKILL)
        _, status, usage = os.wait4(pid, 0)
        connection.close()
        code, peak = os.waitstatus_to_exitcode(status), usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        self.megabytes += peak
        cause = (
            "ran out of memory (--max-memory)"
            if code == _OUT_OF_MEMORY
            else f"crashed ({signal.strsignal(-code) if code < 0 else code})"
        )
        return Ended(cause if code else "", peak)

    def messages(self, deadline: float) -> Iterator[tuple[Any, Any]]:
        """Each message with the name of its worker, until all have ended or the monotonic clock passes the deadline."""
        while self.running and (left := deadline - time.monotonic()) > 0:
            for connection in wait(list(self.running), min(left, 1.0)):
                assert isinstance(connection, Connection)
                if connection in self.running:
                    name = self.running[connection][0]
                    try:
                        message = connection.recv()
                    except (EOFError, OSError):
                        message = self._end(connection)
                    yield name, message


class Stopped(Exception):
    """A worker gave no answer."""


def call(function: Callable[[], Answer], seconds: float) -> Answer:
    """The result of one function, computed in a worker within the time and the memory that is free."""
    cause = f"passed the time limit of {seconds:g} s"
    with Workers() as crew:
        crew.start("", lambda send: send(function()), available_megabytes() * MEMORY_SHARE)
        for _, message in crew.messages(time.monotonic() + seconds):
            if isinstance(message, InputError | InternalError):
                raise message
            if not isinstance(message, Ended):
                return message
            cause = message.cause
    raise Stopped(cause)
