"""IEEE C37.118 synchrophasor frames, 2005 and 2011: bytes to values and back, with no I/O.

Whatever the bytes, decoding raises nothing but `FrameError`.
"""

from relayemu.formats.c37118.configuration import Analog, Component, Configuration, Phasor, Pmu
from relayemu.formats.c37118.configuration_frames import ConfigurationReader, encode_configuration
from relayemu.formats.c37118.data import Measurement, Stat, decode_data, encode_data
from relayemu.formats.c37118.frames import (
    Command,
    Frame,
    FrameError,
    Kind,
    Splitter,
    decode_command,
    decode_frame,
    encode_command,
    encode_header,
)

__all__ = [
    "Analog",
    "Command",
    "Component",
    "Configuration",
    "ConfigurationReader",
    "Frame",
    "FrameError",
    "Kind",
    "Measurement",
    "Phasor",
    "Pmu",
    "Splitter",
    "Stat",
    "decode_command",
    "decode_data",
    "decode_frame",
    "encode_command",
    "encode_configuration",
    "encode_data",
    "encode_header",
]
