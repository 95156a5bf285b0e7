"""What a user should be told about a Sampled Values subscription."""

from relayemu.formats import ber
from relayemu.sources.simulation import IGNORED_SIMULATION, IGNORED_TEST
from relayemu.sources.sv_counter import UNKNOWN_WRAP
from relayemu.system.native.layout import Record

SV_COUNTERS = ("frames", "lost", "duplicates", "reordered", "restarts", "strays", "conflicts", "invalid")
SV_COUNTERS_OF_REFUSALS = (
    "wrong_confrev",
    "wrong_dataset",
    "simulated_ignored",
    "test_ignored",
    "rival_frames",
)
_SIGN_OF_A_TWIN = 20  # frames that fit no one counter


def followed_name(subscription: Record) -> str:
    return ber.text(subscription.followed_name, 0, subscription.followed_name_length)


def sv_remarks(subscription: Record) -> dict[str, str]:
    """Sentences by topic; those on refused frames by the name of their counter."""
    causes = {
        "wrong_confrev": f"the stream has confRev {subscription.refused_confrev}, not {subscription.confrev}",
        "wrong_dataset": f"the stream has {subscription.refused_size} bytes a sample, not 9-2LE's 64; "
        "say where the channels are in source.channels",
        "simulated_ignored": f"Sampled Values {IGNORED_SIMULATION}",
        "test_ignored": f"Sampled Values {IGNORED_TEST}",
        "rival_frames": f"several streams fit the settings, and {followed_name(subscription)} is the one "
        "in use; set svid or appid",
    }
    remarks = {counter: cause for counter, cause in causes.items() if getattr(subscription, counter)}
    if subscription.conflicts + subscription.strays >= _SIGN_OF_A_TWIN:
        remarks["twins"] = "two publishers seem to send the same svID and APPID; stop one, or rename it"
    expected = subscription.framing // 2
    if subscription.frames and subscription.wrap not in (expected, UNKNOWN_WRAP, 0):
        remarks[f"wrap {subscription.wrap}"] = (
            f"the sample counter wraps at {subscription.wrap}, not {expected}; following it "
            f"at {subscription.rate} samples a second (set rate if that is wrong)"
        )
    return remarks
