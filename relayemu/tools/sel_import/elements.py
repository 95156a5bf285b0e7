"""An SEL relay's overcurrent elements, timers and latches as ours."""

from relayemu.engine.curves import NAMED_CURVES
from relayemu.engine.word import standard_spelling
from relayemu.errors import UserError
from relayemu.tools.sel_import.equations import Equations
from relayemu.tools.sel_import.sheet import Sheet

Keys = dict[str, str | float | None]

_QUANTITIES = {"P": "IMAX", "N": "IN", "G": "IG", "Q": "3I2", "A": "IA", "B": "IB", "C": "IC"}
_MOTOR_RELAYS = ("710", "749")
# In these a digit may number a winding, where the others number a level.
_SEVERAL_WINDINGS = ("300", "387", "487", "587", "700", "787")


class Elements:
    def __init__(self, sheet: Sheet, equations: Equations) -> None:
        self._sheet, self._equations = sheet, equations
        self.found: dict[str, Keys] = {}
        if sheet.model[:3] in _SEVERAL_WINDINGS:
            sheet.notes.append(f"the overcurrent elements of an SEL-{sheet.model} are not carried over")
        else:
            for key in sheet.keys_like(r"50([PNGQ])(\d)P"):
                self._definite(key[1], int(key[2]))
            for key in sheet.keys_like(r"51([PNGQABCS])(\d?)P"):
                self._inverse(key[1], key[2])
        if self.found and sheet.is_on(directional := sheet.first_of("E32", "EDIR")):
            sheet.notes.append(
                f"{directional} is on, but direction is not carried over: elements look both ways"
            )
        self._timers()
        self._latches()

    def _control(self, key: str) -> str | None:
        if self._sheet.peek(key) is None:
            return None
        if (equation := self._equations.take(key)) is None:
            self._sheet.notes.append(f"{key} is not carried over, so its element is always enabled")
        return None if equation == "1" else equation

    def _definite(self, kind: str, level: int) -> None:
        sheet, name = self._sheet, f"50{kind}{level}"
        if not sheet.enables(f"E50{kind}", level) or not (pickup := sheet.number(f"{name}P")):
            return
        sheet.carry(f"{name}P")
        keys: Keys = {"type": "instantaneous", "OQ": _QUANTITIES[kind], "PU": pickup * self._amperes(kind)}
        self.found[name] = keys | {"delay": sheet.duration(f"{name}D"), "TC": self._control(f"{name}TC")}
        if sheet.peek(f"{name}D") == "OFF":
            sheet.notes.append(f"{name}D is OFF, which is read as no delay: {name}T rises at once")
        # Outside the 700 series, delay and torque control belong to a second element on the same pickup.
        if sheet.first_of(*(f"67{kind}{level}{key}" for key in ("D", "TC"))):
            name = f"67{kind}{level}"
            self.found[name] = keys | {"delay": sheet.duration(f"{name}D"), "TC": self._control(f"{name}TC")}

    def _amperes(self, kind: str) -> float:
        """Secondary, in one unit of a definite-time pickup. A motor relay's are primary, or times FLA."""
        sheet = self._sheet
        if sheet.model[:3] not in _MOTOR_RELAYS:
            return 1.0
        keys = ["CTRN"] if kind == "N" else ["CTR1", "FLA1"]
        ratio, *full_load = (sheet.number(key) or 0.0 for key in keys)
        if not ratio or not all(full_load):
            raise UserError(
                f"the pickups of an SEL-{sheet.model} need {' and '.join(keys)}, which the file lacks"
            )
        sheet.carry(*keys)
        return (full_load[0] if full_load else 1.0) / ratio

    def _inverse(self, kind: str, level: str) -> None:
        sheet, name = self._sheet, f"51{kind}{level}"
        enable = ("E51P", 2) if kind in "ABC" else (f"E51{kind}", int(level or 1))
        if not sheet.enables(*enable) or not (pickup := sheet.number(f"{name}P")):
            return
        curve, dial = sheet.peek(f"{name}C"), sheet.number(f"{name}TD")
        operating = (sheet.peek(f"{name}O") or "").replace("3I0", "IG")
        quantity = _QUANTITIES.get(kind) or standard_spelling(operating)
        if curve not in NAMED_CURVES or dial is None or not quantity:
            sheet.notes.append(
                f"{name} is not carried over: its curve, dial or quantity is missing or unknown"
            )
            return
        sheet.carry(*(name + key for key in ("P", "C", "TD", "RS", "O")))
        self.found[name] = {
            "type": "inverse-time",
            "OQ": quantity,
            "PU": pickup,
            "TD": dial,
            "curve": "U4-400" if curve == "U4" and sheet.series == "4" else curve,
            "reset": "electromechanical" if sheet.is_on(f"{name}RS") else "1 cycles",
            "adder": sheet.duration(f"{name}CT"),
            "min_time": sheet.duration(f"{name}MR"),
            "TC": self._control(f"{name}TC"),
        }

    def _timers(self) -> None:
        sheet = self._sheet
        for key in sheet.keys_like(r"(SV(\d+))|(PCT\d+)IN"):
            name = key[1] or key[3]
            if key[1] and not sheet.enables("ESV", int(key[2]) if sheet.series in "67" else 0):
                continue
            if equation := self._equations.take(key[0]):
                # Elsewhere ESV enables only the timers, and each variable works without its own.
                timed = not key[1] or sheet.enables("ESV", int(key[2]))
                times = {each: sheet.duration(name + each) for each in ("PU", "DO") if timed}
                self.found[name] = {"type": "timer", "input": equation, **times}

    def _latches(self) -> None:
        for key in self._sheet.keys_like(r"SET(\d+)|(PLT\d+)S"):
            if key[1] and not self._sheet.enables("ELAT", int(key[1])):
                continue
            if equation := self._equations.take(key[0]):
                reset = self._equations.take(f"RST{key[1]}" if key[1] else f"{key[2]}R")
                self.found[key[2] or f"LT{key[1]}"] = {"type": "latch", "set": equation, "reset": reset}
