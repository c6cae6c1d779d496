"""The keywords of each function. They are the command's options, with underscores for hyphens."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal, TypedDict

Path = str | PathLike[str]


class Common(TypedDict, total=False):
    """How a call runs, and how names become species."""

    threads: int | None
    progress: bool | Callable[[str, int, int], object] | None
    map: Path | Mapping[str, str] | None
    name_pattern: str | None
    whole_names: bool
    allow_copies: bool


class MatrixFiles(TypedDict, total=False):
    """What a file of distances cannot say for itself."""

    values: Literal["distance", "ani", "mash", "similarity"] | None
    saturated_at: float | None
    column: str | None
    decimal: Literal["point", "comma"] | None
    average: bool
    keep_markers: bool


class Sequences(TypedDict, total=False):
    """How sequences are read, and their model. `gamma` is a shape, or True to estimate one."""

    alphabet: Literal["dna", "protein", "binary"] | None
    layout: Literal["sequential", "interleaved"] | None
    model: str | None
    gamma: float | bool | None
    parameters: Sequence[float] | None
    frequencies: Sequence[float] | None
    min_overlap: int


class Shaping(TypedDict, total=False):
    """The root, the lengths and the seed."""

    outgroup: str | Sequence[str] | None
    midpoint: bool
    zero_negative: bool
    seed: int


class Joining(Shaping, total=False):
    """How a tree is built from distances."""

    method: Literal["nj", "bionj", "mvr", "unj", "weighbor"] | None
    candidates: int | Literal["all"]
    approximate: bool
    largest_group: bool
    all_groups: bool
    start_tree: Any
    constraint: Any
    dry_run: bool
    collapse_undetermined: bool


class Resampling(TypedDict, total=False):
    """The bootstrap."""

    bootstrap: int | None
    resample: Literal["auto", "sites", "genes", "both"] | None
    transfer: bool


class TreeOptions(Common, MatrixFiles, Joining, total=False):
    """The keywords of `tree`."""

    refine: Literal["none", "ls", "auto"] | None
    variances: Any
    sites: int | None
    states: int
    cutoff: float | None
    precision: Literal["single", "double"]
    least_squares: bool
    quartet_support: bool
    fill: bool
    support: Literal["none", "quartets"] | None
    memory: int | str | None


class LassoOptions(Common, MatrixFiles, total=False):
    """The keywords of `lasso`."""

    rule: Literal["mode", "median", "mean", "trusted"]
    variances: Any
    tolerance: float | None
    zero_negative: bool
    runs: int
    seed: int


class DistancesOptions(Common, Sequences, total=False):
    """The keywords of `distances`."""

    triplets: bool
    constant_sites: Sequence[int] | None


class TripletOptions(Common, Sequences, Shaping, Resampling, total=False):
    """The keywords of `triplet`."""

    method: Literal["nj", "weighbor"] | None


class CombineOptions(DistancesOptions, MatrixFiles, total=False):
    """The keywords of `combine`."""

    combine: Literal["auto", "sdm", "sdm-scale", "acs", "weighted"]
    weighting: Literal["length", "length-per-taxon", "length-per-pair", "equal"] | None
    edges: Literal["auto", "lengths", "topology"]
    min_support: float | None
    support_part: int | None
    copies: Literal["auto", "individuals", "paralogs"]
    screen: bool
    exclude: Any
    min_genes: int
    min_taxa: int
    min_sites: int
    partitions: Path | None
    charpartition: str | None
    recursive: bool


class TestOptions(CombineOptions, total=False):
    """The keywords of `test_trees`."""

    invariant: bool
    ascertainment: bool
    seed: int


class Dates(TypedDict, total=False):
    """What a tree is dated by."""

    calibrations: Path | None
    tip_dates: Path | None


class DateOptions(Dates, total=False):
    """The keywords of `date`."""

    sites: int | None
    outgroup: str | Sequence[str] | None
    midpoint: bool
    threads: int | None
    progress: bool | Callable[[str, int, int], object] | None


class SupertreeOptions(CombineOptions, Joining, Resampling, Dates, total=False):
    """The keywords of `supertree`."""

    refine: Literal["none", "ls", "ml", "ml-thorough", "gene-trees", "source-trees", "auto"] | None
    support: Literal["none", "alrt", "ufboot", "alrt,ufboot", "quartets"] | None
    ufboot_replicates: int | None
    without_wanderers: bool
    clock: bool
    via: Literal["gene-trees"] | None
    invariant: bool
    ascertainment: bool
    memory: int | str | None
    checkpoint: Path | None
    keep_distances: bool
    methods_out: Path | None
    coalescent_lengths: bool
    report: Path | None


class CompareOptions(Common, total=False):
    """The keywords of `compare`."""

    rooted: bool
    collapse: float | None
    all_sizes: bool
