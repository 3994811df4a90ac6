"""Packs arrays for the page: a line of JSON, then their bytes, deflated. static/unpacking.js reads it."""

import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

try:
    from isal.isal_zlib import compress
except ImportError:
    compress = zlib.compress

_STORED = {"f": "<f4", "i": "<i4", "u": "<u2", "b": "u1"}


def pack(header: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]) -> bytes:
    """Each array's first bytes come first, then its second bytes and so on, which deflates far better."""
    with np.errstate(over="ignore"):
        stored = [np.ascontiguousarray(array, _STORED[array.dtype.kind]) for array in arrays.values()]
    listed = [(name, array.dtype.kind, array.shape) for name, array in arrays.items()]
    line = json.dumps({**header, "arrays": listed}, separators=(",", ":")).encode()
    planes = (array.reshape(-1).view(np.uint8).reshape(-1, array.itemsize).T.tobytes() for array in stored)
    return compress(b"".join([line, b"\n", *planes]), 1)


def unpack(data: bytes) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    line, _, rest = zlib.decompress(data).partition(b"\n")
    header, arrays, at = json.loads(line), {}, 0
    for name, kind, shape in header.pop("arrays", ()):
        dtype = np.dtype(_STORED[kind])
        planes = np.frombuffer(rest, np.uint8, dtype.itemsize * int(np.prod(shape)), at).reshape(dtype.itemsize, -1)
        arrays[name], at = planes.T.copy().view(dtype).reshape(shape), at + planes.size
    return header, arrays
