"""An IEEE C37.118 source."""

from relayemu.settings.section import Section


class C37118Source(Section):
    pass
