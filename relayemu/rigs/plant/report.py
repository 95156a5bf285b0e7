"""The timeline as a table or as JSON, written as it comes so that a long run keeps nothing in memory."""

import json
from typing import Self, TextIO

from relayemu.rigs.plant.timeline import Entry

FORMAT_VERSION = 1
_ROW = "{:>10}  {:>9}  {:<14} {:<12} {:>10}  {}"
_REMARKS = {"failed": "the breaker is stuck", "blocked": "a trip stands"}


def _detail(entry: Entry) -> str:
    parts = [entry.get(key) for key in ("element", "type", "phases", "cause")] + entry.get("elements", [])
    if "amperes" in entry:
        parts.append(f"{entry['amperes']:.0f} A")
    if "travel" in entry:
        parts.append(f"{100 * entry['travel']:.0f} % of its travel")
    if "late" in entry:
        parts.append(f"{entry['late']:.4f} s late, as the relay was heard late")
    if "next" in entry:
        parts.append(f"ahead of {entry['next']}")
    return ", ".join(filter(None, [*parts, _REMARKS.get(entry["event"])]))


class Report:
    """Inside a `with`, which completes the output whatever ends the run."""

    def __init__(self, out: TextIO, as_json: bool) -> None:
        self._out, self._as_json, self._begun = out, as_json, False

    def __enter__(self) -> Self:
        return self

    def add(self, entry: Entry) -> None:
        if self._as_json:
            text = ("," if self._begun else self._head()) + "\n" + json.dumps(entry)
        else:
            t, after, margin = (f"{entry[k]:.4f}" if k in entry else "" for k in ("t", "after", "margin"))
            row = _ROW.format(t, after, entry["who"], entry["event"], margin, _detail(entry))
            text = ("" if self._begun else self._head()) + row.rstrip() + "\n"
        self._begun = True
        print(text, end="", file=self._out, flush=True)

    def _head(self) -> str:
        if self._as_json:
            return f'{{"version": {FORMAT_VERSION}, "timeline": ['
        return _ROW.format("t (s)", "after (s)", "who", "event", "margin (s)", "").rstrip() + "\n"

    def __exit__(self, kind: object, *_: object) -> None:
        failure = kind not in (None, SystemExit)
        if self._as_json and (self._begun or not failure):
            print("\n]}" if self._begun else self._head() + "]}", file=self._out, flush=True)
        elif not (self._begun or failure):
            print("nothing happened", file=self._out)
