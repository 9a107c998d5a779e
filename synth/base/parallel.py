"""One function on several cores, in forked processes that share the caller's memory."""

from __future__ import annotations

import os
import pickle
import signal
import threading
import time
from collections.abc import Callable
from typing import BinaryIO, NoReturn, TypeVar

from synth.base.errors import Unsupported

Answer = TypeVar("Answer")
_WATCH_SECONDS = 0.05


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_WATCH_SECONDS)
    os._exit(1)


def _serve(function: Callable[[], object], writer: int, parent: int) -> NoReturn:
    try:
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
        try:
            answer = True, function()
        except Exception as error:
            answer = False, error
        with open(writer, "wb") as file:
            pickle.dump(answer, file)
    finally:
        os._exit(0)


def shared_out(function: Callable[[int], Answer], count: int) -> list[Answer]:
    """`function(0)` to `function(count - 1)`, side by side. An error in any of them is raised here."""
    children: list[tuple[int, BinaryIO]] = []
    try:
        for number in range(1, count):
            (reader, writer), parent = os.pipe(), os.getpid()
            if not (pid := os.fork()):
                _serve(lambda: function(number), writer, parent)
            os.close(writer)
            children.append((pid, open(reader, "rb")))  # noqa: SIM115
        answers = [function(0)]
        for _, file in children:
            try:
                returned, answer = pickle.load(file)
            except (EOFError, pickle.UnpicklingError):
                raise Unsupported("a process ended without its answer") from None
            if not returned:
                raise answer
            answers.append(answer)
        return answers
    finally:
        for pid, file in children:
            file.close()
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)
