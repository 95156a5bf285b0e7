"""Records written from the formats' descriptions, with none of the product's code."""

import struct

import numpy as np

PHASES = {"A": 0, "B": -120, "C": 120}
_CODES = {"BINARY": "h", "BINARY32": "i", "FLOAT32": "f"}


def sine(t, rms, degrees=0.0, frequency=60.0):
    return np.sqrt(2) * rms * np.cos(2 * np.pi * frequency * np.asarray(t) + np.radians(degrees))


def three_phase(t, rms, name="I{}", frequency=60.0):
    return {name.format(phase): sine(t, rms, shift, frequency) for phase, shift in PHASES.items()}


def comtrade(
    analog, t, status=None, form="ASCII", revision="1999", rates=None, frequency=60, tick=1e-6, **fields
):
    """The configuration's text and the data's bytes. NaN is stored as the form's mark for a missing value.

    `analog` and `status` hold values by name. `fields` are unit, phase, skew and side, each by name.
    """
    status = status or {}
    lines = ["Bench,1" + ("" if revision == "1991" else f",{revision}")]
    lines.append(f"{len(analog) + len(status)},{len(analog)}A,{len(status)}D")
    stored = []
    for number, (name, values) in enumerate(analog.items(), 1):
        field = {key: by_name[name] for key, by_name in fields.items() if name in by_name}
        factor, offset = float(np.nanmax(np.abs(values)) or 1) / 15000, float(np.nanmax(values)) / 3
        unit = field.get("unit", "V" if name[0] in "UV" else "A")
        line = (
            f"{number},{name},{field.get('phase', '')},,{unit},{factor!r},{offset!r},{field.get('skew', 0)}"
        )
        lines.append(
            f"{line},-32767,32767" + ("" if revision == "1991" else f",600,5,{field.get('side', 'P')}")
        )
        stored.append(np.round((np.asarray(values) - offset) / factor))
    lines += [f"{n},{name}{',' if revision == '1991' else ',,,'}0" for n, name in enumerate(status, 1)]
    rates = [(round(1 / (t[1] - t[0])), len(t))] if rates is None else rates
    lines += [str(frequency), str(len(rates)), *(f"{rate},{last}" for rate, last in rates or [(0, len(t))])]
    lines += ["01/02/2020,03:04:05." + "0" * (9 if tick == 1e-9 else 6)] * 2 + [form]
    lines += [] if revision == "1991" else [f"{1 if tick == 1e-9 else tick * 1e6:g}"]
    lines += ["0,0", "0,0"] if revision == "2013" else []
    rows = [
        _row(
            form,
            revision,
            n + 1,
            round(t[n] / tick),
            [c[n] for c in stored],
            [int(c[n]) for c in status.values()],
        )
        for n in range(len(t))
    ]
    return "\r\n".join(lines) + "\r\n", b"".join(rows)


def _row(form, revision, number, stamp, values, bits):
    if form == "ASCII":
        cells = [{"1991": 999999, "1999": 99999}.get(revision, "") if np.isnan(v) else int(v) for v in values]
        return ",".join(map(str, [number, stamp, *cells, *bits])).encode() + b"\r\n"
    if form != "FLOAT32":
        values = [(-(2**15) if form == "BINARY" else -(2**31)) if np.isnan(v) else int(v) for v in values]
    words = sum(bit << place for place, bit in enumerate(bits)).to_bytes((len(bits) + 15) // 16 * 2, "little")
    return struct.pack(f"<II{len(values)}{_CODES[form]}", number, stamp % 2**32, *values) + words


def write_pair(folder, configuration, data, names=("r.cfg", "r.dat"), encoding="utf-8"):
    (folder / names[1]).write_bytes(data)
    (folder / names[0]).write_bytes(configuration.encode(encoding))
    return folder / names[0]


def single_file(configuration, data, form="ASCII"):
    size = "" if form == "ASCII" else f": {len(data)}"
    text = f"--- file type: CFG ---\r\n{configuration}--- file type: INF ---\r\n--- file type: HDR ---\r\n"
    return f"{text}Notes, 1A, 2D\r\n--- file type: DAT {form}{size} ---\r\n".encode() + data


def cev(analog, per_cycle, bits=None, summary=None, every=1):
    """A compressed event report. `analog` holds columns by label, and bits are in `every` row only."""
    bits, count = bits or {}, len(next(iter(analog.values())))
    stated = {"FREQ": 60.0, "SAM/CYC_A": per_cycle, "NUM_OF_CYC": count // per_cycle} | (summary or {})
    names = [*bits, *["*"] * (-len(bits) % 8)]
    rows = [["FID"], ["FID=SEL-000"], list(stated), list(stated.values()), [*analog, "TRIG", " ".join(names)]]
    lines = [",".join(f'"{cell}"' if isinstance(cell, str) else str(cell) for cell in row) for row in rows]
    for n in range(count):
        word = (
            np.packbits([int(bits[name][n]) if name in bits else 0 for name in names] or [0]).tobytes().hex()
        )
        values = ",".join(f"{column[n]:.3f}" for column in analog.values())
        lines.append(f'{values}, ,"{word.upper() if n % every == 0 else ""}"')
    checked = [f'{line},"{sum(f"{line},".encode()):04X}"' for line in [*lines, '"SETTINGS"']]
    return ("\x02" + "\r\n".join(checked) + '\r\n"\r\nCTR := 120\r\n","0000"\r\n\x03').encode()


def columns(named, t, separator=",", time="t"):
    lines = [
        [time, *named],
        *([f"{value:.9g}" for value in row] for row in zip(t, *named.values(), strict=True)),
    ]
    return "".join(separator.join(line) + "\n" for line in lines)
