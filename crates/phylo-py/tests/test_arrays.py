"""Every spelling of a matrix gives one tree, and no odd array harms the interpreter."""

import numpy as np
import pandas as pd
import phylo_holes as ph
import pytest
import skbio

NAMES = list("lkjihgfedcba")


def test_every_spelling_of_a_hole_is_the_same(square, tmp_path):
    is_hole = np.zeros_like(square, dtype=bool)
    is_hole[[0, 1, 4, 7], [1, 0, 7, 4]] = True
    holed = np.where(is_hole, np.nan, square)
    frame = pd.DataFrame(holed, index=NAMES, columns=NAMES)
    frame.to_csv(tmp_path / "d.csv", na_rep="NA")
    expected = ph.tree(holed, NAMES)
    assert (expected.holes["pairs"], expected.holes["missing"]) == (66, 2)
    assert expected.newick != ph.tree(square, NAMES).newick

    lower = np.where(np.tri(12, dtype=bool), holed, np.nan)
    plain = [holed[np.triu_indices(12, 1)], np.ma.array(square.astype(int), mask=is_hole), holed.tolist(), lower]
    for array in [*plain, np.where(is_hole, None, square)]:
        assert ph.tree(array, np.array(NAMES)).newick == expected.newick
    nullable = frame.astype("Float64")
    for labelled in [frame, frame[sorted(NAMES)], nullable, nullable.astype(object), tmp_path / "d.csv"]:
        assert ph.tree(labelled).newick == expected.newick


def test_dtypes_and_strides_change_nothing(square):
    expected, kept = ph.tree(square).newick, square.copy()
    wide = np.zeros((24, 36))
    wide[::2, ::3] = square
    packed = np.zeros((12, 12), dtype=[("pad", "i1"), ("d", "f8")])
    packed["d"] = square
    frozen = square.copy()
    frozen.flags.writeable = False
    layouts = [np.asfortranarray(square), wide[::2, ::3], square[::-1, ::-1].copy()[::-1, ::-1], packed["d"], frozen]
    dtypes = [square.astype(dtype) for dtype in ["f2", "f4", ">f8", "u1", "i8", np.longdouble, object]]
    condensed = np.repeat(square[np.triu_indices(12, 1)], 2)[::2]
    for array in [*layouts, *dtypes, condensed, skbio.DistanceMatrix(square)]:
        assert ph.tree(array).newick == expected
    assert (square == kept).all()
    assert ph.compare(expected, ph.tree(square, precision="single")).rf == 0


@pytest.mark.parametrize(
    ("array", "error", "words"),
    [
        (np.zeros((3, 4)), ph.PhyloError, "shape"),
        (np.zeros((2, 2, 2)), ph.PhyloError, "shape"),
        (np.float64(1), ph.PhyloError, "shape"),
        (np.zeros(4), ph.PhyloError, "4 distances"),
        (np.zeros((0, 0)), ph.PhyloError, "no taxa"),
        (np.zeros((3, 3), complex), TypeError, "real numbers"),
        (np.zeros((3, 3), bool), TypeError, "real numbers"),
        (np.array([["0", "1"], ["1", "0"]]), TypeError, "real numbers"),
        ([[0, 1], [2, 0]], ph.PhyloError, "'0' to '1' is 1 one way and 2 the other"),
        ([[1, 1], [1, 0]], ph.PhyloError, "'0'"),
        ([1, np.inf, 2], ph.PhyloError, "inf"),
        ([1, np.nan, np.nan], ph.PhyloError, "all-groups"),
        (np.broadcast_to(0.0, (10**6, 10**6)), ph.PhyloError, "memory"),
        (pd.DataFrame(np.zeros((2, 2)), columns=["a", "b"]), ph.PhyloError, "same taxa"),
        ("no such file", FileNotFoundError, "no such file"),
    ],
)
def test_a_bad_matrix_says_why(array, error, words):
    with pytest.raises(error, match=words):
        ph.tree(array)


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"refin": "auto"}, TypeError, "refin"),
        ({"method": "upgma"}, ValueError, "nj, bionj"),
        ({"candidates": 0}, ValueError, "candidates"),
        ({"threads": -1}, ValueError, "threads"),
        ({"approximate": "yes"}, TypeError, "approximate"),
        ({"values": "ani"}, ValueError, "for files"),
        ({"names": ["a"]}, ph.PhyloError, "1 names for 12"),
        ({"names": ["a"] * 12}, ph.PhyloError, "'a'"),
        ({"outgroup": "nobody"}, ph.PhyloError, "nobody"),
        ({"cutoff": 1, "refine": "none"}, ValueError, "refine"),
    ],
)
def test_a_bad_keyword_says_why(square, keywords, error, words):
    with pytest.raises(error, match=words):
        ph.tree(square, **keywords)


def test_nj_is_scikit_bios():
    points = np.random.default_rng(2).random((40, 8))
    matrix = skbio.DistanceMatrix(np.abs(points[:, None] - points[None]).sum(axis=2))
    theirs, ours = skbio.tree.nj(matrix, neg_as_zero=False), ph.tree(matrix, method="nj").to_skbio()
    np.testing.assert_allclose(ours.cophenet(list(matrix.ids)).data, theirs.cophenet(list(matrix.ids)).data, rtol=1e-9)


def test_each_linked_group_gets_a_tree_and_holes_can_be_filled(square):
    square[:7, 7:] = square[7:, :7] = square[0, 1] = square[1, 0] = np.nan
    result = ph.tree(square, all_groups=True, fill=True)
    assert [len(tree.names) for tree in [result, *result.other_groups]] == [7, 5]
    assert not np.isnan(result.filled).any()
    with pytest.warns(ph.PhyloWarning, match="left out"):
        assert ph.tree(square, largest_group=True).newick == result.newick
