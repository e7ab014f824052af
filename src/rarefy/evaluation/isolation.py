"""A Python model with a time-out. It runs in a process of its own, since only a process can be ended."""

import os
import pickle
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

from rarefy.arrays import Array
from rarefy.errors import ModelError, RarefyError
from rarefy.evaluation.endings import ending
from rarefy.evaluation.function import describe
from rarefy.evaluation.model import Outcome
from rarefy.evaluation.processes import ProcessTree
from rarefy.evaluation.python import PythonModel, serialised


class Isolated:
    """The process serves call after call, and is replaced when a call has ended it."""

    def __init__(self, model: PythonModel, timeout: float) -> None:
        self._model, self._timeout, self.arguments = model, timeout, model.arguments
        self._tree: ProcessTree | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Isolated, (self._model, self._timeout)

    def packed(self) -> "Isolated":
        return Isolated(self._model.packed(), self._timeout)

    def run(self, x: Array) -> Outcome:
        tree, late, start = self._tree or self._start(), threading.Event(), time.perf_counter()

        def end() -> None:
            late.set()
            tree.end()

        timer = threading.Timer(self._timeout, end)
        timer.start()
        try:
            answer = _exchange(tree, pickle.dumps(x))
        finally:
            timer.cancel()
            timer.join()
        if answer is None or late.is_set():
            self._stop()
        if answer is not None:
            return answer
        crash = Outcome.broken(f"The model's process {ending(tree.process.returncode)}.")
        outcome = Outcome.timed_out(self._timeout) if late.is_set() else crash
        return replace(outcome, seconds=time.perf_counter() - start)

    def close(self) -> None:
        self._stop()
        self._model.close()

    def _start(self) -> ProcessTree:
        self._model.unpack()
        model = serialised(self._model)
        self._tree = ProcessTree.python(__name__, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        if _exchange(self._tree, model) is None:
            raise ModelError("The model's process ended while loading the model. See its message above.")
        return self._tree

    def _stop(self) -> None:
        tree, self._tree = self._tree, None
        if tree is not None:
            tree.end()
            for pipe in filter(None, (tree.process.stdin, tree.process.stdout)):
                with suppress(OSError):
                    pipe.close()


def _exchange(tree: ProcessTree, message: bytes) -> Outcome | None:
    """None if the process has ended."""
    assert tree.process.stdin and tree.process.stdout
    try:
        tree.process.stdin.write(message)
        tree.process.stdin.flush()
        answer: Outcome | RarefyError = pickle.load(tree.process.stdout)
    except (EOFError, BrokenPipeError, pickle.UnpicklingError):
        with suppress(subprocess.TimeoutExpired):
            tree.process.wait(1)  # so that its own exit code is the one reported
        return None
    if isinstance(answer, RarefyError):
        raise answer
    return answer


def serve() -> None:
    """The other end: read the model and then points, and answer each with an outcome."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Whatever the model reads or prints must stay out of the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    model = None
    while requests.peek(1):
        answer: Outcome | RarefyError = Outcome()
        try:
            if model is None:
                model = pickle.load(requests)
                model.load()
            else:
                answer = model.run(pickle.load(requests))
        except RarefyError as error:
            answer = error
        except Exception as error:
            answer = ModelError(f"The model cannot be loaded in a process of its own: {describe(error)}")
        sys.stdout.flush()
        answers.write(pickle.dumps(answer))
        answers.flush()
