"""What the stored formats share."""

from datetime import UTC, datetime
from pathlib import Path

from relayemu.errors import UserError


class NewerFormatError(UserError):
    def __init__(self, path: Path, found: int, known: int) -> None:
        super().__init__(
            f"{path} was written by a newer relayemu in format {found}, and this one reads up to {known}; "
            "upgrade relayemu"
        )


def iso_time(utc: float) -> str:
    return datetime.fromtimestamp(utc, UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")
