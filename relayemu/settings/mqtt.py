"""MQTT settings."""

from relayemu.settings.section import Section


class MqttSettings(Section):
    pass


class MqttSource(Section):
    pass
