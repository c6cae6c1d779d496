"""Results convert, pickle and draw, and are those of the command."""

import pickle
import warnings
from xml.etree import ElementTree

import numpy as np
import phylo_holes as ph
import pytest
from Bio import SeqIO

AWKWARD = [
    "Homo sapiens",
    "homo_sapiens",
    "Homo_sapiens",
    "it's",
    "a:b,(c)",
    "<b>&",
    "é",
    "1.5",
    "[x]",
    "y;",
    "z",
    "NA",
]


def test_conversions_keep_every_name_and_path(square):
    result = ph.tree(square, AWKWARD, fill=True, least_squares=True)
    skbio, dendropy, biopython = result.to_skbio(), result.to_dendropy(), result.to_biopython()
    assert sorted(tip.name for tip in skbio.tips()) == sorted(AWKWARD)
    taxa = {taxon.label: taxon for taxon in dendropy.taxon_namespace}
    clades = {clade.name: clade for clade in biopython.get_terminals()}
    paths, first = dendropy.phylogenetic_distance_matrix(), AWKWARD[0]
    for name in AWKWARD[1:]:
        expected = pytest.approx(skbio.find(first).distance(skbio.find(name)))
        assert paths(taxa[first], taxa[name]) == expected
        assert biopython.distance(clades[first], clades[name]) == expected
    assert not dendropy.is_rooted and ph.tree(square, midpoint=True).to_dendropy().is_rooted


def test_a_result_pickles_and_draws_its_open_branch():
    with pytest.warns(ph.PhyloWarning, match="from <a> to b") as caught:
        result = ph.tree([np.nan, 4, 6, 5, 7, 4], ["<a>", "b", "c", "d"], refine="auto")
    assert caught[0].filename == __file__
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.newick, copy.certified, copy.undetermined) == (result.newick, False, result.undetermined)
    assert "<a>" in "".join(ElementTree.fromstring(copy._repr_svg_()).itertext())
    assert "?" in copy.draw()
    assert "holes" in dir(copy) and not hasattr(copy, "cords")


def test_clean_data_raise_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert ph.tree([3, 4, 5]).newick == "(0:1,1:2,2:3);"


@pytest.mark.parametrize(
    ("keywords", "options"),
    [
        ({}, []),
        (
            {"combine": "sdm", "method": "bionj", "model": "k2p"},
            ["--combine", "sdm", "--method", "bionj", "--model", "k2p"],
        ),
        ({"refine": "auto", "support": "alrt", "seed": 3}, ["--refine", "auto", "--support", "alrt", "--seed", 3]),
        ({"bootstrap": 20, "midpoint": True, "gamma": 0.7}, ["--bootstrap", 20, "--midpoint", "--gamma", 0.7]),
    ],
)
def test_a_supertree_is_the_commands(command, examples, keywords, options):
    assert ph.supertree(examples / "genes", **keywords).newick == command("supertree", examples / "genes", *options)


def test_the_other_functions_are_the_commands(command, examples, tmp_path):
    gene, table = sorted((examples / "genes").iterdir())[0], tmp_path / "d.csv"
    assert ph.triplet(gene, bootstrap=5).newick == command("triplet", gene, "--bootstrap", 5)
    command("combine", examples / "genes", "--format", "csv", "-o", table)
    merged = ph.combine(examples / "genes")
    assert ph.tree(merged, refine="ls").newick == command("tree", table, "--refine", "ls")
    assert ph.lasso(merged.to_pandas(), tolerance=0.01).newick == command("lasso", table, "--tolerance", 0.01)
    command("dist", gene, "--format", "csv", "-o", table)
    assert ph.tree(ph.distances(gene)).newick == command("tree", table)


def test_genes_in_memory_are_as_their_files(examples, tmp_path):
    genes = {path.stem: SeqIO.to_dict(SeqIO.parse(path, "fasta")) for path in (examples / "genes").iterdir()}
    result = ph.supertree(genes, keep_distances=True, report=tmp_path / "report.html")
    assert result.newick == ph.supertree(str(examples / "genes")).newick
    assert {gene["name"] for gene in result.genes} == set(genes)
    assert result.distances.shape == (len(result.names),) * 2
    assert result.names[0] in (tmp_path / "report.html").read_text()


def test_names_become_species_in_memory_too():
    trees = ["((a-1,b-1),c-1,d-1);", "((a-2,b-2),c-2,d-2);"]
    with pytest.raises(ph.PhyloError, match="name-pattern"):
        ph.supertree(trees)
    assert ph.supertree(trees, name_pattern="^(.*)-").names == ["a", "b", "c", "d"]
    rows = {"x": "ACGT", "y": "ACGA", "z": "TCGA"}
    assert ph.distances(rows, model="p", map={"x": "ant", "y": "ant"}).distances[0, 1] == 0.375


@pytest.mark.parametrize(
    ("genes", "error", "words"),
    [
        ([], ph.PhyloError, "no taxa"),
        (["((a,b),c;"], ph.PhyloError, "gene1"),
        ({"rbcL": {"a": "ACGT", "b": "AC"}}, ph.PhyloError, "rbcL.*'b'"),
        ([{"a": 5}], TypeError, "'a' must be text"),
        ([3], TypeError, "a gene must be"),
    ],
)
def test_a_bad_gene_says_why(genes, error, words):
    with pytest.raises(error, match=words):
        ph.supertree(genes)


def test_dates_are_the_commands(command, examples, tmp_path):
    fossils, tree = examples / "fossils.csv", tmp_path / "tree.nwk"
    command("supertree", examples / "study", "--refine", "none", "--midpoint", "-o", tree)
    dated = ph.date(tree, sites=2400, calibrations=fossils)
    assert dated.newick == command("date", tree, "--sites", 2400, "--calibrations", fossils)
    assert all(own["interval"][0] <= own["age"] <= own["interval"][1] for own in dated.ages)
