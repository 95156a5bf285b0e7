"""A pandapower network from a JSON file or from pandapower's own collection, and its branches."""

import json
import math
from pathlib import Path
from typing import Any

import pandapower
from pandapower.networks import power_system_test_cases

from relayemu.errors import UserError
from relayemu.studies.contingency.branches import Branch, End, rated_amperes
from relayemu.system.files.text import read_text

MAX_CASE_BYTES = 256 * 2**20
BUS_COLUMNS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "tcsc": ("from_bus", "to_bus"),
}
BUILT_IN = {
    name: function
    for name, function in vars(power_system_test_cases).items()
    if name.startswith(("case", "GB", "iceland"))
}

_SCALARS = ("version", "format_version", "name", "f_hz", "sn_mva")
_NOT_FOR_A_POWER_FLOW = ("res_", "_", "controller", "characteristic", "group", "protection", "output_writer")


def _plain(value: Any) -> Any:
    """A number or text, with the wrapping of a NumPy number taken off; None for any other object."""
    if isinstance(value, dict) and value.get("_module") == "numpy":
        value = value.get("_object")
    return None if isinstance(value, dict | list) else value


def _plain_table(saved: dict[str, Any]) -> dict[str, Any]:
    table = json.loads(saved["_object"])
    columns = [_plain(column) for column in table["columns"]]
    data = [
        [None if column == "geo" else _plain(cell) for column, cell in zip(columns, row, strict=True)]
        for row in table["data"]
    ]
    text = json.dumps({"columns": columns, "index": [_plain(each) for each in table["index"]], "data": data})
    types = {column: str(kind) for column, kind in saved.get("dtype", {}).items() if column in columns}
    wrapping = {"_module": "pandas.core.frame", "_class": "DataFrame", "orient": "split"}
    return wrapping | {"_object": text, "dtype": types}


def _only_data(document: Any) -> dict[str, Any]:
    """The tables and scalars of a saved network, written afresh.

    pandapower's loader imports whatever module an object names, in a table's cell too, and opens a path that
    stands in place of a table. Nothing of either kind is left in what this returns.
    """
    contents = document.get("_object", document)
    contents = json.loads(contents) if isinstance(contents, str) else contents
    kept = {key: _plain(contents[key]) for key in _SCALARS if key in contents}
    for key, saved in contents.items():
        is_table = isinstance(saved, dict) and saved.get("_class") == "DataFrame"
        is_needed = key == "res_bus" or not key.startswith(_NOT_FOR_A_POWER_FLOW)
        if is_table and saved.get("orient") == "split" and is_needed:
            kept[key] = _plain_table(saved)
    if "bus" not in kept:
        raise ValueError("it has no table of buses")
    return {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": kept}


def read_json_case(path: Path) -> Any:
    text = read_text(path, MAX_CASE_BYTES)
    try:
        return pandapower.from_json_string(json.dumps(_only_data(json.loads(text))), convert=True)
    except json.JSONDecodeError as error:
        where = f":{error.lineno}" if error.doc == text else ""
        raise UserError(f"{path}{where}: is not a network that pandapower saved: {error.msg}") from None
    except Exception as error:  # pandas and pandapower raise all kinds at a damaged table
        raise UserError(f"{path}: is not a network that pandapower saved: {str(error)[:200]}") from None


def _name(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.15g}" if math.isfinite(value) else ""
    return " ".join(str(value).split()) if isinstance(value, str | int) else ""


def bus_names(net: Any) -> dict[int, str]:
    """The buses' names if each has one of its own, and otherwise their indices."""
    names = [_name(name) for name in net.bus["name"].tolist()]
    usable = all(names) and len({name.casefold() for name in names}) == len(names)
    return dict(zip(net.bus.index.tolist(), names if usable else map(str, net.bus.index), strict=True))


def _rating(table: str, row: dict[str, Any], side: str) -> float | None:
    factor = row.get("parallel", 1) * row.get("df", 1)
    if table == "line":
        return float(1000 * row["max_i_ka"] * factor) if 0 < row["max_i_ka"] < math.inf else None
    if table.startswith("trafo"):
        mva = row["sn_mva" if table == "trafo" else f"sn_{side}_mva"]
        return rated_amperes(mva * factor, row[f"vn_{side}_kv"])
    return None


def list_branches(net: Any) -> list[Branch]:
    names, branches = bus_names(net), []
    bases = {bus: rated_amperes(net.sn_mva, kilovolts) or 0.0 for bus, kilovolts in net.bus.vn_kv.items()}
    for table, columns in BUS_COLUMNS.items():
        for index, row in sorted(net[table].to_dict("index").items()):
            if missing := [row[column] for column in columns if row[column] not in names]:
                raise ValueError(f"{table} {index} ends at bus {missing[0]}, which is not among the buses")
            ends = tuple(
                End(names[row[column]], _rating(table, row, column[:2]), bases[row[column]])
                for column in columns
            )
            place, name = f"{table} {index}", _name(row["name"])
            branches.append(Branch(table, index, ends, place, name, bool(row["in_service"])))
    return branches
