"""The common data classes of IEC 61850-7-3, with the attributes that a relay serves."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Member:
    name: str
    type: str  # a basic type, or a key of one of the tables below
    fc: str = ""  # none inside a structure, and for a data object inside another
    trigger: str = ""
    value: str = ""


def _members(text: str) -> tuple[Member, ...]:
    return tuple(Member(*(word.strip("-") for word in each.split())) for each in text.split(","))


_PLACES = ("bay", "station", "remote")
_ORIGINATORS = [*(f"{place}-control" for place in _PLACES), *(f"automatic-{place}" for place in _PLACES)]
_SECURED = [f"{how}-with-{level}-security" for level in ("normal", "enhanced") for how in ("direct", "sbo")]
ENUMS: dict[str, dict[int, str]] = {
    "BehaviourModeKind": dict(enumerate(["on", "blocked", "test", "test/blocked", "off"], 1)),
    "HealthKind": dict(enumerate(["Ok", "Warning", "Alarm"], 1)),
    "FaultDirectionKind": dict(enumerate(["unknown", "forward", "backward", "both"])),
    "AutoReclosingKind": {1: "Ready", 2: "InProgress", 12: "NotReady"},
    "SequenceKind": dict(enumerate(["pos-neg-zero", "dir-quad-zero"])),
    "SIUnitKind": {5: "A", 29: "V", 33: "Hz", 38: "W", 63: "VAr"},
    "CtlModelKind": dict(enumerate(["status-only", *_SECURED])),
    "OriginatorCategoryKind": dict(enumerate(["not-supported", *_ORIGINATORS, "maintenance", "process"])),
}

_COMMAND = "origin Originator, ctlNum INT8U, T Timestamp, Test BOOLEAN"
STRUCTURES = {
    "AnalogueValue": _members("f FLOAT32"),
    "Vector": _members("mag AnalogueValue, ang AnalogueValue"),
    "Unit": _members("SIUnit SIUnitKind"),
    "Originator": _members("orCat OriginatorCategoryKind, orIdent Octet64"),
    "Operate": _members(f"ctlVal BOOLEAN, {_COMMAND}, Check Check"),
    "OperateMode": _members(f"ctlVal BehaviourModeKind, {_COMMAND}, Check Check"),
    "Cancel": _members(f"ctlVal BOOLEAN, {_COMMAND}"),
}

_STATUS = "q Quality ST qchg, t Timestamp ST"
_MEASURED = "q Quality MX qchg, t Timestamp MX"
_DESCRIBED = "d VisString255 DC"
_SELECTABLE = "Oper Operate CO, Cancel Cancel CO, sboTimeout INT32U CF dchg, stSeld BOOLEAN ST dchg"
_ENHANCED = "operTimeout INT32U CF dchg"
_OURS = "dataNs VisString255 EX - relayemu:2026A"  # the namespace of an object that its class lacks
_SERVICES = {
    "status": (0, ""),
    "direct": (1, ", Oper Operate CO"),
    "sbo": (2, f", SBO VisString129 CO, {_SELECTABLE}"),
    "direct-enhanced": (3, f", Oper Operate CO, {_ENHANCED}"),
    "sbo-enhanced": (4, f", SBOw Operate CO, {_SELECTABLE}, {_ENHANCED}"),
}


def _control_model(number: int) -> str:
    return f"ctlModel CtlModelKind CF dchg {ENUMS['CtlModelKind'][number]}"


# A key's first three letters are the class.
OBJECTS = {
    "SPS": _members(f"stVal BOOLEAN ST dchg, {_STATUS}, {_DESCRIBED}"),
    "INS": _members(f"stVal INT32 ST dchg, {_STATUS}"),
    "ENS_Beh": _members(f"stVal BehaviourModeKind ST dchg, {_STATUS}"),
    "ENS_Health": _members(f"stVal HealthKind ST dchg, {_STATUS}"),
    "ENS_Reclosing": _members(f"stVal AutoReclosingKind ST dchg, {_STATUS}"),
    "ACT": _members(f"general BOOLEAN ST dchg, {_STATUS}, {_DESCRIBED}"),
    "ACD": _members(
        f"general BOOLEAN ST dchg, dirGeneral FaultDirectionKind ST dchg, {_STATUS}, {_DESCRIBED}"
    ),
    "MV": _members(f"mag AnalogueValue MX dchg, {_MEASURED}, {_DESCRIBED}"),
    "MV_Unit": _members(f"mag AnalogueValue MX dchg, {_MEASURED}, units Unit CF dchg"),
    "CMV": _members(f"cVal Vector MX dchg, {_MEASURED}, units Unit CF dchg"),
    "WYE": _members("phsA CMV, phsB CMV, phsC CMV, neut CMV, res CMV"),
    "DEL": _members("phsAB CMV, phsBC CMV, phsCA CMV"),
    "SEQ": _members("c1 CMV, c2 CMV, c3 CMV, seqT SequenceKind MX - pos-neg-zero"),
    "ASG": _members("setMag AnalogueValue SP dchg"),
    "ING": _members("setVal INT32 SP dchg"),
    "ASG_own": _members(f"setMag AnalogueValue SP dchg, {_OURS}"),
    "ING_own": _members(f"setVal INT32 SP dchg, {_OURS}"),
    "ORG": _members("setSrcRef ObjRef SP dchg"),
    "DPL": _members("vendor VisString255 DC, swRev VisString255 DC, model VisString255 DC"),
    "LPL": _members(
        f"vendor VisString255 DC, swRev VisString255 DC, {_DESCRIBED}, configRev VisString255 DC, "
        "ldNs VisString255 EX"
    ),
    "ENC_status": _members(f"stVal BehaviourModeKind ST dchg, {_STATUS}, {_control_model(0)}"),
    "ENC_direct": _members(
        f"stVal BehaviourModeKind ST dchg, {_STATUS}, {_control_model(1)}, Oper OperateMode CO"
    ),
} | {
    f"{cdc}_{name}": _members(
        f"stVal {value} ST dchg, {_STATUS}, {_control_model(number)}{rest}, {_DESCRIBED}"
    )
    for cdc, value in (("SPC", "BOOLEAN"), ("DPC", "Dbpos"))
    for name, (number, rest) in _SERVICES.items()
}
