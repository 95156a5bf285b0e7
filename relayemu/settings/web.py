"""The front panel's settings."""

from relayemu.settings.section import Section


class WebSettings(Section):
    pass
