"""What a channel measures, from its unit, its phase field and the many ways that makers name it."""

import re
import unicodedata
from dataclasses import dataclass

from relayemu.formats.waveforms import Channel
from relayemu.sources.records.channel_units import CURRENT, VOLTAGE, channel_unit

PHASES, LINES = ("A", "B", "C"), ("AB", "BC", "CA")
NEUTRAL, RESIDUAL = "N", "G"
LONGEST_NAME = 200

# Cyrillic A, VE, ES, KA, EM, EN, O, TE and I, which people type for the Latin letters that look the same.
_LOOKALIKES = str.maketrans("\u0410\u0412\u0421\u041a\u041c\u041d\u041e\u0422\u0406", "ABCKMNOTI")
_PHASE_NAMES = {
    name: phase
    for phase, names in {
        "A": "A R L1 LA AN AG AE L1N L1E RN RE RED",
        "B": "B S L2 LB BN BG BE L2N L2E SN SE Y YN YELLOW",
        "C": "C T L3 LC CN CG CE L3N L3E TN TE BLUE",
        "AB": "AB L12 L1L2 RS RY 12 21",
        "BC": "BC L23 L2L3 ST YB 23 32",
        "CA": "CA L31 L3L1 TR BR 31 13",
        NEUTRAL: "N NEUTRAL NEUT NG NE EN",
        RESIDUAL: "G E 0 O GND GROUND EARTH RES RESIDUAL",
    }.items()
    for name in names.split()
}
_NUMBERED = {"1": "A", "2": "B", "3": "C"}
_PHASE = "|".join(sorted(_PHASE_NAMES, key=len, reverse=True))
_MARK = r"[ _\-:.(\[]*"
_PHASE_WORD = rf"(?:(?:PHASE|PHS|PH|FASE|FAZA){_MARK})?"
# In order of trust: IA or U_L1; IL1B; IAW, LIA or VALPM; "Current phase A"; I1, which may also be a sequence;
# and a simulator's node, such as BUS1A.
_PATTERNS = [
    re.compile(rf"(?<![A-Z])[IVU]{_MARK}{_PHASE_WORD}(?P<phase>{_PHASE})(?![A-Z])(?<!\d(?=\d))"),
    re.compile(r"(?<![A-Z])[IVU](?P<phase>L[123]|12|23|31)[A-Z](?![A-Z])"),
    re.compile(
        r"(?<![A-Z])(?!LINE|LINK|VAR)L?[IVU](?P<phase>[ABCNG])(?:[A-Z]|[A-Z]?PM|SEC|PRIM?|BUS|LINE|LOAD)?(?![A-Z])"
    ),
    re.compile(
        rf"(?<![A-Z]){_PHASE_WORD}(?P<phase>L[123]|[ABC]|NEUTRAL|GROUND|RESIDUAL)(?![A-Z])(?!.*\b[ABC]\b)"
    ),
    re.compile(rf"(?<![A-Z]){_PHASE_WORD}(?P<phase>[RSTN]|RED|YELLOW|BLUE|AB|BC|CA)(?![A-Z0-9])"),
    re.compile(rf"(?<![A-Z0-9])(?:[IVU]|PHASE|PH){_MARK}(?P<phase>[123])(?![A-Z0-9])"),
    re.compile(r"(?<=[A-Z0-9])(?P<phase>[ABC])(?![A-Z])"),
]
_COMPUTED = re.compile(
    r"(?<![A-Z])(?:MAGN?|MAGNITUDE|ANG|ANGLE|RMS|THD|HARM|HARMONICS?|FREQ|FREQUENCY|DEMAND|AVG|SEQ|SEQUENCE"
    r"|[ID]?DIFF?(?:L|[ABC]|ERENTIAL|ERENCE)?|I?BIAS|I?REST|RESTRAINT|I?STAB|[IVU]DC|[VU]?BATT?|BATTERY)(?![A-Z])"
    r"|^IN\d{3}$|I[ABC]87|[IVU][ABC](?:DEM|RMS|MAG|ANG)|(?<![A-Z])[UV][ _]?SYNC?(?![A-Z])"
    r"|\u5dee\u6d41|\u5dee\u52a8|\u5236\u52a8|\u0414\u0418\u0424"  # differential and restraint currents
)
_BRANCH = re.compile(r"(.{2,}?)([ABC]) ?- ?(\w{2,})\2")  # from node to node: BUSA-LOADA
_CURRENT_WORD = re.compile(r"CURR|CORRI?ENTE|COURANT|STROM|AMPS|\u7535\u6d41|\bTOK\b")
_VOLTAGE_WORD = re.compile(r"VOLT|TENS|SPANNUNG|\u7535\u538b")
# A symbol, alone or with a suffix as in IBRKA or Vbus: not any word that starts with its letter.
_SYMBOL = re.compile(
    r"(?<![A-Z])(?:L?([IVU])(?:ABC|BUS|LINE|LOAD|SOURCE|GRID|GEN|FAULT|FEEDER|MEAS|SEC|PRIM?|OUT|INV?|RELAY|RED"
    r"|YELLOW|BLUE|PHASE|[^\W\dAEIOU_]{0,4}|A[BGNE]?[^\W\dAEIOU_]{0,3}|[BCRST]?[EO]|U)[ABC]?(?![A-Z])|C:)"
)  # EMTP marks a current with c:
_EQUIPMENT = re.compile(
    r"(?<![A-Z])(?:INV|IBR|IED|IMP|UPS|UAT|UPFC|VSC|VSI|VSD|VFD|VAR|LIN[EK]|LVL)(?![A-Z])"
)


@dataclass(frozen=True)
class Role:
    quantity: str  # CURRENT or VOLTAGE
    phase: str  # one of PHASES or LINES, NEUTRAL or RESIDUAL; empty if nothing shows it
    family: str  # the name without its phase: the same throughout a set


def folded(text: str) -> str:
    """Upper case, with single spaces and no letter that only looks Latin."""
    return " ".join(unicodedata.normalize("NFKC", text).upper().translate(_LOOKALIKES).split())


def role_of(channel: Channel) -> Role | None:
    """None for a channel that is not a measured current or voltage."""
    name = folded(channel.name[:LONGEST_NAME])
    if branch := _BRANCH.fullmatch(name):
        name = f"{branch[1]} {branch[3]} {branch[2]}"
    match = next(filter(None, (pattern.search(name) for pattern in _PATTERNS)), None)
    unit = channel_unit(channel.unit)
    quantity = _quantity_in(name, match) if unit.vague else unit.quantity
    if not quantity or _COMPUTED.search(name):
        return None
    named = _phase(match["phase"]) if match else ""
    stated = _phase(re.sub(r"[^A-Z0-9]|PHASE|PH", "", folded(channel.phase)))
    if named and channel.phase.isdecimal():  # often a terminal's number
        stated = ""
    # Some makers write one letter in every phase field, and A for the voltage from A to B.
    plain_name = match is not None and match.re is _PATTERNS[0]
    family = name[: match.start("phase")] + name[match.end("phase") :] if match else name
    return Role(quantity, named if plain_name else stated or named, f"{family}|{folded(channel.circuit)}")


def _phase(text: str) -> str:
    return _PHASE_NAMES.get(text) or _NUMBERED.get(text, "")


def _quantity_in(name: str, phase: re.Match[str] | None) -> str | None:
    if _CURRENT_WORD.search(name):
        return CURRENT
    if _VOLTAGE_WORD.search(name):
        return VOLTAGE
    name = _EQUIPMENT.sub(lambda word: " " * len(word[0]), name)
    letter = _SYMBOL.match(name, phase.start() if phase else 0)
    if not letter and phase and phase.re in _PATTERNS[:3]:  # these start with the symbol
        letter = re.match("L?([IVU])", name[phase.start() :])
    letter = letter or _SYMBOL.search(name)
    return None if not letter else VOLTAGE if letter[1] in ("U", "V") else CURRENT
