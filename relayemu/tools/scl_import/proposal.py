"""What is proposed for an IED, as it grows."""

from dataclasses import dataclass, field

from relayemu.formats.scl.ied import ON, Ied

Keys = dict[str, object]


@dataclass
class Proposal:
    ied: Ied
    has_terminals: bool  # the file gives it more than one stream
    elements: dict[str, Keys] = field(default_factory=dict)
    logic: dict[str, str] = field(default_factory=dict)
    breaker: str = ""  # the node that 52A stands for
    pickups: list[str] = field(default_factory=list)  # of the protection, as an equation names them
    bind: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def nodes(self, *classes: str) -> list[str]:
        """Those that the file has not switched off."""
        alike = (name for name, tag in self.ied.nodes.items() if tag["lnClass"] in classes)
        return [name for name in alike if self.ied.given(f"{name}.Mod.stVal") in (None, ON)]

    def tie(self, data_object: str, signal: str, *types: str) -> bool:
        found = self.ied.main(data_object)
        if fits := found is not None and found.basic_type in (types or ("BOOLEAN",)):
            assert found
            self.bind[found.reference] = signal
        return fits
