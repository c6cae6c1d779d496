"""Tells the kinds of input apart, and puts each in the one form that the compiled part takes."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._errors import PhyloError
from ._results import Matrix, Screening, Tree


class Input(NamedTuple):
    kind: Literal["path", "newick", "sequences", "square", "condensed"]
    data: object
    names: Sequence[str] = ()


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def path(value: Any) -> Input:
    os.stat(value)  # raises the usual FileNotFoundError
    return Input("path", os.fsdecode(value))


def is_newick(value: object) -> bool:
    if isinstance(value, str):
        return (value.lstrip().startswith(("(", "[")) or value.rstrip().endswith(";")) and not os.path.exists(value)
    return isinstance(value, Tree)


def is_frame(value: object) -> bool:
    return all(hasattr(value, name) for name in ("index", "columns", "to_numpy"))


def _has(value: object, *attributes: str) -> bool:
    return all(hasattr(value, name) for name in attributes)


def is_series(value: object) -> bool:
    return _has(value, "index", "unstack", "to_frame") and not is_frame(value)


def is_labelled(value: Any) -> bool:
    """Whether it is a matrix that names its rows: ours, or one of pandas, xarray, scikit-bio or Biopython."""
    return (
        isinstance(value, Matrix)
        or is_frame(value)
        or isinstance(getattr(value, "ids", None), tuple)
        or (is_series(value) and value.index.nlevels == 2)
        or (_has(value, "coords", "dims") and value.ndim == 2 and any(axis in value.coords for axis in value.dims))
        or _has(value, "names", "matrix")
    )


def _of_pairs(pairs: Any) -> tuple[NDArray[Any], list[str]]:
    """A Series whose index is pairs of taxa, each in one order or in both."""
    if pairs.index.has_duplicates:
        raise PhyloError(f"the Series has the pair {pairs.index[pairs.index.duplicated()][0]} twice")
    names = list(dict.fromkeys(name for pair in pairs.index for name in pair))
    array = pairs.unstack().reindex(index=names, columns=names).to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isnan(array), array.T, array), [str(name) for name in names]


def tree(value: Any) -> Input:
    if is_newick(value):
        return Input("newick", value.newick if isinstance(value, Tree) else value)
    if is_path(value):
        return path(value)
    raise TypeError(f"expected a tree as a result, a Newick string or a path, not {type(value).__name__}")


def _residues(name: object, sequence: Any) -> bytes:
    sequence = getattr(sequence, "seq", sequence)  # Biopython's records
    if isinstance(sequence, bytes | bytearray):
        return bytes(sequence)
    if isinstance(sequence, str) or any(hasattr(sequence, mark) for mark in ("__bytes__", "degap")):
        return str(sequence).encode()  # also Biopython's and scikit-bio's sequences
    raise TypeError(f"the sequence of '{name}' must be text, not {type(sequence).__name__}")


def alignment(value: Any) -> Input:
    if is_path(value):
        return path(value)
    if isinstance(value, Mapping) or is_series(value):
        return Input("sequences", [(str(name), _residues(name, sequence)) for name, sequence in value.items()])
    raise TypeError(f"expected a path, or a mapping from names to sequences, not {type(value).__name__}")


def _numbers(value: Any, dtype: DTypeLike) -> NDArray[Any]:
    """An aligned array of floats with NaN for each hole, which is `value` itself if that will do."""
    array = np.asanyarray(value)
    if array.dtype.kind not in "fiuO":
        raise TypeError(f"distances must be real numbers, not {array.dtype}")
    if np.ma.isMaskedArray(array):
        array = np.where(np.ma.getmaskarray(array), np.nan, np.ma.getdata(array))
    return np.require(np.asarray(array), dtype, ["ALIGNED", "C"] if array.ndim == 1 else ["ALIGNED"])


def _unlabelled(value: Any) -> tuple[Any, list[str] | None]:
    if isinstance(value, Matrix):
        return value.distances, value.names
    if is_series(value):
        if is_labelled(value):
            return _of_pairs(value)
        if value.index.dtype.kind not in "iu":
            raise PhyloError("a Series of distances must have pairs of taxa as its index, in two levels")
    if _has(value, "names", "matrix"):
        return [[value[i, j] for j in range(len(value))] for i in range(len(value))], list(value.names)
    if _has(value, "coords", "dims") and is_labelled(value):
        labels = [value.coords[axis].values for axis in value.dims if axis in value.coords]
        value = value.to_pandas().set_axis(labels[0], axis=0).set_axis(labels[-1], axis=1)
    if is_frame(value):
        rows, columns = [str(name) for name in value.index], [str(name) for name in value.columns]
        if sorted(rows) != sorted(columns):
            raise PhyloError("the frame's index and columns must name the same taxa; is its first column the names?")
        if any(dtype.kind not in "fiuO" for dtype in value.dtypes):
            raise TypeError("distances must be real numbers, and a column of the frame is not")
        array = (
            value.astype(object).where(value.notna(), np.nan).to_numpy()
            if any(dtype.kind == "O" for dtype in value.dtypes)
            else value.to_numpy(dtype=float, na_value=np.nan)
        )
        position = {name: at for at, name in enumerate(columns)}
        return (array if rows == columns else array[:, [position[name] for name in rows]]), rows
    if is_labelled(value):
        return value.data, list(value.ids)
    return value, None


def matrix(value: Any, names: Iterable[object] | None = None, dtype: DTypeLike = np.float64) -> Input:
    if isinstance(names, str):
        raise TypeError("names must be a list of names, not one string")
    if names is not None and (is_path(value) or is_labelled(value)):
        raise ValueError("names is for a plain array: this input has its own")
    if is_path(value):
        return path(value)
    value, own = _unlabelled(value)
    array = _numbers(value, dtype)
    if array.ndim == 1:
        size = (1 + math.isqrt(1 + 8 * len(array))) // 2
        if size * (size - 1) // 2 != len(array):
            raise PhyloError(f"{len(array)} distances are not those of all pairs of any number of taxa")
    elif array.ndim == 2 and array.shape[0] == array.shape[1]:
        size = len(array)
    else:
        raise PhyloError(f"distances must be square or condensed, and these have the shape {array.shape}")
    labels = [str(name) for name in (own or range(size) if names is None else names)]
    if len(labels) != size:
        raise PhyloError(f"there are {len(labels)} names for {size} taxa")
    return Input("square" if array.ndim == 2 else "condensed", array, labels)


def variances(value: Any, distances: Input, dtype: DTypeLike = np.float64) -> Input:
    """A plain array of variances has the rows of its distances."""
    if isinstance(value, Matrix):
        return matrix(value.variances, value.names, dtype)
    if is_path(value) or is_labelled(value):
        return matrix(value, None, dtype)
    if distances.kind == "path":
        raise ValueError("with distances from a file, variances must name their rows: give a path or a frame")
    return matrix(value, distances.names, dtype)


def _gene(value: Any) -> Input:
    if is_newick(value):
        return tree(value)
    if is_labelled(value):
        return matrix(value)
    if is_path(value) or isinstance(value, Mapping) or is_series(value):
        return alignment(value)
    raise TypeError(f"a gene must be a path, Newick, a mapping of sequences or a frame, not {type(value).__name__}")


def genes(value: Any) -> list[tuple[str, Input]]:
    """Each gene with its name, which is empty for a path that is to name itself."""

    def is_whole_gene(item: object) -> bool:
        return is_newick(item) or is_labelled(item) or isinstance(item, Mapping) or is_series(item)

    def is_file(item: object) -> bool:
        return isinstance(item, os.PathLike) or (isinstance(item, str) and ("/" in item or os.path.isfile(item)))

    if is_series(value) and not is_labelled(value) and type(value.index).__name__ != "RangeIndex":
        if value.index.has_duplicates:
            raise PhyloError(f"the Series has the name '{value.index[value.index.duplicated()][0]}' twice")
        value = dict(value.items())
    if isinstance(value, Mapping) and any(is_whole_gene(item) or is_file(item) for item in value.values()):
        for name, item in value.items():
            if not (is_whole_gene(item) or is_file(item)):
                raise TypeError(f"gene '{name}' must be a file, Newick, a mapping of sequences or a frame")
        return [(str(name), _gene(item)) for name, item in value.items()]
    is_one = is_path(value) or is_newick(value) or is_labelled(value) or isinstance(value, Mapping)
    items = [_gene(item) for item in ([value] if is_one else value)]
    width = len(str(len(items)))
    return [("" if item.kind == "path" else f"gene{number:0{width}}", item) for number, item in enumerate(items, 1)]


def exclusions(value: Any) -> str | list[tuple[str | None, str | None]]:
    """A path, or pairs of a gene and a taxon in which None stands for all."""
    if is_path(value):
        return str(path(value).data)
    rows = value.suspects if isinstance(value, Screening) else value
    return [(row.get("gene"), row.get("taxon")) if isinstance(row, Mapping) else (None, str(row)) for row in rows]
