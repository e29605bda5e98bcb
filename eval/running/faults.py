"""Telling a policy's own failure from one of the machine, which must never count against it."""

import errno
import signal
import sys
from typing import NamedTuple

from ...problem.errors import InputError

# The signals that a process brings on itself. Any other was sent to it.
CRASH_SIGNALS = ("SIGSEGV", "SIGABRT", "SIGBUS", "SIGFPE", "SIGILL", "SIGTRAP")

# Windows has exit codes in their place. These are what its ways of ending a process leave.
WINDOWS_KILLS = {
    1: "taskkill or the Task Manager",
    2: "SIGINT",
    9: "SIGKILL",
    15: "SIGTERM",
    0x40010004: "a shutdown",
    0xC000013A: "Ctrl-C or a closed console",
    0xC000026B: "a log-off",
    0xFFFFFFFF: "Stop-Process",
}

# The machine has run out of something, or its storage fails.
MACHINE_ERRORS = {"ENOSPC", "EDQUOT", "EMFILE", "ENFILE", "ENOMEM", "EIO", "ESTALE"}


class RunError(InputError):
    """A run cannot be done, through no fault of its policy. The comparison stops."""


class Death(NamedTuple):
    """How a worker process ended in the middle of a job."""

    cause: str
    own: bool  # the policy may have brought it about


def read_exit_code(code: int, windows: bool = sys.platform == "win32") -> Death:
    """What a worker's exit code says about its end."""
    if windows:
        code &= 0xFFFFFFFF
        if code in WINDOWS_KILLS:
            return Death(f"ended by {WINDOWS_KILLS[code]}", own=False)
        return Death(f"exit code {code:#x}" if code > 255 else f"exit code {code}", own=True)
    if code >= 0:
        return Death(f"exit code {code}", own=True)
    crashed = -code in (getattr(signal, name, None) for name in CRASH_SIGNALS)
    return Death(signal.strsignal(-code) or f"signal {-code}", own=crashed)


def blames_machine(error: BaseException, foreign: bool) -> bool:
    """Whether an exception shows a broken installation or an exhausted machine.

    A user's (`foreign`) policy answers for the files that it opens and the memory that it asks
    for. smkp's own policies read only what was installed with them.
    """
    if isinstance(error, ImportError):
        return True
    if foreign:
        return (
            isinstance(error, OSError) and errno.errorcode.get(error.errno or 0) in MACHINE_ERRORS
        )
    return isinstance(error, OSError | MemoryError)
