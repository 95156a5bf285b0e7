import pytest

from relayemu.formats.units import Title, Unit, is_unit_row, read_unit, split_quantity, split_title

SPELLINGS = {
    Unit("A"): ["A", "amps", "Amperes", "A rms", "[A]", "Ap", "\u0410"],
    Unit("A", 1e3): ["kA", "KA", "kiloamps", "kilo amps", "I/kA", "\u043a\u0410", "\u5343\u5b89"],
    Unit("A", 1e-3): ["mA", "MA"],
    Unit("A", 1e3, "primary"): ["kA prim.", "primary kA", "kA_pri", "kAprim", "kA (primary)"],
    Unit("A", 1, "secondary"): ["sec A", "A sec", "Asec", "A, secondary", "Amps sec"],
    Unit("V", 1e3): ["kV L-N", "V/kV", "kVrms", "kV ph-ph", "\u043a\u0412"],
    Unit("s"): ["s", "sec", "Seconds"],
    Unit("s", 1e-3): ["ms", "msec", "milliseconds"],
    Unit("s", 1e-6): ["us", "\u00b5s"],
    Unit("s", 60): ["min"],
    Unit("W", 1e6): ["MW", "mw"],
    Unit("ohm", 1, "primary"): ["ohms pri", "\u2126 primary"],
    Unit("pu"): ["pu", "p.u.", "per unit", "x pickup"],
    Unit("pu", 0.01): ["%", "per cent"],
    Unit("", 1, "secondary"): ["secondary"],
    Unit(""): ["", "-", "bool", "N/A"],
    None: ["furlongs", "kmin", "A/s", "V/Hz", "bus 1", "kA V", "Mohm"],
}


@pytest.mark.parametrize(("unit", "texts"), SPELLINGS.items())
def test_spellings(unit, texts):
    assert {text: read_unit(text) for text in texts} == dict.fromkeys(texts, unit)


@pytest.mark.parametrize(
    "title",
    [
        "IA (kA)",
        "IA[kA]",
        "IA-kA",
        "IA_kA",
        "IA kA",
        "IA / kA",
        "IA in kiloamps",
        "IA\uff08kA\uff09",
        "IA, kA",
    ],
)
def test_a_titles_unit(title):
    found = split_title(title)
    assert (found.name, found.unit) == ("IA", Unit("A", 1e3))


@pytest.mark.parametrize("title", ["IA (kA) prim", "IA (kA prim.)", "IA prim (kA)", "IA_kA_primary"])
def test_a_titles_side(title):
    found = split_title(title)
    assert (found.name, found.unit) == ("IA", Unit("A", 1e3, "primary"))


@pytest.mark.parametrize("title", ["Phase A", "Bus VA", "Time min", "I_S", "IA", "Line1_A", "Trip status"])
def test_part_of_a_name_is_no_unit(title):
    assert split_title(title) == Title(title)


def test_an_unknown_unit_is_kept_for_a_message():
    assert split_title("IA (counts)") == Title("IA", "counts", None)


def test_numbers_with_units():
    texts = ["5A", "2,4 kA primary", "1e-3 s", "1 200 V", "7", "IA"]
    expected = [("5", "A"), ("2,4", "kA primary"), ("1e-3", "s"), ("1 200", "V"), ("7", ""), None]
    assert list(map(split_quantity, texts)) == expected


def test_a_row_of_units():
    assert is_unit_row(["", "", "A", "", "ms"])
    assert is_unit_row(["s", "kA", "kA", "counts"])
    assert not is_unit_row(["t", "IA", "IB", "VA"])
    assert not is_unit_row(["A", "5", "s"])
