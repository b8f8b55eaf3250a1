"""A dataset as netCDF-4, laid out as xarray would, but straight through h5py.

xarray takes 6 ms for each of a result's eighty variables, which is a third of a small run.
"""

import io
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._signals import interrupts_held
from ..._types import Array, Dataset
from ...errors import InputError
from ...network import Contents, migrated
from ...report import Presentation
from ..saving import append_checksum
from ._format import Format

_MAX_SINGLE_TEXTS = 50_000
"""Rows from which the time of writing texts one by one is felt."""
_MAX_TEXT_WIDTH = 64
"""Bytes. Padding longer texts to one width would waste more than it saves."""
_NO_VARIABLE = "This is a netCDF dimension but not a netCDF variable.{:10}"
"""The name by which the netCDF library knows a dimension with no labels."""


def write_netcdf(result: Dataset, file: io.RawIOBase) -> None:
    """Save a result whole, into an open binary file."""
    import h5py

    result = migrated(result)
    computed = Contents.of(result).dims
    is_plain = all(_is_plain(variable, name in computed) for name, variable in result.variables.items())
    if not is_plain or any(" " in str(name) for name in result.coords):
        # The user has added something that takes xarray's encodings. Older xarray writes netCDF-4 only to a path.
        with tempfile.TemporaryDirectory() as folder:
            try:
                result.to_netcdf(Path(folder, "result.nc"), engine="h5netcdf")
            except (TypeError, ValueError, NotImplementedError) as error:
                raise InputError(f"netCDF cannot hold what was added to this result: {error}") from None
            file.write(Path(folder, "result.nc").read_bytes())
        return
    coordinates = {str(name): set(result[name].dims) for name in result.coords if name not in result.dims}
    unattached = dict(coordinates)
    with h5py.File(file, "w", track_order=True) as saved:
        scales: dict[str, h5py.Dataset] = {}
        for name in sorted(map(str, result.variables), key=lambda name: name not in result.dims):
            dimensions, values, attributes = _encode(result.variables[name], name in result.dims)
            attached = [each for each, along in coordinates.items() if along <= set(result.variables[name].dims)]
            if attached and name not in result.coords:
                attributes["coordinates"] = " ".join(sorted(attached))
                unattached = {each: along for each, along in unattached.items() if each not in attached}
            stored = _create(saved, name, values, attributes)
            for k, dimension in enumerate(dimensions):
                if dimension not in scales:
                    size = values.shape[k]
                    scale = stored if dimension == name else _create(saved, dimension, (size,), {})
                    scale.make_scale(name if dimension == name else _NO_VARIABLE.format(size))
                    scale.attrs["_Netcdf4Dimid"] = np.int32(len(scales))
                    scales[dimension] = scale
                if dimension != name:
                    h5py.h5ds.attach_scale(stored.id, scales[dimension].id, k)
        properties = {"_NCProperties": np.bytes_(f"version=2,h5py={h5py.__version__}")}
        _set_attributes(saved, result.attrs | properties)
        _set_attributes(saved, {"coordinates": " ".join(unattached)} if unattached else {})


def _is_plain(variable: Any, is_computed: bool) -> bool:
    """Tell whether a variable holds numbers or text. Only one of the user's may hold other objects."""
    if variable.dtype == object and not is_computed:
        return bool(pd.api.types.infer_dtype(variable.to_numpy().ravel()) in ("string", "empty"))
    return isinstance(variable.dtype, np.dtype) and variable.dtype.kind in "fiubUO"


def _encode(variable: Any, labels: bool) -> tuple[list[str], Array, dict[str, Any]]:
    """Give a variable as it is saved. Long columns of short texts go as characters, which is ten times faster."""
    dimensions = list(map(str, variable.dims))
    values = variable.to_numpy()
    attributes = dict(variable.attrs)
    if values.dtype.kind == "f":
        return dimensions, values, attributes | {"_FillValue": values.dtype.type(np.nan)}
    if values.dtype.kind == "b":
        return dimensions, values.astype(np.int8), attributes | {"dtype": "bool"}
    if values.dtype.kind in "UO":
        codes, distinct = pd.factorize(values.ravel().astype(object, copy=False))
        encoded = [*(str(text).encode() for text in distinct), b""]
        width = max(1, *map(len, encoded))
        if values.size > _MAX_SINGLE_TEXTS and not labels and width <= _MAX_TEXT_WIDTH:
            characters = np.array(encoded, dtype=f"S{width}")[codes].view("S1").reshape(*values.shape, width)
            return [*dimensions, f"string{width}"], characters, attributes | {"_Encoding": "utf-8"}
        values = np.array(encoded, dtype=object)[codes].reshape(values.shape)
    return dimensions, values, attributes


def _create(saved: Any, name: str, values: Array | tuple[int], attributes: dict[str, Any]) -> Any:
    """Make a dataset of some values, or one with only a shape. A dimension of size 0 has to be an unlimited one."""
    import h5py

    shape = values if isinstance(values, tuple) else values.shape
    content: dict[str, object] = {"dtype": ">f4"}
    if not isinstance(values, tuple):
        content = {"data": values, "dtype": h5py.string_dtype() if values.dtype == object else values.dtype}
    if 0 in shape:
        content["maxshape"] = tuple(size or None for size in shape)
    stored = saved.create_dataset(name, shape, fillvalue=attributes.get("_FillValue"), **content)
    _set_attributes(stored, attributes)
    return stored


def _set_attributes(owner: Any, attributes: dict[Any, Any]) -> None:
    from h5py import h5a, h5s, h5t, string_dtype

    for key, value in attributes.items():
        values = np.atleast_1d(np.int8(value) if isinstance(value, bool | np.bool_) else value)
        if values.dtype.kind == "U":
            values = values.astype(string_dtype())
        space = h5s.create_simple(() if isinstance(value, str | bytes) else values.shape)
        h5a.create(owner.id, key.encode(), h5t.py_create(values.dtype, logical=True), space).write(values)


class _ShieldedFile(io.RawIOBase):
    """A file that goes on in memory when the disk fails, and keeps the fault until the writer has finished.

    HDF5 does not survive an error in mid-write: it crashes on closing.
    """

    def __init__(self, path: Path) -> None:
        self._file: Any = path.open("wb+", buffering=0)
        self.fault: OSError | None = None

    def _move_to_memory(self, fault: OSError) -> None:
        with self._file as disk:
            position = disk.tell()
            disk.seek(0)
            self._file = io.BytesIO(disk.readall())
        self.fault = fault
        self._file.seek(position)

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        while rest:
            try:
                rest = rest[self._file.write(rest) :]
            except OSError as fault:
                self._move_to_memory(fault)
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return int(self._file.truncate(size))
        except OSError as fault:
            self._move_to_memory(fault)
            return size or 0

    def readinto(self, buffer: Any) -> int:
        return int(self._file.readinto(buffer))

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return int(self._file.seek(offset, whence))

    def close(self) -> None:
        super().close()
        self._file.close()


def _write(shown: Presentation, path: Path) -> None:
    with interrupts_held(), _ShieldedFile(path) as file:
        write_netcdf(shown.view.result, file)
    if file.fault:
        raise file.fault
    append_checksum(path)


NETCDF = Format(_write, needs_points=False, takes_parts=False, is_verbatim=True)
