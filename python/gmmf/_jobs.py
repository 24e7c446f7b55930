"""Waiting for the library's threads, with progress shown and Ctrl-C heard."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar

from ._errors import Error
from ._progress import Progress, Wanted

if TYPE_CHECKING:
    from ._native import Job

Outcome = TypeVar("Outcome")

#: Ctrl-C is heard this soon. The end of a job is heard at once.
POLL_MILLISECONDS = 50
#: A job has so long to stop. The few steps that cannot be cut short then end in the background.
GRACE_MILLISECONDS = 2000


def next_value(job: Job[Any], wanted: Wanted) -> tuple[Any, bool]:
    """The next value that `job` gives, and whether that is its outcome."""
    with Progress(wanted) as progress:
        while (given := job.wait(POLL_MILLISECONDS)) is None:
            progress.update(*job.progress())
    return given


def finish(job: Job[Outcome], progress: Wanted, salvaged: list[Outcome] | None = None) -> Outcome:
    """The outcome of `job`. After an interrupt, `salvaged` gets any that it had by then."""
    try:
        outcome: Outcome = next_value(job, progress)[0]
    except BaseException:
        job.stop()
        with suppress(Error):
            if (given := job.wait(GRACE_MILLISECONDS)) and salvaged is not None:
                salvaged.append(given[0])
        raise
    return outcome
