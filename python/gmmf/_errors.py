"""Exceptions and warnings."""

import os
import sys
import warnings
from collections.abc import Iterable
from types import FrameType

from ._flags import reworded


class Error(Exception):
    """A failure. Its message names the place, the value and the remedy.

    Attributes
    ----------
    file
        The file at fault, or a name such as `<edges>` for a frame.
    row
        The row at fault, from 1. In a text file it is the line.
    column
        The name of the column at fault or, in a pattern, the place in the line.
    """

    file: str | None = None
    row: int | None = None
    column: str | None = None


class InputError(Error, ValueError):
    """A table or a template is malformed, or does not fit the graph."""


class UsageError(Error, ValueError):
    """The keywords contradict each other or are out of range."""


class StoreError(Error):
    """A store is damaged, or of a newer format."""


class FileError(Error, OSError):
    """The operating system refused a read or a write. Its own error is the `__cause__`."""


class NotFoundError(FileError, FileNotFoundError):
    """A file or a folder does not exist."""


class IncompleteError(Error):
    """A count was stopped by a limit. There are at least `count` matches."""

    count: int = 0


class InternalError(Error):
    """A bug in gmmf, or a store that was changed while it was open."""


class GmmfWarning(UserWarning):
    """Something that the caller should know, such as a type that the graph lacks."""


_BY_KIND = {"io": FileError, "input": InputError, "store": StoreError, "usage": UsageError}


def of_parts(
    kind: str,
    message: str,
    place: tuple[str | None, int | None, str | None],
    source: str | None,
    code: int | None,
) -> Error:
    """The exception for an error of the library. `code` is the operating system's."""
    cause: Exception | None = None
    if code is not None:
        cause = OSError(code, os.strerror(code), place[0])
    elif source is not None:
        cause = RuntimeError(source)
    is_absent = isinstance(cause, FileNotFoundError)
    error = (NotFoundError if is_absent else _BY_KIND.get(kind, Error))(reworded(message))
    error.file, error.row, error.column = place
    if isinstance(error, OSError):
        error.errno = code
    error.__cause__ = cause
    return error


def of_panic(message: str) -> Error:
    return InternalError(f"{message}; run Store.verify, and if it passes, report this bug")


def warn(messages: Iterable[str]) -> None:
    """Issues each message as a warning about the line that called the package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(reworded(message), GmmfWarning, stacklevel=level)
