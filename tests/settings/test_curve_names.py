import pytest

from relayemu.engine.curves import NAMED_CURVES
from relayemu.settings.curve_names import parse_curve_name

PRINTED = {
    "IEC-SI": "IEC-NI|IEC A|IEC Normal Inverse|Standard Inverse|IEC 60255-151 type A|IEC S Inverse|BS142 SI",
    "IEC-VI": "IEC Curve B|iec very inverse|IEC 60255 Very Inverse (B)|IEC_VI",
    "IEC-EI": "IEC Class C|IEC E Inverse|IEC Extremely Inverse",
    "IEC-LTI": "IEC Long-Time Inverse|UK LT Inverse",
    "IEC-STI": "IEC Short Inverse",
    "IEEE-MI": "IEEE M Inverse|IEEE Mod. Inv.|IEC D",
    "IEEE-VI": "IEEE Very Inverse|ANSI/IEEE VI|IEEE C37.112 very inverse|IEC E",
    "U2": "U.S. Inverse",
    "U3": "US Very Inverse|SEL U3|U3 Very Inverse",
    "C1": "C1 Standard Inverse|SEL-C1",
    "IAC-SI": "IAC Short Inverse",
    "GE-ANSI-NI": "GE ANSI Normally Inverse",
    "DEFINITE": "Definite Time|DT|IEC Def. Time",
}


@pytest.mark.parametrize("name", PRINTED)
def test_names_as_makers_print_them(name):
    assert {text: parse_curve_name(text) for text in PRINTED[name].split("|")} == dict.fromkeys(
        PRINTED[name].split("|"), name
    )


def test_our_own_names_mean_themselves():
    assert [parse_curve_name(name.lower()) for name in NAMED_CURVES] == list(NAMED_CURVES)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("ANSI VI", "choose IEEE-VI or GE-ANSI-VI$"),
        ("Very Inverse", "IEEE-VI or IEC-VI or U3"),
        ("IEC Nromal Inverse", r"did you mean IEC-SI\?"),
        ("IEEE Extremly Inverse", r"did you mean IEEE-EI\?"),
        ("IEC-MI", "the IEC curves are"),
        ("IEEE-NI", "the IEEE curves are"),
        ("IAC Standard Inverse", "the IAC curves are"),
        ("IEC A Very Inverse", "the IEC curves are"),
        ("U3 Extremely Inverse", "curves list"),
        ("IEEE U3", "the IEEE curves are"),
        ("U6", "curves list"),
        ("", "curves list"),
    ],
)
def test_no_other_curve_is_taken_or_suggested(text, advice):
    with pytest.raises(ValueError, match=advice):
        parse_curve_name(text)
