"""What the rules of a verdict share: how soon the relay can know a thing, and what it lacks."""

FUSE_WITHOUT_LOAD = "a fuse blows while less than 0.1 A flows"
LEAST_LOAD = 0.1  # that tells a blown fuse from a dead line


def after(scenario, moment, cycles):
    """By when the relay has had this many cycles of what began at `moment`."""
    feed, mishap = scenario.feed, scenario.mishap
    lag = 0 if feed.form == "samples" else feed.window + 1 / feed.rate
    wait = lag + cycles / min(scenario.frequency, scenario.nominal)
    if mishap.kind == "gap" and moment < mishap.end + lag and mishap.start < moment + wait:
        return mishap.end + wait + 1.5 / scenario.frequency
    return moment + wait


def lacks(scenario, channels):
    """One of these channels is invalid or has no fuse while the fault lasts."""
    return scenario.mishap.end > scenario.start and bool(set(scenario.mishap.channels) & set(channels))


def saturates(scenario):
    headroom = scenario.feed.knee * (1 - max(map(abs, scenario.feed.remanence)))
    return scenario.fault and headroom < 2 + scenario.offset * scenario.network.x_over_r(scenario.fault)
