"""Records of every kind behind one interface: `open_record(path).play(request).batches`."""

from pathlib import Path

from relayemu.formats.files import RecordError, Warn, log_warning
from relayemu.sources.records.interface import Playback, Record, Request, parse_pairs

__all__ = ["Playback", "Record", "Request", "open_record", "parse_pairs"]


def open_record(path: Path, warn: Warn = log_warning) -> Record:
    """Tell a record's kind by its content. Raises `UserError` with the file and the cause."""
    raise RecordError(path, "is not a record of a known kind")
