"""The basic types of SCL, and what each can hold."""

FLOATS = ("FLOAT32", "FLOAT64")
RANGES = {f"INT{bits}": (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for bits in (8, 16, 24, 32)}
RANGES |= {f"INT{bits}U": (0, 2**bits - 1) for bits in (8, 16, 24, 32)}
RANGES |= dict.fromkeys(("INT64", "INT128"), (-(2**53), 2**53))  # what a signal holds exactly
RANGES |= {"Enum": (-128, 127), "Dbpos": (0, 3), "Tcmd": (0, 3)}
TEXTS = {f"VisString{length}": length for length in (32, 64, 65, 129, 255)}
TEXTS |= {"ObjRef": 129, "Currency": 3, "Unicode255": 255}
OCTETS = ("Octet6", "Octet16", "Octet64", "OctetString", "EntryID", "PhyComAddr")
