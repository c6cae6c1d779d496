"""Inputs that carry names of their own, and the options that the command has too."""

import numpy as np
import phylo_holes as ph
import pytest

NAMES = ["doe", "ant", "cow", "bee"]
SQUARE = np.array([[0, 5, 2, 5], [5, 0, 5, 2], [2, 5, 0, 5], [5, 2, 5, 0]], dtype=float)


def test_the_labels_of_other_libraries_are_kept():
    pandas, xarray = pytest.importorskip("pandas"), pytest.importorskip("xarray")
    construction = pytest.importorskip("Bio.Phylo.TreeConstruction")
    pairs = {(NAMES[i], NAMES[j]): SQUARE[i, j] for i in range(4) for j in range(i)}
    for labelled in (
        pandas.Series(pairs),
        xarray.DataArray(SQUARE, coords={"a": NAMES, "b": NAMES}),
        construction.DistanceMatrix(NAMES, [list(SQUARE[i, : i + 1]) for i in range(4)]),
    ):
        assert ph.tree(labelled).newick == ph.tree(SQUARE, names=NAMES).newick
    rows = {"ant": "ACGT", "bee": "ACGA"}
    assert ph.distances(pandas.Series(rows), model="p").names == ["ant", "bee"]


def test_the_keys_of_a_dict_of_paths_name_the_genes(examples):
    paths = {"rbcL": examples / "genes/gene1.fasta", "matK": str(examples / "genes/gene2.fasta")}
    assert [gene["name"] for gene in ph.supertree(paths).genes] == ["rbcL", "matK"]


def test_a_screening_goes_back_in_as_exclude(examples, command):
    study = examples / "study"
    found = ph.screen(study)
    assert [(suspect["gene"], suspect["taxon"]) for suspect in found.suspects] == [("gene3", "cow")]
    left_out = ph.supertree(study, exclude=found).left_out
    assert [(own["gene"], own["taxon"]) for own in left_out] == [("gene3", "cow")]
    assert ph.supertree(study, screen=True).newick == command("supertree", study, "--screen")
    assert "cow" not in ph.combine(study, exclude=["cow"]).names


@pytest.mark.parametrize(
    ("keywords", "options"),
    [
        ({"via": "gene-trees", "support": "quartets"}, "--via gene-trees --support quartets"),
        ({"refine": "auto", "support": "alrt,ufboot"}, "--refine auto --support alrt,ufboot"),
        ({"refine": "ml", "model": "bic", "min_genes": 2}, "--refine ml --model bic --min-genes 2"),
    ],
)
def test_the_package_and_the_command_run_one_plan(examples, command, keywords, options):
    genes = examples / "genes"
    assert ph.supertree(genes, **keywords).newick == command("supertree", genes, *options.split())
    assert ph.supertree(genes, dry_run=True, **keywords).plan
