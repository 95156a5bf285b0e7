from relayemu.engine import word as w
from relayemu.engine.blocks.common import show_bits, show_quality
from relayemu.system.native.compiled import entry
from relayemu.system.native.layout import Floats, Levels, Record


@entry
def step(relay: Record, word: Floats, quality: Levels, element: Record, stage: int) -> None:
    first, rate, doubt = element.first_slot, word[element.rate_slot], quality[element.rate_slot]
    if not doubt:
        element.total += rate / relay.rate
        show_bits(word, first, rate > 0.0, element.total >= element.limit, element.total == 0.0)
        word[first + w.TRAVEL] = min(element.total / element.limit, 1.0)
        word[first + w.EXTRA] = element.total
    show_quality(quality, first, doubt, 0.0)  # 0.0: no delay of its own keeps HEATT in doubt
    quality[first + w.EXTRA] = doubt
