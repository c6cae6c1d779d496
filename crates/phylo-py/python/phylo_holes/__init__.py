"""Phylogenetic trees from distances with holes, and from patchy genes.

Keywords are the `phylo` command's options, with underscores for hyphens: where a message says
`--refine none`, write `refine="none"`. Every function also takes:

- `threads`, which never changes a result;
- `progress`: True for a line on standard error, or a function of the stage, the steps done and the whole job's steps;
- `map`, `name_pattern`, `whole_names` and `allow_copies`, which turn names into species.

Bad data raise `PhyloError`, and doubts are each a `PhyloWarning`. Work releases the GIL, and stops on Ctrl-C.
"""

from __future__ import annotations

import pathlib
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _calls, _inputs, _native, _options
from ._errors import PhyloError, PhyloWarning
from ._results import Comparison, Matrix, Result, Screening, Tree

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = [
    "Comparison",
    "Matrix",
    "PhyloError",
    "PhyloWarning",
    "Result",
    "Screening",
    "Tree",
    "combine",
    "compare",
    "date",
    "distances",
    "lasso",
    "screen",
    "supertree",
    "test_trees",
    "tree",
    "triplet",
]
__version__ = _native.VERSION


def tree(distances: Any, names: Iterable[object] | None = None, **options: Unpack[_options.TreeOptions]) -> Tree:
    """Builds an unrooted tree from distances with holes, and says which branches they leave open.

    Args:
        distances: A square or condensed array with NaN for holes, a masked array, a `Matrix`, a path,
            a pandas frame or a Series of pairs, an xarray, or a matrix of scikit-bio or Biopython.
        names: The taxa of a plain array. By default they are "0", "1" and so on.
        **options: By default the tree is searched for by least squares, and has support. `refine="none"` only
            joins, and so does naming a `method`: "nj", "bionj", "mvr", "unj", or "weighbor" with `sites`.
            `fill=True` gives the array `filled`, with each hole estimated from the tree.
            Also `cutoff`, `start_tree`, `constraint`, `dry_run`, `collapse_undetermined`, `all_groups`,
            `largest_group`, `approximate`, `candidates`, `precision`, `least_squares`, `zero_negative`,
            `support`, `memory`, `seed`, `outgroup`, `midpoint`; and for a file `values`, `saturated_at`,
            `column`, `average`, `keep_markers` and `decimal`.

    >>> from math import nan
    >>> result = tree([nan, 4, 6, 5, 7, 4], names=["ant", "bee", "cow", "doe"])
    >>> result.undetermined[0]["missing_pair"]
    ['ant', 'bee']
    """
    dtype = np.float32 if options.get("precision") == "single" else np.float64
    matrix = _inputs.matrix(distances, names, dtype)
    if options.get("variances") is not None:
        options["variances"] = _inputs.variances(options["variances"], matrix, dtype)
    return _calls.trees(_calls.call(_native.tree, matrix, options=options))


def supertree(genes: Any, **options: Unpack[_options.SupertreeOptions]) -> Tree:
    """Builds one tree from genes that each cover some of the taxa.

    Args:
        genes: One gene or a list. Each is a path to a file or folder, a Newick string, a mapping from names
            to aligned sequences, or a frame of distances. A mapping from the genes' names will do too.
        **options: Those of `combine`. By default the search and the support are the best for the input.
            `refine` names a search, and "none" gives the distance tree. `support` is "none", "alrt", "ufboot",
            "alrt,ufboot" or "quartets", and `bootstrap` a number of replicates. `report` and `methods_out` are
            paths to write. `dry_run=True` gives only the `plan`. `keep_distances=True` merges the distances even
            where the tree does not need them. `clock=True` merges dated trees, and `calibrations` or `tip_dates`
            date the tree; both give `ages`. `via="gene-trees"` goes through a tree for each gene: `gene_trees`.
            Also `method`, `start_tree`, `constraint`, `collapse_undetermined`, `without_wanderers`,
            `all_groups`, `largest_group`, `approximate`, `candidates`, `zero_negative`, `invariant`,
            `ascertainment`, `memory`, `checkpoint`, `coalescent_lengths`, `ufboot_replicates`, `resample`,
            `transfer`, `seed`, `outgroup` and `midpoint`.

    Returns:
        The tree, with any merged `distances` and `variances`, and diagnostics such as `genes` and `holes`.

    >>> result = supertree(["((a,b),c,(d,e));", "((a,b),c,d);", "(b,c,(d,e));"], support="quartets")
    >>> sorted((branch["taxa"], branch["genes"]) for branch in result.quartet_support)
    [(['a', 'b'], 2), (['d', 'e'], 2)]
    """
    report, methods = options.get("report"), options.pop("methods_out", None)
    for path in filter(None, (report, methods)):
        pathlib.Path(path).parent.stat()  # fail before the work, not after it
    parts = _calls.call(_native.supertree, _inputs.genes(genes), options={**options, "report": report is not None})
    result = _calls.trees(parts)
    for target, text in ((report, parts[0]["page"]), (methods, result.diagnostics.get("methods_text"))):
        if target is not None and text is not None:
            _calls.write(target, text)
    return result


def date(tree: Tree | _options.Path, **options: Unpack[_options.DateOptions]) -> Tree:
    """Dates a tree whose lengths are substitutions, with a 95% interval for each of its `ages`.

    Args:
        tree: A result, a Newick string or a path.
        **options: `calibrations` or `tip_dates` is a path, and `sites` the length of the alignment. With
            calibrations, an unrooted tree needs `outgroup` or `midpoint`.
    """
    return _calls.trees(_calls.call(_native.date, _inputs.tree(tree), options=options))


def test_trees(genes: Any, trees: Iterable[Tree | _options.Path], **options: Unpack[_options.TestOptions]) -> Result:
    """Tests rival trees against each other by likelihood.

    Args:
        genes: Alignments, as for `supertree`.
        trees: A list of results, Newick strings or paths.
        **options: The model, as for `supertree`, and `seed`.

    Returns:
        The `tests`, each with its `log_likelihood`, `delta`, `p_kh`, `p_sh`, `p_au` and `site_log_likelihoods`.

    >>> rows = {"a": "AAAAAAAAAC" * 9, "b": "AAAAAAAAAA" * 9, "c": "GGGAAAAAAA" * 9, "d": "GGGAAAAATA" * 9}
    >>> [test["p_au"] < 0.05 for test in test_trees(rows, ["((a,b),c,d);", "((a,c),b,d);"]).tests]
    [False, True]
    """
    rivals = [_inputs.tree(tree) for tree in trees]
    return _calls.result(Result, _calls.call(_native.test_trees, _inputs.genes(genes), rivals, options=options)[0])


def screen(genes: Any, **options: Unpack[_options.CombineOptions]) -> Screening:
    """Finds the sequences that do not fit the other genes: contaminated, mislabelled, reversed or misaligned.

    Args:
        genes: As for `supertree`.
        **options: Those of `combine`.

    Returns:
        The `suspects`, worst first, each with its `gene`, `taxon`, `score` and `reason`. The result, or some of
        its suspects, can be given to `supertree` as `exclude`.

    >>> rows = {name: "ACGTTGCA" * 20 for name in "abcd"} | {"e": "AC" + "-" * 158}
    >>> [suspect["taxon"] for suspect in screen({"rbcL": rows}).suspects]
    ['e']
    """
    return _calls.result(Screening, _calls.call(_native.screen, _inputs.genes(genes), options=options)[0])


def combine(genes: Any, **options: Unpack[_options.CombineOptions]) -> Matrix:
    """Merges genes into one matrix of distances, with variances and each gene's rate.

    Args:
        genes: As for `supertree`.
        **options: Those of `distances`. `combine` is "auto", "sdm", "sdm-scale", "acs" or "weighted", and
            `edges` is "auto", "lengths" or "topology". `screen=True` leaves out suspect sequences, and
            `exclude` those of a file, of a list of taxa or of a `screen`. Also `min_genes`, `min_taxa`,
            `min_sites`, `weighting`, `min_support`, `support_part`, `copies`, `partitions`, `charpartition`,
            `recursive`, and those of `tree` for files of distances.

    >>> merged = combine({"slow": "(a:1,b:1,c:2);", "fast": "(a:2,b:2,d:6);"})
    >>> merged.names, merged.holes["no_common_gene"]
    (['a', 'b', 'c', 'd'], 1)
    """
    return _calls.result(Matrix, _calls.call(_native.combine, _inputs.genes(genes), options=options)[0])


def distances(alignment: _options.Path | Mapping[str, Any], **options: Unpack[_options.DistancesOptions]) -> Matrix:
    """Estimates the distances in one alignment. A pair that shares no site, or is saturated, is a hole.

    Args:
        alignment: A path, or a mapping from names to aligned sequences.
        **options: `model` is "p", "jc69", "k2p", "gtr", "lg" and so on. `gamma` is a shape, or True to
            estimate one. Also `triplets` (3Dist), `min_overlap`, `constant_sites`, `parameters`,
            `frequencies`, `alphabet` and `layout`.

    >>> distances({"ant": "ACGT----", "bee": "ACGAACGT", "cow": "----ACGT"}, model="p").distances[0].tolist()
    [0.0, 0.25, nan]
    """
    return _calls.result(Matrix, _calls.call(_native.distances, _inputs.alignment(alignment), options=options)[0])


def triplet(alignment: _options.Path | Mapping[str, Any], **options: Unpack[_options.TripletOptions]) -> Tree:
    """Builds a tree from one alignment by NJ+TripleML.

    Args:
        alignment: A path, or a mapping from names to aligned sequences.
        **options: The model, as for `distances`. `method="weighbor"` is the most accurate.
            Also `bootstrap`, `transfer`, `seed`, `zero_negative`, `outgroup` and `midpoint`.

    >>> rows = {"a": "AAAAAAAAAC", "b": "AAAAAAAAAA", "c": "GGGAAAAAAA", "d": "GGGAAAAATA"}
    >>> compare("((a,b),c,d);", triplet(rows, model="jc69")).rf
    0
    """
    return _calls.trees(_calls.call(_native.triplet, _inputs.alignment(alignment), options=options))


def lasso(distances: Any, names: Iterable[object] | None = None, **options: Unpack[_options.LassoOptions]) -> Tree:
    """Builds the rooted clock tree that the known distances determine, and leaves out the other taxa.

    Args:
        distances: As for `tree`, or a list of paths or frames from several studies, which are merged.
        names: The taxa of a plain array.
        **options: `rule` is "mode", "median", "mean", or "trusted" with `variances`. Also `tolerance`,
            `runs`, `seed`, `zero_negative`, and those of `tree` for files.

    Returns:
        The tree, with its certificate as the array `cords`, and `guarantee`, `left_out` and `other_trees`.

    >>> lasso([2, 6, float("nan")], names=["a", "b", "c"]).newick
    '((a:1,b:1):2,c:3);'
    """
    is_list = isinstance(distances, list | tuple) and any(
        _inputs.is_path(x) or _inputs.is_labelled(x) for x in distances
    )
    studies = [_inputs.matrix(study, names) for study in (distances if is_list else [distances])]
    if options.get("variances") is not None:
        options["variances"] = _inputs.variances(options["variances"], studies[0])
    return _calls.trees(_calls.call(_native.lasso, studies, options=options))


def compare(
    reference: Tree | _options.Path, other: Tree | _options.Path, **options: Unpack[_options.CompareOptions]
) -> Comparison:
    """Counts the splits and quartets that two trees do not share, on the taxa that both have.

    Args:
        reference: A result, a Newick string or a path.
        other: The same.
        **options: `rooted=True` counts clusters and triplets instead. `collapse` first takes out the other
            tree's branches under that length. Above 5,000 taxa quartets are None, unless `all_sizes=True`.

    >>> compare("((a,b),c,(d,e));", "((a,c),b,(d,e));")
    Comparison(taxa=5, rf=2, rf_normalized=0.5, quartets=4, quartets_normalized=0.4)
    """
    trees = _inputs.tree(reference), _inputs.tree(other)
    return _calls.result(Comparison, _calls.call(_native.compare, *trees, options=options)[0])
