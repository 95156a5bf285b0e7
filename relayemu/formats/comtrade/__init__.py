"""Reading IEEE C37.111 COMTRADE: 1991, 1999 and 2013, as two files or as one."""

from relayemu.formats.comtrade.reader import Comtrade, check_not_lone_data, configuration_beside, is_comtrade

__all__ = ["Comtrade", "check_not_lone_data", "configuration_beside", "is_comtrade"]
