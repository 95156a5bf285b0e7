"""Modbus settings."""

from relayemu.settings.section import Section


class ModbusSettings(Section):
    pass


class RelayModbus(Section):
    pass


class ModbusSource(Section):
    pass
