//! From a study's shape and a user's options to what the run does.

use phylo_core::Constraint;
use phylo_ml::{ConstantSites, Refiner};

use super::shape::{Kind, Shape};
use crate::{
    Combine, Copies, Edges, Error, Evidence, Method, ModelChoice, ModelName, Options, Refine,
};

/// Up to this many taxa the distances cost little beside a thorough search. They give it one more
/// start, and describe the genes' fit. Beyond, they are quadratic, and parsimony is the better
/// start.
pub(super) const DISTANCE_START_UP_TO: usize = 400;

/// From this many taxa, joining with holes takes some tens of seconds, and eight times that for
/// twice as many. As a mere start it is then approximate, and otherwise draws a warning.
pub(super) const LONG_JOINING_FROM: usize = 5_000;

/// The genes' matrices are held if they take less than this, or than this much for each taxon
/// squared.
const HELD_BYTES: u64 = 24 << 20;
const HELD_PER_CELL: u64 = 30;

/// In a large job, two trees are compared on genes with about this many leaves in all.
const JUDGING_LEAVES: usize = 40_000;

/// Above this many taxa, [`Edges::Auto`] fits lengths a window at a time. The exact fit is cubic,
/// and would take longer than the rest of the run.
const EXACT_LENGTHS_UP_TO: usize = 400;

/// The same fit after a collapse, which a user has asked for, may take some seconds.
pub(crate) const REFIT_UP_TO: usize = 2_000;

/// An estimated gene tree loses the branches whose aBayes is lower: those that are no likelier than
/// their two rivals together.
pub(crate) const WEAK_BRANCH: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Start {
    Joined,
    Given,
    Parsimony,
    /// The sources are dated, and so is the given tree if there is one.
    Clock,
}

/// Whether gene trees' edges are counted as well as their lengths summed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Counting {
    No,
    /// If that tree shares more splits with every so many genes.
    IfBetter(usize),
    /// As in the main tree of a bootstrap.
    Always,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Choices {
    /// Never `Auto`.
    pub(crate) refine: Refine,
    pub(crate) start: Start,
    /// Whether the tree needs the distances, and whether they are made at all.
    pub(crate) needs_distances: bool,
    pub(crate) has_distances: bool,
    /// Whether each gene's distances are made when they are needed, rather than held.
    pub(crate) on_demand: bool,
    pub(crate) drops_short_overlaps: bool,
    /// Whether distances are the share of sites that differ, as the constant sites are missing.
    pub(crate) counts_differences: bool,
    /// For the first tree. Never `Auto`.
    pub(crate) edges: Edges,
    pub(crate) counting: Counting,
    /// Whether counts are merged by a scaled mean, and joined by NJ\*.
    pub(crate) takes_mean: bool,
    pub(crate) approximate: bool,
    /// Weighbor's L and B.
    pub(crate) sites: [usize; 2],
    /// Whether gene trees' quartets get the last word, though no search was asked for.
    pub(crate) settles_quartets: bool,
    /// Whether gene families are cut into trees of orthologs.
    pub(crate) splits_paralogs: bool,
    pub(crate) fits_by_windows: bool,
    pub(crate) uses_likelihood: bool,
    /// Whether a common gene links two taxa, even if they have no distance.
    pub(crate) links_by_genes: bool,
    pub(crate) models_by_size: bool,
    pub(crate) constant_sites: ConstantSites,
    pub(crate) evidence: Evidence,
    pub(crate) refits_collapsed: bool,
    /// What the likelihood may use.
    pub(crate) search_memory: u64,
}

impl Choices {
    pub(crate) fn new(shape: &Shape, options: &Options) -> Result<Self, Error> {
        let refine = search(shape, options)?;
        let searches_likelihood = matches!(refine, Refine::Likelihood | Refine::ThoroughLikelihood);
        let uses_likelihood =
            searches_likelihood || options.test_branches || options.ultrafast_bootstrap > 0;
        let (is_thorough, is_default_merge) =
            (refine == Refine::ThoroughLikelihood, options.combine == Combine::Auto);
        let names_distances = !is_default_merge || options.method.is_some() || options.triplets;
        let are_held = are_held(shape, options);

        let start = match options.start_trees.is_empty() {
            _ if options.clock => Start::Clock,
            false => Start::Given,
            true if is_thorough
                && !names_distances
                && !(are_held && shape.taxa <= DISTANCE_START_UP_TO) =>
            {
                Start::Parsimony
            }
            true => Start::Joined,
        };
        // A named merge keeps its result, and so still gives a given tree its first lengths.
        let is_likelihood_alone =
            uses_likelihood && refine != Refine::LeastSquares && !names_distances;
        let needs_distances = start == Start::Joined || !(is_likelihood_alone || options.clock);

        let is_model_open = options.model.clone().invariant(false) == ModelChoice::default();
        let is_snps = shape.is_variable_only && options.constant_sites.is_none();
        let constant_sites = options.constant_sites.unwrap_or(match options.refine {
            Refine::Auto if is_snps && !options.model.has_invariant() => ConstantSites::Unknown,
            _ => ConstantSites::Present,
        });
        let lacks_constant_sites = is_snps || constant_sites == ConstantSites::Unknown;

        let have_lengths =
            !shape.has_only_zeros && shape.all(|kind| kind == Kind::Tree { has_lengths: true });
        let may_count = options.edges == Edges::Auto
            && shape.are_trees()
            && shape.genes.len() > 1
            && !options.is_published();
        let is_large = !are_held && is_default_merge;
        let leaves: usize = shape.genes.iter().map(|gene| gene.samples).sum();
        Ok(Self {
            refine,
            start,
            needs_distances,
            has_distances: needs_distances || options.keep_distances,
            on_demand: !are_held,
            drops_short_overlaps: is_default_merge && options.min_overlap.is_none(),
            counts_differences: lacks_constant_sites
                && is_default_merge
                && !options.triplets
                && options.distance_model() == ModelName::Auto.into(),
            edges: match options.edges {
                Edges::Auto if shape.are_trees() && !have_lengths => Edges::Topology,
                Edges::Auto => Edges::Lengths,
                named => named,
            },
            counting: match may_count && have_lengths {
                true => {
                    Counting::IfBetter(if is_large { leaves.div_ceil(JUDGING_LEAVES) } else { 1 })
                }
                false => Counting::No,
            },
            // Least squares needs the weighted merge's variances.
            takes_mean: is_large
                && options.method.is_none()
                && refine != Refine::LeastSquares
                && shape.genes.iter().all(|gene| !gene.has_copies),
            approximate: options.approximate || is_thorough && shape.taxa >= LONG_JOINING_FROM,
            sites: match options.method {
                Some(Method::Weighbor) => {
                    shape.common_sites().ok_or(phylo_agglom::Error::NoSites)?
                }
                _ => [0; 2],
            },
            settles_quartets: refine == Refine::None
                && may_count
                && is_default_merge
                && options.method.is_none()
                && start == Start::Joined,
            splits_paralogs: match (options.copies, shape.has_paralogs) {
                (_, None) | (Copies::Individuals, _) => false,
                (Copies::Paralogs, _) => true,
                // A named method keeps its results.
                (Copies::Auto, Some(seem_so)) => {
                    seem_so
                        && shape.are_trees()
                        && !options.clock
                        && (options.refine == Refine::Auto
                            || options.refine == Refine::None
                                && !names_distances
                                && options.edges == Edges::Auto)
                }
            },
            fits_by_windows: options.edges == Edges::Auto && shape.taxa > EXACT_LENGTHS_UP_TO,
            uses_likelihood,
            links_by_genes: is_thorough || !needs_distances,
            models_by_size: options.refine == Refine::Auto && is_model_open,
            constant_sites,
            evidence: match refine {
                _ if uses_likelihood => Evidence::Likelihood,
                _ if options.clock => Evidence::Ages,
                Refine::GeneTrees => Evidence::GeneTrees,
                _ => Evidence::Distances,
            },
            refits_collapsed: uses_likelihood || options.clock || shape.taxa <= REFIT_UP_TO,
            search_memory: u64::MAX,
        })
    }

    /// Those for the replicates of a tree whose shape came from these `edges`.
    pub(crate) fn settled(self, edges: Option<Edges>) -> Self {
        match (edges, self.counting) {
            (Some(Edges::Topology), Counting::IfBetter(_)) => {
                Self { counting: Counting::Always, ..self }
            }
            // A replicate may have drawn only the genes with lengths.
            (Some(Edges::Topology), _) => Self { edges: Edges::Topology, ..self },
            _ => Self { counting: Counting::No, ..self },
        }
    }

    /// The likelihood search, with the support that was asked for.
    pub(crate) fn refiner(&self, options: &Options) -> Refiner {
        let mut refiner = Refiner::new()
            .model(options.model.clone())
            .models_by_size(self.models_by_size)
            .select_models(options.select_models)
            .constant_sites(self.constant_sites)
            .search(matches!(self.refine, Refine::Likelihood | Refine::ThoroughLikelihood))
            .thorough(self.refine == Refine::ThoroughLikelihood)
            .place_missing(true)
            .find_ties(true)
            .test_branches(options.test_branches)
            .ultrafast_bootstrap(options.ultrafast_bootstrap)
            .memory(self.search_memory)
            .seed(options.seed)
            .progress(options.progress.clone());
        if let Some(gamma) = options.gamma {
            refiner = refiner.gamma(gamma);
        }
        match &options.constraint {
            Some(tree) => refiner.constraint(Constraint::new(tree)),
            None => refiner,
        }
    }
}

/// The search, with `auto` decided.
fn search(shape: &Shape, options: &Options) -> Result<Refine, Error> {
    let first_not = |is_kind: fn(Kind) -> bool| {
        shape.genes.iter().find(|gene| !is_kind(gene.kind)).map(|gene| gene.name.clone())
    };
    let names_likelihood = options.test_branches
        || options.ultrafast_bootstrap > 0
        || options.select_models
        || options.model.has_invariant()
        || options.constant_sites.is_some_and(|sites| sites != ConstantSites::Present)
            && options.refine == Refine::Auto;
    let names_likelihood = names_likelihood && !options.via_gene_trees;
    let needs_sites = names_likelihood
        || matches!(options.refine, Refine::Likelihood | Refine::ThoroughLikelihood);
    if let Some(gene) = first_not(|kind| kind.size().is_some()).filter(|_| needs_sites) {
        return Err(Error::NeedsSequences { step: "likelihood", gene });
    }
    let is_counted = matches!(options.constant_sites, Some(ConstantSites::Counted(_)));
    if is_counted
        && !options.via_gene_trees
        && shape.sizes().is_empty()
        && let Some(gene) = first_not(|kind| kind.size().is_some())
    {
        return Err(Error::NeedsSequences { step: "--constant-sites", gene });
    }
    let needs_trees = [
        (options.refine == Refine::GeneTrees, "a search on gene trees"),
        (options.quartet_support, "quartet support"),
        (options.clock, "a dated supertree"),
        (options.via_gene_trees, "--via gene-trees"),
        (options.copies == Copies::Paralogs, "--copies paralogs"),
    ];
    for (_, step) in needs_trees.into_iter().filter(|&(is_needed, _)| is_needed) {
        if let Some(gene) = first_not(|kind| matches!(kind, Kind::Tree { .. })) {
            return Err(Error::NeedsTrees { step, gene });
        }
    }
    if let Some(gene) =
        first_not(|kind| kind == Kind::Tree { has_lengths: true }).filter(|_| options.clock)
    {
        return Err(Error::other(format_args!(
            "--clock needs dated trees, and '{gene}' lacks branch lengths"
        )));
    }
    Ok(match options.refine {
        _ if options.clock => Refine::None,
        Refine::None if options.via_gene_trees && options.start_trees.is_empty() => {
            Refine::GeneTrees
        }
        Refine::Auto
            if names_likelihood || shape.all(|kind| matches!(kind, Kind::Sequences(_))) =>
        {
            Refine::ThoroughLikelihood
        }
        Refine::Auto if shape.are_trees() => Refine::GeneTrees,
        Refine::Auto => Refine::LeastSquares,
        named => named,
    })
}

fn are_held(shape: &Shape, options: &Options) -> bool {
    // 3Dist needs each gene's whole matrix.
    let room = HELD_BYTES.max(HELD_PER_CELL * (shape.taxa as u64).pow(2));
    options.triplets || shape.matrix_bytes <= room || shape.all(|kind| kind == Kind::Matrix)
}
