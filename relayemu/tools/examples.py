"""The example settings that ship with relayemu, and copying one to start from."""

import itertools
import re
import shutil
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
        """Write the settings, the state sequence and any data files of the same name; all or none."""
        home = self.settings.parent
        files = [self.settings, *sorted(home.glob(f"{self.name}.*")), *sorted(home.glob(f"{self.name}/**/*"))]
        targets = {source: folder / source.relative_to(home) for source in files if source.is_file()}
        if self.sequence.is_file():
            targets[self.sequence] = folder / f"{self.name}.sequence.yaml"
        written: list[Path] = []
        try:
            for target in targets.values():
                if target.exists() or target.is_symlink():
                    raise UserError(f"{target} exists already; move it away, or choose a folder with --dir")
            for source, target in targets.items():
                target.parent.mkdir(parents=True, exist_ok=True)
                with source.open("rb") as original, target.open("xb") as copy:
                    written.append(target)
                    shutil.copyfileobj(original, copy)
        except OSError as error:
            for target in written:
                target.unlink()
            raise RunError(f"cannot write {error.filename or folder}: {error.strerror}") from None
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
