"""What the functions return. All of it is plain data, so it pickles."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from . import _native

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import DTypeLike, NDArray


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Each key of `diagnostics` and of `arrays` is an attribute too.

    Attributes:
        diagnostics: The fields of the command's `--json` that describe the result.
        arrays: Square arrays, with NaN for each hole.
        names: The taxa, in the order of those arrays' rows.
        summary: What the data were and what was done, a sentence each.
        warnings: What is doubtful. Each was also raised as a `PhyloWarning`.
    """

    diagnostics: dict[str, Any]
    arrays: dict[str, NDArray[np.float64]]
    names: list[str]
    summary: list[str]
    warnings: list[str]

    def __getattr__(self, name: str) -> Any:
        # While it is being unpickled, it has no fields yet.
        for table in ("arrays", "diagnostics"):
            if name in vars(self).get(table, ()):
                return vars(self)[table][name]
        raise AttributeError(f"this {type(self).__name__} has no '{name}'")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.arrays, *self.diagnostics]


class Comparison(Result):
    """How far apart two trees are: `taxa`, `rf`, `quartets` or `triplets`, and each count `_normalized`."""

    def __repr__(self) -> str:
        return f"Comparison({', '.join(f'{key}={value}' for key, value in self.diagnostics.items())})"


class Screening(Result):
    """The `suspects`, worst first. A whole gene has None for its taxon, and a whole taxon for its gene."""

    def __repr__(self) -> str:
        return f"<Screening with {len(self.suspects)} suspects>"


class Matrix(Result):
    """Distances and their variances. It can be given to `tree`, `lasso` and `numpy.asarray` as it is."""

    @property
    def distances(self) -> NDArray[np.float64]:
        """The square array, with NaN for each hole."""
        return self.arrays["distances"]

    @property
    def variances(self) -> NDArray[np.float64]:
        """The variance of each distance."""
        return self.arrays["variances"]

    def to_pandas(self) -> Any:
        """The distances as a frame, with the names as its index and columns."""
        import pandas

        return pandas.DataFrame(self.distances, index=self.names, columns=self.names)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return self.distances.astype(dtype or float, copy=bool(copy))

    def __repr__(self) -> str:
        return f"<Matrix of {len(self.names)} taxa>"


@dataclass(frozen=True, eq=False, repr=False)
class Tree(Result):
    """A tree, and what to know before trusting it. A notebook draws it.

    Attributes:
        other_groups: With `all_groups`, the trees of the smaller groups.
    """

    other_groups: list[Tree] = field(default_factory=list)

    @property
    def newick(self) -> str:
        """The tree as text, which is empty after a dry run."""
        return str(self.diagnostics.get("tree", ""))

    @property
    def undetermined(self) -> list[dict[str, Any]]:
        """The open branches, each with its `taxa` and `cause`, and any `missing_pair` to measure."""
        if self.diagnostics.get("evidence", "distances") != "distances":
            return [{**branch, "cause": "tie", "missing_pair": None} for branch in self.diagnostics["open_branches"]]
        return list((self.diagnostics.get("determination") or {}).get("undetermined_branches", []))

    @property
    def certified(self) -> bool | None:
        """Whether a triplet cover certifies it. None if there are no holes, or the method makes no such check."""
        found = self.diagnostics.get("determination")
        return bool(found["certified"]) if found else None

    def draw(self, width: int = 60) -> str:
        """A picture in text, with each undetermined branch dashed."""
        return _native.draw(json.dumps(self.diagnostics), width)

    def svg(self) -> str:
        """The same picture as SVG."""
        return _native.draw(json.dumps(self.diagnostics), None)

    def _build(self, node: Callable[[list[Any], str | None, float | None], Any]) -> Any:
        # Nodes are made one by one, since each library's parser alters some names.
        made: list[Any] = []
        for children, name, length in _native.nodes(self.newick):
            made.append(node([made[child] for child in children], name, length))
        return made[-1]

    def _is_rooted(self) -> bool:
        return (
            "guarantee" in self.diagnostics
            or bool(self.diagnostics.get("ages"))
            or len(_native.nodes(self.newick)[-1][0]) == 2
        )

    def to_skbio(self) -> Any:
        """A scikit-bio `TreeNode`. Support labels are the inner nodes' names."""
        from skbio import TreeNode

        return self._build(lambda children, name, length: TreeNode(name=name, length=length, children=children))

    def to_dendropy(self) -> Any:
        """A DendroPy `Tree`, with a namespace of its own that tells upper from lower case."""
        import dendropy

        taxa = dendropy.TaxonNamespace(is_case_sensitive=True)

        def node(children: list[Any], name: str | None, length: float | None) -> Any:
            if not children:
                return dendropy.Node(taxon=taxa.new_taxon(name), edge_length=length)
            parent = dendropy.Node(label=name, edge_length=length)
            parent.set_child_nodes(children)
            return parent

        return dendropy.Tree(seed_node=self._build(node), taxon_namespace=taxa, is_rooted=self._is_rooted())

    def to_biopython(self) -> Any:
        """A `Bio.Phylo` tree. A support that is one number is the clade's `confidence`, and any other its name."""
        from Bio.Phylo import Newick

        def node(children: list[Any], name: str | None, length: float | None) -> Any:
            if children and name and name.replace(".", "", 1).isdigit():
                return Newick.Clade(length, clades=children, confidence=float(name))
            return Newick.Clade(length, name, children)

        return Newick.Tree(self._build(node), rooted=self._is_rooted())

    def _repr_svg_(self) -> str:
        return self.svg()

    def __str__(self) -> str:
        return self.newick or str(self.diagnostics["text"])

    def __repr__(self) -> str:
        return f"<Tree {self.newick[:70]}{'…' if len(self.newick) > 70 else ''}>"
