"""One group of a relay's settings, with an account of which were carried over."""

import math
import re
from collections.abc import Iterator

from relayemu.errors import UserError, quoted
from relayemu.formats.number_rows import finite
from relayemu.formats.sel_settings import SelSettings, Setting

_OFF = {"OFF", "N", "NA", "NONE", "0", ""}


class Sheet:
    def __init__(self, read: SelSettings, model: str | None, group: int | None) -> None:
        groups = list(dict.fromkeys(each.group for each in read.settings if each.group))
        if group and groups and group not in groups:
            raise UserError(f"--group {group}: the file has only group {', '.join(map(str, groups))}")
        self.group = group or (groups[0] if groups else 1)
        self.notes: list[str] = []
        self._all = read.settings
        self._own: dict[str, Setting] = {}
        for each in read.settings:
            if each.group in (0, self.group):
                self._own.setdefault(each.key, each)
        self._carried: set[str] = set()
        self._causes: dict[str, str] = {}
        if len(groups) > 1:
            self.notes.append(f"only group {self.group} is carried over; --group takes another")
        self.model = self._model(read, model)
        self.series = self.model[0]

    def _model(self, read: SelSettings, given: str | None) -> str:
        if given:
            if not (found := re.fullmatch(r"(?:SEL)?[- ]?(\d{3}[A-Z]?)[-\w]*", given.strip().upper())):
                raise UserError(f"--model {quoted(given)} is not a model such as SEL-751")
            return found[1]
        if read.model:
            return read.model
        marks = {"710": ["FLA1"], "751": ["FNOM", "DELTA_Y"], "451": ["CTRW"]}
        likely = (model for model, keys in marks.items() if self._own.keys() & set(keys))
        if not (model := next(likely, "351" if read.plain_equals else "")):
            raise UserError(
                f"{read.files[0]} names no model, and delays are in cycles or seconds by the model; "
                "give it, as in --model SEL-751"
            )
        self.notes.append(f"no model is named, so it is read like an SEL-{model}; --model takes another")
        return model

    def keys_like(self, pattern: str) -> Iterator[re.Match[str]]:
        return filter(None, (re.fullmatch(pattern, key) for key in list(self._own)))

    def first_of(self, *keys: str) -> str:
        """The first that the relay has, or none."""
        return next((key for key in keys if key in self._own), "")

    def peek(self, key: str) -> str | None:
        return self._own[key].value.partition("#")[0].strip().upper() if key in self._own else None

    def text(self, key: str) -> str:
        return self._own[key].value if key in self._own else ""

    def is_on(self, key: str) -> bool:
        return (self.peek(key) or "") not in _OFF

    def enables(self, key: str, level: int = 1) -> bool:
        """A file also holds the settings that an enable, such as E50P = 2, hides."""
        if (value := self.peek(key)) is None:
            return True
        self.carry(key)
        return level <= finite(value) if value.isdecimal() else value not in _OFF

    def number(self, key: str) -> float | None:
        """None if it is absent or off. Anything else that is no number is refused."""
        if (value := self.peek(key)) is None or (value in _OFF and value != "0"):
            return None
        if math.isnan(number := finite(value)):
            raise UserError(f"{key} is {quoted(value)}, which is not a number")
        return number

    def duration(self, key: str) -> str | None:
        """Carries it over. The 700 series counts seconds, and the others cycles."""
        if (amount := self.number(key)) is None:
            return None
        self.carry(key)
        return f"{amount:.10g} {'s' if self.series == '7' else 'cycles'}" if amount else None

    def carry(self, *keys: str) -> None:
        self._carried.update(keys)

    def decline(self, key: str, cause: str) -> None:
        self._causes[key] = cause

    def left_out(self) -> dict[str, list[Setting]]:
        """Every setting that was not carried over, by the cause."""
        found: dict[str, list[Setting]] = {}
        for each in self._all:
            own = self._own.get(each.key)
            if each.group not in (0, self.group) or own is None:
                cause = f"of group {each.group}"
            elif own is not each:
                cause = "given again with another value" if own.value != each.value else ""
            elif each.key in self._carried:
                cause = ""
            else:
                cause = self._causes.get(each.key) or ("set" if self.is_on(each.key) else "off or 0")
            if cause:
                found.setdefault(cause, []).append(each)
        return found
