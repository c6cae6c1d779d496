"""Makes the cases in `cases/`, with the results of ape, phangorn and the literal Python reference.

Usage: make.py FOLDER_OF_THE_REFERENCE. It needs numpy, and R with ape and phangorn.
The inputs come from the reference's simulator, so none of our code has a hand in them.
"""

import importlib
import subprocess
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, sys.argv[1])
methods, simulate, trees = (importlib.import_module(name) for name in ("methods", "simulate", "trees"))
CASES = Path(__file__).parent / "cases"


def write_matrix(name: str, taxa: list[str], values: np.ndarray, digits: int, length: str = "") -> None:
    rows = [" ".join([taxon, *(f"{d:.{digits}g}" for d in values[i, :i])]) for i, taxon in enumerate(taxa)]
    (CASES / name).write_text("\n".join([f"{len(taxa)} {length}".strip(), *rows, ""]))


def joining(rng: np.random.Generator) -> None:
    for holes in (0, 10, 30, 50):
        _, taxa, d = simulate.noisy_matrix(30, holes / 100, 0.1, rng)
        d = np.round(d, 7)
        write_matrix(f"holes-{holes}.phy", taxa, d, 8)
        built = [trees.newick(methods.agglomerate(taxa, d, method)) for method in ("nj", "bionj", "mvr")]
        (CASES / f"holes-{holes}.reference.nwk").write_text("\n".join([*built, ""]))


def merging(rng: np.random.Generator) -> None:
    sources = []
    for number, (taxa, sites) in enumerate(simulate.patchy_genes(14, 4, 0.3, rng, 0.5)[1]):
        d = np.round(simulate.k2p(sites), 7)
        d[1, 0] = d[0, 1] = np.nan
        write_matrix(f"source-{number}.phy", taxa, d, 8, str(sites.shape[1]))
        sources.append((taxa, d, sites.shape[1]))
    for name, offsets in (("sdm", True), ("sdm-scale", False)):
        taxa, distances, variances, scales = methods.sdm(sources, offsets)
        write_matrix(f"{name}.distances.phy", taxa, distances, 13)
        write_matrix(f"{name}.variances.phy", taxa, variances, 13)
        (CASES / f"{name}.scales.txt").write_text("".join(f"{scale:.13g}\n" for scale in scales))


CASES.mkdir(exist_ok=True)
joining(np.random.default_rng(1))
merging(np.random.default_rng(2))
subprocess.run(["Rscript", str(CASES.parent / "make.R")], cwd=CASES, check=True)
