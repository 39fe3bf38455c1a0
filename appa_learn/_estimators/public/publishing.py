"""Publishing an estimator: its import path, its defaults, and its docstring in full.

A docstring names every parameter and attribute. Those that another class explains share an entry
that says "As in" that class. An editor shows this; `help` and the manual show the words themselves.
"""

import inspect
import re
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

_REFERENCE = re.compile(
    r"^((?:\w+,\s)*\w+)\n    As in :class:`(?:~[\w.]+\.)?(\w+)`\.\n", re.MULTILINE
)
_ENTRY = re.compile(r"^(\w+) : (.*?)(?:, default=.*)?\n((?:    .*\n)+)", re.MULTILINE)


def _written_out(cls: Any, sources: Sequence[type]) -> str:
    """Return the docstring with each reference replaced by the entries that it stands for."""
    known = {
        source.__name__: {entry[1]: entry for entry in _ENTRY.finditer(source.__doc__ or "")}
        for source in sources
    }

    def entry(name: str, source: str) -> str:
        _, kind, words = known[source][name].groups()
        if name in cls._defaults:
            kind += f", default={cls._defaults[name]!r}".replace("'", '"')
        return f"{name} : {kind}\n{words}"

    def entries(reference: re.Match[str]) -> str:
        return "".join(entry(name.strip(), reference[2]) for name in reference[1].split(","))

    return _REFERENCE.sub(entries, inspect.cleandoc(cls.__doc__))


def published(*sources: type, module: str = "appa_learn") -> Callable[[Class], Class]:
    """Make an estimator public in `module`. Its docstring may refer to those of `sources`."""

    def publish(cls: Any) -> Any:
        parameters = list(inspect.signature(cls.__init__).parameters.values())[1:]
        cls._defaults = {parameter.name: parameter.default for parameter in parameters}
        # A user's subclass may offer only some of the parameters.
        for name, default in cls._defaults.items():
            setattr(cls, name, default)
        if cls.__doc__:
            cls.__doc__ = _written_out(cls, sources)
        # Pickles record this path, which leaves the modules free to move.
        cls.__module__ = module
        return cls

    return publish
