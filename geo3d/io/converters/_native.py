"""A network as a TOML file and its tables."""

from collections.abc import Mapping
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from ...network import Network
from ._converter import Converter

_TABLES = ("points", "observations", "correlations")
_ROWS_AT_ONCE = 1 << 19


def _write(network: Network, paths: list[Path]) -> None:
    import tomli_w

    tables = network._text_tables()
    _write_csv(paths[1], tables.points)
    _write_csv(paths[2], tables.observations)
    if len(tables.correlations["first"]):
        _write_csv(paths[3], tables.correlations)
    files = {key: path.name for key, path in zip(_TABLES, paths[1:], strict=True) if path.exists()}
    paths[0].write_text(tomli_w.dumps(tables.settings | files), encoding="utf-8")


def _write_csv(path: Path, columns: Mapping[str, pa.Array]) -> None:
    """Write columns of text, with quotes only where a cell needs them."""
    with path.open("wb") as file:
        file.write(",".join(_quote(pa.array(list(columns))).to_pylist()).encode() + b"\n")
        for start in range(0, max(map(len, columns.values())), _ROWS_AT_ONCE):
            cells = [_quote(pc.fill_null(column.slice(start, _ROWS_AT_ONCE), "")) for column in columns.values()]
            file.write("\n".join(pc.binary_join_element_wise(*cells, ",").to_pylist()).encode() + b"\n")


def _quote(column: pa.Array) -> pa.Array:
    needed = pc.match_substring_regex(column, '[,"\r\n]|^#')
    if not pc.any(needed).as_py():
        return column
    return pc.if_else(
        needed, pc.binary_join_element_wise('"', pc.replace_substring(column, '"', '""'), '"', ""), column
    )


NATIVE = Converter(lambda path: [path, *(path.with_name(f"{path.stem}-{name}.csv") for name in _TABLES)], _write)
FOLDER = Converter(lambda path: [path / "network.toml", *(path / f"{name}.csv" for name in _TABLES)], _write)
