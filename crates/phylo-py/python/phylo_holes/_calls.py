"""The way into the compiled part, and back."""

from __future__ import annotations

import json
import os
import pathlib
import sys
import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from . import _inputs
from ._errors import PhyloWarning
from ._results import Result, Tree

if TYPE_CHECKING:
    from ._native import _Part

R = TypeVar("R", bound=Result)


class _Line:
    """Progress as one line on standard error, which is wiped at the end."""

    width = 0

    def __call__(self, stage: str, done: int, total: int) -> None:
        text = f"{stage}: {done / max(total, 1):.0%}"
        print(f"\r{text:{self.width}}", end="", file=sys.stderr, flush=True)
        self.width = len(text)

    def wipe(self) -> None:
        if self.width:
            print(f"\r{'':{self.width}}\r", end="", file=sys.stderr, flush=True)


def call(function: Callable[..., list[_Part]], *data: object, options: Mapping[str, Any]) -> list[_Part]:
    keywords, line = dict(options), _Line()
    progress = keywords.get("progress")
    keywords["progress"] = progress if callable(progress) else line if progress else None
    if isinstance(keywords.get("outgroup"), str):
        keywords["outgroup"] = [keywords["outgroup"]]
    if isinstance(keywords.get("map"), Mapping):
        keywords["map"] = [(str(name), str(species)) for name, species in keywords["map"].items()]
    for key in ("start_tree", "constraint"):
        if keywords.get(key) is not None:
            keywords[key] = _inputs.tree(keywords[key])
    if keywords.get("exclude") is not None:
        keywords["exclude"] = _inputs.exclusions(keywords["exclude"])
    try:
        parts = function(*data, keywords)
    finally:
        line.wipe()
    for part in parts:
        for warning in part["warnings"]:
            warnings.warn(warning, PhyloWarning, stacklevel=3)  # the user's own line
    return parts


def result(kind: type[R], part: _Part) -> R:
    return kind(json.loads(part["record"]), part["arrays"], part["names"], part["summary"], part["warnings"])


def trees(parts: list[_Part]) -> Tree:
    first, *others = (result(Tree, part) for part in parts)
    first.other_groups.extend(others)
    return first


def write(path: str | os.PathLike[str], text: str) -> None:
    """A failure is a warning, since an exception would lose the tree."""
    try:
        pathlib.Path(path).write_text(text, encoding="utf-8")
    except OSError as error:
        warnings.warn(f"cannot write {path}: {error}", PhyloWarning, stacklevel=3)
