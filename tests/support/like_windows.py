"""As much of Windows as Linux can imitate, for a process that has this file as its `sitecustomize`.

relayemu's own modules see a standard library without what Python's manual marks as Unix only.
Everybody gets event loops with the gaps of those on Windows.
"""

import asyncio
import builtins
import re
import types

ABSENT_MODULES = {"fcntl", "grp", "posix", "pty", "pwd", "resource", "syslog", "termios", "tty"}
ABSENT_NAMES = {
    "os": r"sched_\w+|[gs]ete?[ug]id|[gs]etpriority|nice|fork\w*|register_at_fork|killpg|setsid|[gs]etpgid"
    r"|[fl]?chown|fchmod|f?statvfs|sysconf|uname|getloadavg|mkfifo|pipe2|p(read|write)v?|(read|write)v"
    r"|eventfd|fdatasync|posix_\w+|[gs]et_blocking|wait[34]|O_(NOFOLLOW|NONBLOCK|DIRECTORY|CLOEXEC|D?SYNC)",
    "signal": r"SIG(HUP|KILL|USR.|ALRM|PIPE|CHLD|QUIT|STOP|CONT|WINCH)|alarm|pause|setitimer|pthread_\w+",
    "socket": r"AF_(PACKET|UNIX|NETLINK)|MSG_(DONTWAIT|NOSIGNAL)|SO_(REUSEPORT|BINDTODEVICE|PRIORITY)"
    r"|SOCK_(NONBLOCK|CLOEXEC)|TCP_(CORK|QUICKACK|USER_TIMEOUT)|CMSG_\w+",
    "select": r"e?poll|E?POLL\w+",
    "time": r"clock_\w+|CLOCK_\w+|tzset|pthread_\w+",
    "sys": "abiflags",
}
real_import = builtins.__import__


class Reduced(types.ModuleType):
    def __getattr__(self, name):
        if re.fullmatch(ABSENT_NAMES[self.__name__], name):
            raise AttributeError(f"Windows has no {self.__name__}.{name}")
        return "win32" if name == "platform" else getattr(real_import(self.__name__), name)


def reduced_import(name, globals=None, locals=None, fromlist=(), level=0):
    if not level and ((globals or {}).get("__package__") or "").partition(".")[0] == "relayemu":
        if name in ABSENT_MODULES:
            raise ModuleNotFoundError(f"Windows has no {name}")
        if name in ABSENT_NAMES:
            return Reduced(name)
    return real_import(name, globals, locals, fromlist, level)


def absent(*_, **__):
    raise NotImplementedError("this event loop cannot do that on Windows")


class Proactor(asyncio.SelectorEventLoop):
    add_reader = add_writer = remove_reader = remove_writer = absent
    add_signal_handler = create_unix_server = create_unix_connection = absent


class Selector(asyncio.SelectorEventLoop):
    subprocess_exec = subprocess_shell = connect_read_pipe = connect_write_pipe = absent
    add_signal_handler = create_unix_server = create_unix_connection = absent


if __name__ == "sitecustomize":
    builtins.__import__ = reduced_import
    asyncio.SelectorEventLoop = Selector
    asyncio.new_event_loop = asyncio.events.new_event_loop = Proactor
