"""MMXU and MSQI, in primary values."""

from relayemu.services.mms.model import LogicalNode, Model
from relayemu.services.mms.points import Attribute, Point
from relayemu.settings.relay import RelaySettings


def add_metering(model: Model, settings: RelaySettings, deadband: float) -> None:
    def phasors(node: LogicalNode, name: str, kind: str, unit: str, **parts: tuple[str, float]) -> None:
        node.objects[name] = kind
        model.measurements.append(f"{node.name}$MX${name}")
        for part, (signal, scale) in parts.items():
            magnitude = Attribute("cVal$mag$f", "number", (signal,), scale, share=deadband)
            angle = Attribute("cVal$ang$f", "number", (f"{signal}.ANG",), step=180 * deadband)
            model.points.append(Point(f"{node.name}$MX${name}${part}", (magnitude, angle)))
            node.values[f"{name}.{part}.units.SIUnit"] = unit

    ct, _, _, ctn, pt, _, _, ptn = settings.ratios
    meter, sequence = model.node("MMXU"), model.node("MSQI")
    for name, signal, unit, scale, share in (
        ("TotW", "P", "W", ct * pt, deadband),
        ("TotVAr", "Q", "VAr", ct * pt, deadband),
        ("Hz", "FREQ", "Hz", 1.0, deadband / 10),
    ):
        meter.objects[name], meter.values[f"{name}.units.SIUnit"] = "MV_Unit", unit
        model.measurements.append(item := f"{meter.name}$MX${name}")
        model.points.append(Point(item, (Attribute("mag$f", "number", (signal,), scale, share),)))
    phasors(meter, "PPV", "DEL", "V", **{f"phs{pair}": (f"V{pair}", pt) for pair in ("AB", "BC", "CA")})
    for name, total, unit, x, ratio, neutral in (
        ("PhV", "SeqV", "V", "V", pt, ptn),
        ("A", "SeqA", "A", "I", ct, ctn),
    ):
        phases = {f"phs{phase}": (x + phase, ratio) for phase in "ABC"}
        phasors(meter, name, "WYE", unit, **phases, neut=(f"{x}N", neutral), res=(f"3{x}0", ratio))
        third = ratio / 3
        phasors(sequence, total, "SEQ", unit, c1=(f"{x}1", ratio), c2=(f"3{x}2", third), c3=(f"3{x}0", third))
