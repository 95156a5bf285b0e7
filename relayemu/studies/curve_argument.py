"""A curve as a command's argument gives it, checked as the same keys would be in a settings file."""

import os
import re
from dataclasses import replace
from pathlib import Path

from relayemu.elements.inverse_time.curve_choice import choose_curve
from relayemu.engine.curves import Curve
from relayemu.errors import SettingsError, UserError, quoted
from relayemu.settings.curves import CurveChoice
from relayemu.settings.document import Document
from relayemu.settings.section import validated


def _as_keys(text: str, linear: bool) -> dict[str, object]:
    reads_m = re.search(r"\bM\b", text.upper())
    if re.match(r"\s*(A|B|N|TR)\s*=", text.upper()):
        pairs = re.findall(r"([A-Z]+)\s*=([^=]*?)(?=[A-Z]+\s*=|$)", text.upper())
        return {key: value.strip(", ") for key, value in pairs}
    if os.path.isfile(text) or re.search(r"\.[A-Za-z]{3,4}$", text):
        return {"curve": {"points": text, "interpolate": "linear" if linear else "log"}}
    return {"curve": {"equation": text} if reads_m else text}


def read_curve(text: str, reset_time: str | None = None, linear: bool = False) -> Curve:
    """From a name, a CSV file's path, constants as in `A=80,N=2`, or an equation in M."""

    def refuse(_key: str, cause: str) -> None:
        raise UserError(f"{quoted(text)}: {cause}")

    keys = _as_keys(text, linear) | ({} if reset_time is None else {"TR": reset_time})
    try:
        curve = choose_curve(validated(CurveChoice, Document("", Path(), keys)), refuse)
    except SettingsError as error:
        causes = (
            str(each) if each.file else re.sub(r"^curve\S* ", "", each.cause) for each in error.problems
        )
        raise UserError("\n".join(causes)) from None
    if isinstance(keys.get("curve"), str):
        return curve
    return replace(curve, name=Path(text).name if curve.points else text)
