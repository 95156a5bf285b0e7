"""A terminal's MMXU and MSQI, in primary values."""

from relayemu.services.mms.model import LogicalNode, Model


def add_metering(model: Model, terminal: str = "") -> None:
    prefix, series = (f"{terminal}.", "More") if terminal else ("", "")

    def phasors(node: LogicalNode, name: str, kind: str, **parts: str) -> None:
        node.report(name, kind)
        for part, signal in parts.items():
            point = model.points[prefix + signal]
            times = 3 if part in ("c2", "c3") else 1  # 3I2 is three times the sequence current
            node.measure(f"{name}.{part}.cVal.mag.f", point._replace(ratio=point.ratio / times))
            node.measure(f"{name}.{part}.cVal.ang.f", model.points[f"{point.name}.ANG"])
            node.values[f"{name}.{part}.units.SIUnit"] = point.unit

    meter, sequence = (model.node(ln_class, terminal, series=series) for ln_class in ("MMXU", "MSQI"))
    for name, signal in (("TotW", "P"), ("TotVAr", "Q"), ("Hz", "FREQ")):
        meter.report(name, "MV_Unit")
        meter.measure(f"{name}.mag.f", point := model.points[prefix + signal])
        meter.values[f"{name}.units.SIUnit"] = point.unit.replace("var", "VAr")
    phasors(meter, "PPV", "DEL", phsAB="VAB", phsBC="VBC", phsCA="VCA")
    for name, total, x in (("PhV", "SeqV", "V"), ("A", "SeqA", "I")):
        phasors(meter, name, "WYE", phsA=f"{x}A", phsB=f"{x}B", phsC=f"{x}C", neut=f"{x}N", res=f"3{x}0")
        phasors(sequence, total, "SEQ", c1=f"{x}1", c2=f"3{x}2", c3=f"3{x}0")
