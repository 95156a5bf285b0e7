"""Where compiled code is kept, under names that change with every edit of its source."""

import atexit
import contextlib
import functools
import hashlib
import logging
import os
import re
import shutil
import stat
import tempfile
from pathlib import Path

PACKAGE = Path(__file__).parents[2]
SHIPPED = Path(__file__).with_name("shipped")  # only in a wheel from scripts/wheel
_IMPORT = re.compile(r"\nfrom (relayemu\.[\w.]*) import (\([^)]*\)|.*)")
_CHECK = hashlib.sha256().digest_size
log = logging.getLogger(__name__)


@functools.cache
def cache_folder() -> Path:
    """RELAYEMU_CACHE if set, else the user's cache folder, else a private one among the temporary files."""
    if chosen := os.environ.get("RELAYEMU_CACHE"):
        return Path(chosen)
    with contextlib.suppress(OSError, RuntimeError):
        return _writable(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "relayemu")
    with contextlib.suppress(OSError):
        return _writable(_own_temporary_folder())
    log.warning("no cache folder is writable, so each start compiles; set RELAYEMU_CACHE to one")
    folder = tempfile.mkdtemp(prefix="relayemu-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _writable(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    return folder


def _own_temporary_folder() -> Path:
    """What is cached gets run, so a folder that another user could fill will not do."""
    if not hasattr(os, "geteuid"):
        raise PermissionError
    folder = Path(tempfile.gettempdir(), f"relayemu-cache-{os.geteuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.geteuid() or found.st_mode & 0o077:
        raise PermissionError
    return folder


@functools.cache
def _modules_in(package: str) -> frozenset[str]:
    """Without its own __init__, which holds no compiled code and may import half the program."""
    folder = os.path.join(PACKAGE.parent, *package.split("."))
    return (
        frozenset(name[:-3] for name in os.listdir(folder) if name.endswith(".py"))
        if os.path.isdir(folder)
        else frozenset()
    )


@functools.cache
def _source(file: str) -> tuple[bytes, set[str]]:
    """A digest of its text, and the files of ours that it imports."""
    with open(file, encoding="utf-8") as source:
        text, modules = source.read(), set[str]()
    for module, names in _IMPORT.findall("\n" + text):
        package, _, last = module.rpartition(".")
        if last in _modules_in(package):
            modules.add(module)
        else:
            modules |= {f"{module}.{name}" for name in _modules_in(module) & set(re.findall(r"\w+", names))}
    files = {os.path.join(PACKAGE.parent, *module.split(".")) + ".py" for module in modules}
    return hashlib.sha256(text.encode()).digest(), files


def digest(file: str, *details: object) -> str:
    """Of a module, all of ours that it imports, the builder, and whatever else shapes the code."""
    files = {file, str(Path(__file__).with_name("builder.py"))}
    pending = list(files)
    while pending:
        new = _source(pending.pop())[1] - files
        files |= new
        pending += new
    rest = repr((*details, os.environ.get("NUMBA_BOUNDSCHECK"))).encode()
    return hashlib.sha256(b"".join(sorted({_source(each)[0] for each in files})) + rest).hexdigest()[:16]


def read(file: Path) -> bytes:
    """Empty if it is missing or damaged, as after a power cut."""
    with contextlib.suppress(OSError):
        stored = file.read_bytes()
        if hashlib.sha256(stored[_CHECK:]).digest() == stored[:_CHECK]:
            return stored[_CHECK:]
    return b""


def write(file: Path, code: bytes) -> None:
    (draft := file.with_suffix(f".{os.getpid()}")).write_bytes(hashlib.sha256(code).digest() + code)
    draft.replace(file)
