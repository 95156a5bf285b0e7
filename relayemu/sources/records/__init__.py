"""Records of every kind behind one interface: `open_record(path).play(request).batches`."""

import re
from pathlib import Path

from relayemu.formats.cev import Cev, is_cev
from relayemu.formats.columns import Columns
from relayemu.formats.comtrade import Comtrade, check_not_lone_data, configuration_beside, is_comtrade
from relayemu.formats.eve import Eve, is_eve
from relayemu.formats.files import RecordError, Warn, log_warning
from relayemu.formats.pcap import is_capture
from relayemu.formats.text_lines import decoded_lines, encoding_of, read_head
from relayemu.sources.records.interface import Playback, Record, Request, parse_levels, parse_pairs
from relayemu.sources.records.sampled import SampledRecord
from relayemu.sources.records.states import SequenceRecord

__all__ = ["Playback", "Record", "Request", "open_record", "parse_levels", "parse_pairs"]

_STATES_KEY = re.compile(r"""\s*\{?\s*["']?states["']?\s*:""", re.IGNORECASE)


def open_record(path: Path, warn: Warn = log_warning) -> Record:
    """Tell a record's kind by its content. Raises `UserError` with the file and the cause."""
    head = read_head(path)
    if configuration := configuration_beside(path):
        return SampledRecord(Comtrade(configuration, warn))
    if not head:
        raise RecordError(path, "is empty")
    if is_capture(head):
        # Imported here, since the stream decoders use this package's channel matcher.
        from relayemu.sources.records.captures import CaptureRecord

        return CaptureRecord(path, warn)
    lines, suffix = decoded_lines(head, encoding_of(head)), path.suffix.lower()
    if is_comtrade(lines) or suffix in (".cfg", ".cff"):
        return SampledRecord(Comtrade(path, warn))
    if not is_cev(lines) and is_eve(lines):
        return SampledRecord(Eve(path, warn))
    if is_cev(lines) or suffix == ".cev":
        return SampledRecord(Cev(path, warn))
    if suffix in (".yaml", ".yml", ".json") or any(_STATES_KEY.match(text) for _, text in lines):
        return SequenceRecord(path)
    check_not_lone_data(path, head, lines)
    return SampledRecord(Columns(path, warn))
