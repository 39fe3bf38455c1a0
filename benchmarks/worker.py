"""A process of its own for each contestant, which can be killed in the middle of a fit."""

import multiprocessing
import os
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any, Self

from benchmarks.sweep import Fit, FitFailed

# A session loads its data and warms up, then returns `run(tol)`. That makes one timed fit, and
# returns the untimed work of judging it.
Session = Callable[[], Callable[[float], Callable[[], Fit]]]

SET_UP_SECONDS = 300.0


class Worker:
    """Runs a session's fits in another process, started when first needed."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._process: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._stop()

    def fit(self, tol: float, cap: float) -> Fit | None:
        """Return a fit at this tolerance, or None if it took more than ``cap`` seconds."""
        if self._process is None:
            self._start()
        self._pipe.send(tol)
        if not self._pipe.poll(cap):
            self._stop()
            return None
        self._receive()
        return self._receive()

    def _start(self) -> None:
        # A fork server imports once for all, and has started no threads that a fork would break.
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["sklearn.linear_model"])
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(self._session, theirs))
        self._process.start()
        theirs.close()
        self._receive()

    def _receive(self) -> Any:
        try:
            ready = self._pipe.poll(SET_UP_SECONDS)
            message = self._pipe.recv() if ready else FitFailed("no answer outside the timed fit")
        except (EOFError, ConnectionResetError):
            message = FitFailed("the process died")
        if isinstance(message, FitFailed):
            self._stop()
            raise message
        return message

    def _stop(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.join()
            self._pipe.close()
            self._process = None


def _serve(session: Session, pipe: Connection) -> None:
    # Loose tolerances are meant to miss, and some peers print from C whatever they are told.
    warnings.simplefilter("ignore")
    silence = os.open(os.devnull, os.O_WRONLY)
    os.dup2(silence, 1)
    os.dup2(silence, 2)
    try:
        run = session()
        pipe.send("ready")
        while True:
            judge = run(pipe.recv())
            pipe.send("fitted")
            pipe.send(judge())
    except EOFError:
        pass
    except Exception as error:
        pipe.send(FitFailed(f"{type(error).__name__}: {error}"))
