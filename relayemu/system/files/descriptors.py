"""How many files and sockets the process may have open."""

import contextlib


def allow_open_files(count: int) -> None:
    """The usual soft limit of 1024 is less than a large lab needs."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < count:
            resource.setrlimit(resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard))
