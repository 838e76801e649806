"""Coordinates that netCDF has no type for, such as periods, dates and times with a zone.

The file holds them as text, which any reader can use. The fit's record holds them in Arrow's
format too, from which they come back as they were.
"""

from __future__ import annotations

import warnings
from base64 import b64decode, b64encode
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from bayes_spot.errors import DataWarning

type Originals = dict[str, dict[str, str]]  # By group and coordinate.


def as_text(tree: xr.DataTree) -> tuple[xr.DataTree, Originals]:
    """A copy with such coordinates as text, and what `restored` needs to undo that."""
    tree = tree.copy()
    originals: Originals = {}
    for node in tree.subtree:
        for name, coordinate in node.to_dataset(inherit=False).coords.items():
            if coordinate.ndim != 1 or _has_netcdf_type(coordinate):
                continue
            labels = coordinate.to_index()
            if labels.dtype == object:  # As PyMC leaves periods.
                labels = pd.Index(list(labels), tupleize_cols=False)
            texts = np.array([str(label) for label in labels], dtype=object)
            node.dataset = node.to_dataset().assign_coords({name: (coordinate.dims, texts)})
            encoded = _encoded(labels)
            if encoded:
                originals.setdefault(node.path, {})[str(name)] = encoded
            else:
                text = f"The labels of {name} are saved as text. To keep them, use one plain type."
                warnings.warn(text, DataWarning, stacklevel=4)
    return tree, originals


def restored(tree: xr.DataTree, originals: Mapping[str, Mapping[str, str]]) -> xr.DataTree:
    """The tree, changed in place to have its own coordinates again."""
    for path, coordinates in originals.items():
        group = tree[path].to_dataset()
        for name, encoded in coordinates.items():
            group = group.assign_coords({name: (group[name].dims, _decoded(encoded))})
        tree[path].dataset = group
    return tree


def _has_netcdf_type(coordinate: xr.DataArray) -> bool:
    if pd.api.types.infer_dtype(coordinate.to_index()) == "string":
        return True
    return isinstance(coordinate.dtype, np.dtype) and coordinate.dtype != object


def _encoded(labels: pd.Index) -> str | None:
    """None unless the labels come back the same."""
    import pyarrow as pa

    with suppress(pa.ArrowException, TypeError, ValueError):
        encoded = b64encode(pa.ipc.serialize_pandas(pd.DataFrame({"labels": labels}))).decode()
        if list(_decoded(encoded)) == list(labels):
            return encoded
    return None


def _decoded(encoded: str) -> pd.Index:
    import pyarrow as pa

    return pd.Index(pa.ipc.deserialize_pandas(b64decode(encoded))["labels"]).rename(None)
