"""The power system in the loop."""

from relayemu.settings.section import Section


class PlantSettings(Section):
    pass
