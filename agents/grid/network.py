"""Loads a network from a pandapower case name, a pandapower JSON file or a MATPOWER case.

A pandapower branch with `parallel` > 1 is lost as a whole, and MATPOWER's `dcline` is left out. The
set-up of a search takes up to 16 bytes for each pair of branches. A search refuses these:

- a base case that does not converge or, without limits of voltage, whose branches all carry under
  10% of their ratings;
- three-winding transformers, FACTS devices, DC grids, voltage-dependent loads, branches whose sides
  differ, and a distributed slack;
- a `.m` file with anything but literal assignments, since it is never run;
- a JSON file with anything but tables and numbers, since pandapower would import the modules that
  it names. Controllers are dropped.
"""

import json
import re
from pathlib import Path
from typing import Any

from agents.grid.from_matpower import matpower_grid, read_mat
from agents.grid.from_pandapower import silence_pandapower
from agents.grid.mfile import read_matrices
from agents.grid.model import Grid
from discovery_env.utils.checks import needs_extra, suggestion

with needs_extra("grid"):
    import pandapower
    from pandapower.networks import power_system_test_cases

MAX_FILE_BYTES = 2**28

# pandapower's loader imports any module that a file names, before it checks anything, and reads
# a table from another file if given its path. So a file may name only plain data.
_TABLES = {"pandas.core.frame": "DataFrame", "pandas": "DataFrame", "pandas.core.series": "Series"}
_PLAIN = re.compile(
    r"pandapower\.auxiliary:pandapowerNet|builtins:(tuple|set|frozenset|complex)"
    r"|numpy:(array|bool_?|u?int\d+|float\d+)"
)
_TABLE_KEYS = {"_module", "_class", "_object", "orient", "dtype", "typ"}
_TABLE_KEYS |= {"is_multiindex", "is_multicolumn", "index_name", "index_names"}
_TABLE_KEYS |= {"column_name", "column_names"}


def load_network(source: str) -> Any:
    """Return a pandapower network, or a `Grid` for a MATPOWER case. `Solver` accepts both."""
    path = Path(source)
    cases = {
        name: function
        for name, function in vars(power_system_test_cases).items()
        if re.fullmatch(r"case[_\d]\w*|GB\w*network|iceland", name)
    }
    with silence_pandapower():
        if source in cases and not path.is_file():
            return cases[source]()
        if not path.is_file():
            if path.suffix or path.name != source:
                raise ValueError(f"there is no file at {path.absolute()}; check the network's path")
            hint = suggestion(source, cases)
            raise ValueError(f"{source!r} is neither a file nor a pandapower case. {hint}")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise ValueError(f"{source} is over the limit of 256 MiB for a network")
        try:
            net = _read(path)
        except PermissionError:
            raise
        except Exception as error:  # a malformed file can raise any kind of error
            message = f"{source} cannot be read as a network ({error})."
            if path.suffix.lower() not in (".m", ".mat"):
                message += " Give a pandapower JSON file, or a MATPOWER case as .m or .mat."
            raise ValueError(message) from None
    if isinstance(net, Grid):
        return net
    if not isinstance(net, pandapower.pandapowerNet) or net.bus.empty:
        raise ValueError(f"{source} holds no network; save one with pandapower.to_json")
    return net


def _read(path: Path) -> Any:
    if path.suffix.lower() == ".mat":
        return matpower_grid(read_mat(path))
    data = path.read_bytes()
    text = data.decode(json.detect_encoding(data), errors="replace")
    if path.suffix.lower() == ".m":
        return matpower_grid(read_matrices(text))
    content = json.loads(text)
    if not isinstance(content, dict) or content.get("_class") != "pandapowerNet":
        raise ValueError("it is JSON, but no pandapower network")
    if isinstance(content.get("_object"), dict):
        content["_object"].pop("controller", None)  # Python objects, which a power flow ignores
    _require_plain_data(content)
    return pandapower.from_json_string(json.dumps(content), convert=True)


def _require_plain_data(value: Any) -> None:
    if isinstance(value, dict):
        if "_module" in value or "_class" in value:
            _require_plain_class(value)
        value = list(value.values())
    if isinstance(value, list):
        for part in value:
            _require_plain_data(part)
    elif isinstance(value, str) and value.lstrip().startswith(("{", "[")):  # JSON within JSON
        try:
            inner = json.loads(value)
        except ValueError:
            if "_module" in value or "\\u" in value:
                raise ValueError("it holds a Python object in malformed JSON") from None
        else:
            _require_plain_data(inner)


def _require_plain_class(value: dict[str, Any]) -> None:
    module, name = str(value.get("_module")), value.get("_class")
    if name is not None and _TABLES.get(module) == name and value.keys() <= _TABLE_KEYS:
        try:
            json.loads(value["_object"])
        except (KeyError, TypeError, ValueError):
            raise ValueError("one of its tables is not stored in the file itself") from None
    elif not _PLAIN.fullmatch(f"{module}:{name}"):
        raise ValueError(
            f"it names the Python object {module}.{name}, and loading that could run code; "
            "save the network without it"
        )
