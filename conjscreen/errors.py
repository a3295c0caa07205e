"""The failures that are reported to the user as one line, without a traceback."""

import contextlib
import difflib
import os
from collections.abc import Iterable, Iterator
from importlib.util import find_spec


class ConjscreenError(Exception):
    """Nothing could be done: a bad option, setting or path, or a run that broke down."""


class InputError(ConjscreenError):
    """One input cannot be used. The text names the cause."""


class ArgumentError(ConjscreenError, ValueError):
    """A bad array or count, which callers may also catch as a ValueError."""


class WorkLimit(ArithmeticError):
    """A computation reached the bound on its work or memory, and has no value to give."""


@contextlib.contextmanager
def one_input() -> Iterator[None]:
    """Work on one input. A failure that nobody foresaw becomes an `InputError`, so that it costs that input alone."""
    try:
        yield
    except ConjscreenError:
        raise
    except Exception as error:
        if os.environ.get("CONJSCREEN_TRACEBACK"):
            raise
        raise InputError(f"the computation failed: {type(error).__name__}: {error}") from error


def require(extra: str, *modules: str) -> None:
    """Fail with the install command if an optional dependency is absent."""
    for module in modules:
        if find_spec(module) is None:
            raise ConjscreenError(
                f"this needs {module}: in conjscreen's source directory, run pip install '.[{extra}]'"
            )


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of an error about an unknown word."""
    nearest = difflib.get_close_matches(word.lower(), list(known), 1, 0.4)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""
