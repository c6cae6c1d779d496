//! From a study's shape and a user's options to the way that a run takes. Every `auto`, and every
//! switch on size that changes a result, is decided here.

use phylo_ml::{ConstantSites, Effort, ModelName};
use phylo_sdm::Method as Combine;

use crate::{
    Copies, Edges, Error, Options, Refine, Supports,
    measure::Recipe,
    shape::{Kind, Shape},
};

pub(super) const ASKED: &str = "as asked";

/// Up to this many taxa the distances cost little beside a likelihood search, and are its start.
/// Beyond, they are quadratic, and parsimony is the better start unless most genes have most taxa.
const DISTANCE_START_UP_TO: usize = 400;
const DENSE_DISTANCE_START_UP_TO: usize = 2_000;
/// From this many taxa, joining with holes takes some tens of seconds, and eight times that for
/// twice as many. As the mere start of a search it is then approximate.
pub(super) const LONG_JOINING_FROM: usize = 5_000;
/// Trees are sources, and not gene trees, if each has on average under this share of the taxa; or
/// if they lack some, and a taxon is in fewer than so many.
const SPARSE: f64 = 0.2;
const NEARLY_ALL: f64 = 0.7;
const FEW_TREES: f64 = 4.0;
/// Gene trees are also searched by regrafts if each has on average under this share of the taxa.
/// With more, interchanges alone made as few errors.
const REGRAFTED_UNDER: f64 = 0.4;
/// The guide of a search on sources helps only if they have lengths. Above this many taxa, it would
/// take longer than the search.
const GUIDED_UP_TO: usize = 1_500;
/// In a large job, two trees are compared on genes with about this many leaves in all.
const JUDGING_LEAVES: usize = 40_000;
/// Above this many taxa, lengths are fitted a window at a time. The exact fit is cubic.
const EXACT_LENGTHS_UP_TO: usize = 400;
/// The same fit after a collapse, which a user has asked for, may take some seconds.
pub(crate) const REFIT_UP_TO: usize = 2_000;
/// An estimated gene tree loses the branches whose aBayes is lower: those that are no likelier than
/// their two rivals together.
pub(crate) const WEAK_BRANCH: f64 = 0.5;
/// The usual replicates of the ultrafast bootstrap.
const REPLICATES: usize = 1_000;
/// The most quartets of a matrix that judge one branch: if they were asked for, and by default.
const QUARTETS: [u64; 2] = [100_000, 300];

/// The way from the data to the tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Route {
    /// The distances are joined, or a given tree is laid on them. A search may follow.
    Distances(DistanceSearch),
    /// The sites' likelihood has the last word.
    Likelihood {
        /// The first tree.
        start: Start,
        /// How hard it is searched.
        effort: Effort,
    },
    /// The [search on source trees](phylo_coalescent::SourceSearch).
    SourceTrees {
        /// Whether the tree of the search on gene trees is its guide.
        is_guided: bool,
    },
    /// The sources are dated, and [so is their supertree](phylo_dating::dated_supertree).
    Dated,
    /// [TripleML](phylo_ml::TripleMl), on one alignment.
    TripleMl,
}

/// What is done to a tree from distances.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum DistanceSearch {
    /// Nothing.
    None,
    /// [Weighted least squares](phylo_fit::Refiner).
    LeastSquares,
    /// Only the interchanges of the [search on gene trees](phylo_coalescent::Search).
    Interchanges,
    /// That search, with its verdict. By default it has regrafts too where the genes lack most taxa.
    GeneTrees,
}

/// The first tree of a likelihood.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Start {
    /// The tree of the distances, after this search.
    Distances(DistanceSearch),
    /// The user's.
    Given,
    /// A parsimony tree.
    Parsimony,
}

/// The supports that a run gives, beside any bootstrap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct SupportPlan {
    /// SH-like aLRT and aBayes.
    pub alrt: bool,
    /// The replicates of the ultrafast bootstrap, or 0.
    pub ufboot: usize,
    /// The local posterior, from gene trees.
    pub gene_quartets: bool,
    /// The most quartets of the distances that judge a branch, or 0.
    pub matrix_quartets: u64,
    /// The share of the samples of the search on source trees.
    pub samples: bool,
    /// Whether the user chose. If not, every label is a plain number, which all programs can read.
    pub is_named: bool,
}

/// How the distances are made and joined.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Merging {
    pub(crate) recipe: Recipe,
    pub(crate) counting: Counting,
    /// Whether counts are merged by a scaled mean, and joined by NJ\*.
    pub(crate) takes_mean: bool,
    pub(crate) fits_by_windows: bool,
    /// Whether a search on gene trees makes regrafts before its interchanges.
    pub(crate) regrafts: bool,
}

/// Whether gene trees' edges are counted as well as their lengths summed.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Counting {
    No,
    /// If that tree shares more splits with every so many genes.
    IfBetter(usize),
    /// As in the main tree of a bootstrap.
    Always,
}

/// What is done to the genes before their tree is planned.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Preparation {
    /// If each alignment gives way to its tree: the constant sites that the alignments lack.
    pub(crate) gene_trees: Option<ConstantSites>,
    /// If there are copies of a species: whether they are paralogs.
    pub(crate) has_paralogs: Option<bool>,
}

impl Preparation {
    pub(crate) fn new(shape: &Shape<'_>, options: &Options) -> Result<Self, Error> {
        let has_paralogs = match options.copies {
            Copies::Auto => shape.has_paralogs(),
            named => {
                shape.genes.iter().any(crate::Gene::has_copies).then_some(named == Copies::Paralogs)
            }
        };
        let has_alignments = !shape.sizes().is_empty();
        let mut via_gene_trees = options.via_gene_trees;
        if has_paralogs == Some(true) && has_alignments && !via_gene_trees {
            let through_trees = Options { via_gene_trees: true, ..options.clone() };
            via_gene_trees = through_trees.check().is_ok() && options.search() == Refine::Auto;
            if !via_gene_trees {
                return Err(Error::Paralogs);
            }
        }
        if via_gene_trees || has_paralogs == Some(true) {
            require_trees(&shape.of_gene_trees(), "a species tree from gene trees")?;
        }
        let gene_trees = (via_gene_trees && has_alignments).then(|| constant_sites(shape, options));
        Ok(Self { gene_trees, has_paralogs })
    }
}

pub(super) fn constant_sites(shape: &Shape<'_>, options: &Options) -> ConstantSites {
    options.constant_sites.unwrap_or_else(|| {
        let model = options.model_or(None);
        let has_genotypes = shape.all(|kind| matches!(kind, Kind::Genotypes(_)));
        match !model.has_invariant()
            && !model.has_ascertainment()
            && (has_genotypes || shape.is_variable_only())
        {
            true => ConstantSites::Unknown,
            false => ConstantSites::Present,
        }
    })
}

fn require_trees(shape: &Shape<'_>, step: &'static str) -> Result<(), Error> {
    shape.first_not(Kind::is_tree).map_or(Ok(()), |gene| Err(Error::NeedsTrees { step, gene }))
}

fn require_sequences(shape: &Shape<'_>, step: &'static str) -> Result<(), Error> {
    let lacking = shape.first_not(|kind| kind.size().is_some());
    lacking.map_or(Ok(()), |gene| Err(Error::NeedsSequences { step, gene }))
}

fn has_likelihood_support(options: &Options) -> bool {
    options.support.is_some_and(|kinds| kinds.alrt || kinds.ufboot)
        || options.ufboot_replicates.is_some()
}

/// The route, and why.
pub(super) fn route(
    shape: &Shape<'_>,
    options: &Options,
    preparation: Preparation,
) -> Result<(Route, &'static str), Error> {
    if options.clock {
        require_trees(shape, "a dated supertree")?;
        return match shape.first_not(|kind| kind == Kind::Tree { has_lengths: true }) {
            Some(gene) => Err(Error::NoLengths(gene)),
            None => Ok((Route::Dated, ASKED)),
        };
    } else if options.triple_ml {
        require_sequences(shape, "TripleML")?;
        return match shape.genes {
            [_] => Ok((Route::TripleMl, ASKED)),
            _ => Err(Error::other("TripleML takes a single alignment")),
        };
    }

    let is_estimated = preparation.gene_trees.is_some();
    let model_needs_a_tree = !is_estimated
        && (options.model_or(None).needs_a_tree()
            || options.constant_sites == Some(ConstantSites::Unknown));
    let is_counted =
        !is_estimated && matches!(options.constant_sites, Some(ConstantSites::Counted(_)));
    let are_sequences = shape.all(|kind| matches!(kind, Kind::Sequences(_)));
    let is_only_a_distance = matches!(
        options.model_or(None).name(),
        ModelName::P | ModelName::AlleleSharing | ModelName::LogDet | ModelName::Paralinear
    );
    let (refine, reason) = match options.search() {
        Refine::Auto if is_only_a_distance && !is_estimated && !shape.are_trees() => {
            (Refine::LeastSquares, "the model that was named gives distances, and no likelihood")
        }
        Refine::Auto if are_sequences => {
            (Refine::ThoroughLikelihood, "on alignments, likelihood is the most accurate")
        }
        Refine::Auto if has_likelihood_support(options) || model_needs_a_tree || is_counted => {
            (Refine::ThoroughLikelihood, "the model or the support needs a likelihood")
        }
        Refine::Auto if shape.are_trees() => search_on_trees(shape, preparation),
        Refine::Auto => (
            Refine::LeastSquares,
            "genotypes, matrices and mixed data have no likelihood in common",
        ),
        Refine::None if options.refine.is_none() => {
            (Refine::None, "a method was named, and is run alone")
        }
        named => (named, ASKED),
    };

    let is_given = !options.start_trees.is_empty();
    let (search, effort) = match refine {
        Refine::SourceTrees => {
            require_trees(shape, "the search on source trees")?;
            let is_guided =
                shape.taxa <= GUIDED_UP_TO && shape.have_lengths() && !shape.are_compatible();
            return Ok((Route::SourceTrees { is_guided }, reason));
        }
        Refine::GeneTrees => {
            require_trees(shape, "the search on gene trees")?;
            (DistanceSearch::GeneTrees, Effort::Keep)
        }
        Refine::LeastSquares => (DistanceSearch::LeastSquares, Effort::Keep),
        Refine::Likelihood => (DistanceSearch::None, Effort::Quick),
        Refine::ThoroughLikelihood => (DistanceSearch::None, Effort::Thorough),
        _ if may_count(shape, options) && !options.names_a_method() && !is_given => {
            (DistanceSearch::Interchanges, Effort::Keep)
        }
        _ => (DistanceSearch::None, Effort::Keep),
    };
    let keeps_given =
        is_given && refine == Refine::None && are_sequences && !options.names_a_method();
    if effort == Effort::Keep && !keeps_given && !has_likelihood_support(options) {
        if model_needs_a_tree {
            return Err(Error::needs("model with bic, +I, +R or +ASC", "refine auto"));
        } else if is_counted && shape.sizes().is_empty() {
            require_sequences(shape, "a count of constant sites")?;
        }
        return Ok((Route::Distances(search), reason));
    }

    require_sequences(shape, "likelihood")?;
    let is_dense = shape.coverage() >= 0.5
        && shape.taxa <= DENSE_DISTANCE_START_UP_TO
        && shape.genes.len() > 20;
    let wants_distances = options.names_a_method() || options.triplets || effort == Effort::Keep;
    let start = if is_given && search == DistanceSearch::None {
        Start::Given
    } else if wants_distances || is_dense || shape.taxa <= DISTANCE_START_UP_TO {
        Start::Distances(search)
    } else {
        Start::Parsimony
    };
    Ok((Route::Likelihood { start, effort }, reason))
}

/// Parsimony is not consistent under lineage sorting, but counts of edges mislead when trees differ
/// in how densely they sample.
fn search_on_trees(shape: &Shape<'_>, preparation: Preparation) -> (Refine, &'static str) {
    let (coverage, genes) = (shape.coverage(), shape.genes.len() as f64);
    if preparation.gene_trees.is_some() || preparation.has_paralogs == Some(true) {
        (Refine::GeneTrees, "the trees are of single genes")
    } else if shape.genes.iter().any(|gene| gene.is_weighted) {
        (Refine::SourceTrees, "the trees have weights, which this search heeds")
    } else if shape.are_compatible() {
        (Refine::SourceTrees, "the trees agree with each other, so all their branches can be kept")
    } else if coverage < SPARSE || coverage < NEARLY_ALL && coverage * genes < FEW_TREES {
        (Refine::SourceTrees, "the trees overlap little, so their own branches say the most")
    } else {
        (Refine::GeneTrees, "many trees have each taxon, and may conflict by lineage sorting")
    }
}

fn may_count(shape: &Shape<'_>, options: &Options) -> bool {
    options.edges == Edges::Auto
        && shape.are_trees()
        && shape.genes.len() > 1
        && !options.is_published()
}

impl Route {
    /// What is done to the tree of the distances, if it makes one.
    pub fn distance_search(self) -> Option<DistanceSearch> {
        match self {
            Self::Distances(search) | Self::Likelihood { start: Start::Distances(search), .. } => {
                Some(search)
            }
            Self::SourceTrees { is_guided: true } => Some(DistanceSearch::GeneTrees),
            _ => None,
        }
    }

    /// Whether a common gene links two taxa, even if they have no distance.
    pub(crate) fn links_by_genes(self) -> bool {
        !matches!(self, Self::Distances(_) | Self::TripleMl)
    }

    /// Whether the tree is searched for, so that a first tree is a mere start.
    pub(crate) fn searches(self) -> bool {
        match self {
            Self::Distances(search) => {
                matches!(search, DistanceSearch::LeastSquares | DistanceSearch::GeneTrees)
            }
            Self::Likelihood { effort, .. } => effort != Effort::Keep,
            Self::SourceTrees { .. } => true,
            Self::Dated | Self::TripleMl => false,
        }
    }
}

impl Merging {
    pub(super) fn new(shape: &Shape<'_>, options: &Options, route: Route) -> Self {
        let recipe = Recipe { must_link: !route.links_by_genes(), ..Recipe::new(shape, options) };
        let is_large = recipe.on_demand && options.combine == Combine::Auto;
        let counting = match may_count(shape, options) && shape.have_lengths() {
            true if is_large => Counting::IfBetter(shape.samples().div_ceil(JUDGING_LEAVES)),
            true => Counting::IfBetter(1),
            false => Counting::No,
        };
        // Least squares needs the weighted merge's variances.
        let takes_mean = is_large
            && options.method.is_none()
            && route.distance_search() != Some(DistanceSearch::LeastSquares)
            && shape.genes.iter().all(|gene| gene.species.is_empty());
        let fits_by_windows = options.edges == Edges::Auto && shape.taxa > EXACT_LENGTHS_UP_TO;
        let is_left_to_us =
            options.search() == Refine::Auto && matches!(route, Route::Distances(_));
        let regrafts = route.distance_search() == Some(DistanceSearch::GeneTrees)
            && (!is_left_to_us
                || shape.coverage() < REGRAFTED_UNDER
                || !options.start_trees.is_empty()
                || options.constraint.is_some());
        Self { recipe, counting, takes_mean, fits_by_windows, regrafts }
    }

    /// For the replicates of a tree whose shape came from these `edges`.
    pub(super) fn settled(mut self, edges: Option<Edges>) -> Self {
        match (edges, self.counting) {
            (Some(Edges::Topology), Counting::IfBetter(_)) => self.counting = Counting::Always,
            // A replicate may have drawn only the genes with lengths.
            (Some(Edges::Topology), _) => self.recipe.edges = Edges::Topology,
            _ => self.counting = Counting::No,
        }
        self
    }
}

impl SupportPlan {
    /// What was asked for; or else the kind that suits the route, if it has a search.
    pub(super) fn new(options: &Options, route: Route, are_trees: bool) -> Result<Self, Error> {
        let mut kinds = options.support.unwrap_or_default();
        kinds.ufboot |= options.ufboot_replicates.is_some();
        kinds.quartets |= options.coalescent_lengths;
        let is_named =
            options.support.is_some() || kinds != Supports::default() || options.bootstrap > 0;
        let mut samples = false;
        match route {
            _ if is_named => {}
            Route::Likelihood { .. } => kinds.ufboot = true,
            Route::SourceTrees { .. } => samples = true,
            _ => kinds.quartets = route.searches(),
        }
        let is_by_distances = matches!(route, Route::Distances(_));
        if kinds.quartets && !are_trees && (!is_by_distances || options.coalescent_lengths) {
            return Err(Error::needs("support quartets", "via gene-trees"));
        }
        Ok(Self {
            alrt: kinds.alrt,
            ufboot: if kinds.ufboot { options.ufboot_replicates.unwrap_or(REPLICATES) } else { 0 },
            gene_quartets: kinds.quartets && are_trees,
            matrix_quartets: if kinds.quartets && !are_trees {
                QUARTETS[usize::from(!is_named)]
            } else {
                0
            },
            samples,
            is_named,
        })
    }
}
