"""Where a bus thread runs, and how soon it gets a CPU."""

import contextlib
import ctypes
import os
import platform
import struct
import sys

from relayemu.errors import RunError
from relayemu.settings.runtime import RuntimeSettings

_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}  # the C library names it only from glibc 2.41
_ATTRIBUTES = struct.Struct("IIQiIQQQ")  # size, policy, flags, nice, priority, runtime, deadline, period
SHORT_SLICE = 100_000  # nanoseconds; the least that Linux allows, and heeded from 6.12
NICENESS = -15


def place_thread(thread: int, number: int, runtime: RuntimeSettings) -> None:
    if (runtime.cpus or runtime.priority) and not hasattr(os, "sched_setscheduler"):
        raise RunError("runtime.cpus and runtime.priority need Linux; remove them")
    if runtime.cpus:
        _pin(thread, runtime.cpus[number % len(runtime.cpus)])
    if runtime.priority:
        _make_real_time(thread, runtime.priority)
    elif sys.platform == "linux" and os.sched_getscheduler(thread) == os.SCHED_OTHER:
        _go_first(thread)


def _pin(thread: int, cpu: int) -> None:
    try:
        os.sched_setaffinity(thread, {cpu})
    except OSError:
        allowed = ", ".join(map(str, sorted(os.sched_getaffinity(0))))
        raise RunError(f"runtime.cpus: this process may not use CPU {cpu}; choose from {allowed}") from None


def _make_real_time(thread: int, priority: int) -> None:
    try:
        os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(priority))
    except OSError:
        remedy = "grant CAP_SYS_NICE, raise `ulimit -r`, or remove the setting"
        raise RunError(f"runtime.priority: there is no right to real-time priority; {remedy}") from None


def _go_first(thread: int) -> None:
    """As far as the host lets it. Unlike a real-time thread, it cannot then starve the others."""
    if os.getpriority(os.PRIO_PROCESS, thread) == 0:  # else the user has chosen
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, thread, NICENESS)
    if sys.maxsize > 2**32 and (call := _SCHED_SETATTR.get(platform.machine())):
        nice = os.getpriority(os.PRIO_PROCESS, thread)
        attributes = _ATTRIBUTES.pack(_ATTRIBUTES.size, os.SCHED_OTHER, 0, nice, 0, SHORT_SLICE, 0, 0)
        ctypes.CDLL(None).syscall(ctypes.c_long(call), ctypes.c_long(thread), attributes, ctypes.c_long(0))
