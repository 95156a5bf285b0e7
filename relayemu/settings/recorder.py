"""The event log's and event reports' settings."""

from relayemu.settings.section import Section


class RecorderSettings(Section):
    pass


class ReportSettings(Section):
    pass
