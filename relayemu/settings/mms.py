"""The MMS server's settings."""

from relayemu.settings.section import Section


class MmsSettings(Section):
    pass
