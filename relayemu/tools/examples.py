"""The example settings that ship with relayemu, and copying one to start from."""

import itertools
import re
from dataclasses import dataclass
from pathlib import Path

import relayemu
from relayemu.errors import RunError, UserError, quoted, suggestion

DEFAULT_EXAMPLE = "parallel-transformers"


@dataclass(frozen=True)
class Example:
    settings: Path

    @property
    def name(self) -> str:
        return self.settings.stem

    @property
    def summary(self) -> str:
        """The first sentence of the comment that opens the file."""
        lines = self.settings.read_text(encoding="utf-8").splitlines()
        comment = itertools.takewhile(lambda line: line.startswith("#"), lines)
        return re.split(r"(?<=\.) ", " ".join(line.lstrip("# ") for line in comment))[0]

    @property
    def sequence(self) -> Path:
        return self.settings.parent / "sequences" / self.settings.name

    def copy_to(self, folder: Path) -> list[Path]:
        """Write the settings, the state sequence and any data files of the same name."""
        home = self.settings.parent
        files = [self.settings, *sorted(home.glob(f"{self.name}.*")), *sorted(home.glob(f"{self.name}/**/*"))]
        targets = {source: folder / source.relative_to(home) for source in files if source.is_file()}
        if self.sequence.is_file():
            targets[self.sequence] = folder / f"{self.name}.sequence.yaml"
        return _write_all({target: source.read_bytes() for source, target in targets.items()})


def write_starter(folder: Path) -> list[Path]:
    """Commented settings and a sequence, each with its schema for editors."""
    from relayemu.tools.schema import schema_text

    files = {}
    for name in ("settings", "sequence"):
        files[folder / f"{name}.yaml"] = (Path(__file__).parent / "starter" / f"{name}.yaml").read_bytes()
        files[folder / f"{name}.schema.json"] = schema_text(name == "sequence").encode()
    return _write_all(files)


def _write_all(files: dict[Path, bytes]) -> list[Path]:
    """All or none, and over nothing."""
    written: list[Path] = []
    try:
        for target in files:
            if target.exists() or target.is_symlink():
                raise UserError(f"{target} exists already; move it away, or choose a folder with --dir")
        for target, content in files.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            with target.open("xb") as copy:
                written.append(target)
                copy.write(content)
    except OSError as error:
        for path in written:
            path.unlink()
        raise RunError(f"cannot write {error.filename or target}: {error.strerror}") from None
    return written


def examples() -> dict[str, Example]:
    """A wheel has them inside the package, and a checkout beside it."""
    package = Path(relayemu.__file__).parent
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: Example(path) for path in sorted(folder.glob("*.yaml"))}


def find_example(name: str) -> Example:
    known = examples()
    wanted = name.strip().casefold().replace("_", "-").removesuffix(".yaml")
    if wanted not in known:
        hint = suggestion(wanted, known) or f"; choose from {', '.join(known)}"
        raise UserError(f"there is no example {quoted(name)}{hint}")
    return known[wanted]
