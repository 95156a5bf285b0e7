"""The pairs that the coordination study checks."""

from relayemu.settings.section import Section


class CoordinationSettings(Section):
    pass
