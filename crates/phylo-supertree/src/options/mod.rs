//! What a user can ask of a run.

mod rooting;
mod spelling;

use std::{ops::Range, path::PathBuf, sync::Arc};

use phylo_agglom::Method;
use phylo_core::{Dates, Progress, Tree};
use phylo_ml::{ConstantSites, Gamma, ModelChoice};
use phylo_sdm::{Method as Combine, Weighting};
pub use rooting::{Rooted, Rooting};
pub use spelling::{Copies, Edges, Refine, Resample, Spelled, Supports, format_size, parse_size};

use crate::{Error, Gene};

/// The options of a [`Pipeline`](crate::Pipeline). Whatever is left at its default is decided in the
/// [`Plan`](crate::Plan), and whatever is set is never overridden.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct Options {
    /// The search. With `None` it is [`Refine::Auto`], unless a `method` or a `combine` is named:
    /// that gives the published method alone.
    pub refine: Option<Refine>,
    /// Builds a likelihood tree for each alignment, and the species tree from those.
    pub via_gene_trees: bool,
    /// What the copies of a species in a gene are.
    pub copies: Copies,
    /// The genes are dated trees in one unit, and the result is
    /// [dated](phylo_dating::dated_supertree) too. A start tree is only dated.
    pub clock: bool,
    /// Builds the tree of one alignment by [TripleML](phylo_ml::TripleMl), with NJ or Weighbor.
    pub triple_ml: bool,

    /// What to leave out first.
    pub exclude: Vec<Exclusion>,
    /// Leaves out the [suspects](crate::Pipeline::screen).
    pub screen: bool,
    /// Leaves out the taxa that are in fewer genes.
    pub min_genes: usize,
    /// Leaves out the genes that have fewer taxa.
    pub min_taxa: usize,
    /// Leaves out the sequences that have fewer known sites.
    pub min_sites: usize,
    /// Collapses the gene trees' branches whose support is under this percentage.
    pub min_support: Option<f64>,
    /// Of labels such as `82.5/97`, the part that is read for that, from 1. By default the last.
    pub support_part: Option<usize>,

    /// The model of every gene. With `None` each has [its own](Gene::model), or the default.
    pub model: Option<ModelChoice>,
    /// Whether rates vary over sites, whatever the model says.
    pub gamma: Option<Gamma>,
    /// Fixes the model's parameters.
    pub parameters: Option<Vec<f64>>,
    /// Fixes its frequencies.
    pub frequencies: Option<Vec<f64>>,
    /// Adds invariant sites to it.
    pub invariant: bool,
    /// The constant sites that the alignments lack. With `None` they lack none, unless they look
    /// like lists of variable sites.
    pub constant_sites: Option<ConstantSites>,

    /// Estimates each gene's distances by [3Dist](phylo_ml::Estimator::triplets).
    pub triplets: bool,
    /// A pair that shares fewer sites in a gene has no distance there. With `None`, the default
    /// merge leaves out a pair that shares under 100 sites and under a third of its shorter
    /// sequence, and a named merge warns of it.
    pub min_overlap: Option<usize>,
    /// How gene trees become distances.
    pub edges: Edges,
    /// How the genes are merged.
    pub combine: Combine,
    /// The genes' weights in a published merge.
    pub weighting: Option<Weighting>,
    /// The rule for joining. The default is MVR\*, or BIONJ\* for a matrix without variances.
    pub method: Option<Method>,
    /// See [`Agglomerator::candidates`](phylo_agglom::Agglomerator::candidates).
    pub candidates: usize,
    /// See [`Agglomerator::approximate`](phylo_agglom::Agglomerator::approximate).
    pub approximate: bool,
    /// Writes the negative lengths of a joined tree as zero.
    pub zero_negative: bool,
    /// Merges the distances even where the tree does not need them, to return and describe them.
    pub keep_distances: bool,

    /// For Weighbor on a lone matrix: how many sites its distances are from.
    pub sites: Option<usize>,
    /// And how many states a site has.
    pub states: usize,
    /// For a lone matrix: [where its holes begin](phylo_fit::Refiner::cutoff).
    pub cutoff: Option<f64>,
    /// For a lone matrix: ends by [fitting the lengths](phylo_fit::fit_lengths) exactly.
    pub least_squares: bool,
    /// For a lone matrix: [fills its holes](phylo_fit::fill_holes) from the tree.
    pub fill_holes: bool,

    /// What becomes of taxa that nothing links.
    pub groups: Groups,
    /// The tree to start from: one, or with [`Groups::All`] any number. Taxa that it lacks are
    /// placed first, and those that the data lack are pruned. With [`Refine::None`] it keeps its
    /// shape.
    pub start_trees: Vec<Tree>,
    /// The result and every replicate [agree](phylo_core::Constraint) with this tree.
    pub constraint: Option<Tree>,

    /// The support to give. With `None`, a search gives the kind that suits it.
    pub support: Option<Supports>,
    /// The replicates of the ultrafast bootstrap. The default is 1,000.
    pub ufboot_replicates: Option<usize>,
    /// Writes inner lengths in coalescent units, from the gene trees' quartets.
    pub coalescent_lengths: bool,
    /// The replicates of a bootstrap of the whole run; 0 for none.
    pub bootstrap: usize,
    /// What each draws.
    pub resample: Resample,
    /// Gives [transfer support](phylo_core::compare::transfer_scores) from them.
    pub transfer: bool,
    /// Where they come from.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub replicating: Replicating,
    /// Prunes the [wanderers](crate::Wanderer), and judges the tree of the other taxa.
    pub without_wanderers: bool,

    /// Makes polytomies of the open branches, and fits the other lengths again.
    pub collapse_undetermined: bool,
    /// Where the tree is rooted.
    pub rooting: Rooting,
    /// Fossils or tip dates, with which the tree is then [dated](phylo_dating::Dater).
    pub dates: Option<Dates>,

    /// The seed of all that is random.
    pub seed: u64,
    /// The bytes to stay within. With `None`, those that are free.
    pub memory: Option<u64>,
    /// A file in which likelihood searches and finished gene trees are saved, about once a minute
    /// and when the run is cancelled. The same run goes on from there, to the same result.
    pub checkpoint: Option<PathBuf>,
    /// It is told how far the run has come, and can cancel it.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub progress: Progress,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            refine: None,
            via_gene_trees: false,
            copies: Copies::Auto,
            clock: false,
            triple_ml: false,
            exclude: Vec::new(),
            screen: false,
            min_genes: 0,
            min_taxa: 0,
            min_sites: 0,
            min_support: None,
            support_part: None,
            model: None,
            gamma: None,
            parameters: None,
            frequencies: None,
            invariant: false,
            constant_sites: None,
            triplets: false,
            min_overlap: None,
            edges: Edges::Auto,
            combine: Combine::Auto,
            weighting: None,
            method: None,
            candidates: Self::CANDIDATES,
            approximate: false,
            zero_negative: false,
            keep_distances: false,
            sites: None,
            states: 4,
            cutoff: None,
            least_squares: false,
            fill_holes: false,
            groups: Groups::One,
            start_trees: Vec::new(),
            constraint: None,
            support: None,
            ufboot_replicates: None,
            coalescent_lengths: false,
            bootstrap: 0,
            resample: Resample::Auto,
            transfer: false,
            replicating: Replicating::All,
            without_wanderers: false,
            collapse_undetermined: false,
            rooting: Rooting::None,
            dates: None,
            seed: 1,
            memory: None,
            checkpoint: None,
            progress: Progress::default(),
        }
    }
}

impl Options {
    /// The default of [`candidates`](#structfield.candidates), as in the paper on NJ\*.
    pub const CANDIDATES: usize = 15;

    /// Checks that the options go together, whatever the data. Every plan starts with this.
    ///
    /// # Errors
    /// [`Error::Options`], with the first two that do not.
    pub fn check(&self) -> Result<(), Error> {
        let support = self.support.unwrap_or_default();
        let is_shared_out = !matches!(self.replicating, Replicating::All);
        let uses_sites = support.alrt || support.ufboot || self.ufboot_replicates.is_some();
        let beside_gene_trees = [
            ("support alrt or ufboot", uses_sites),
            (
                "refine ml",
                matches!(self.refine, Some(Refine::Likelihood | Refine::ThoroughLikelihood)),
            ),
            ("resample sites", matches!(self.resample, Resample::Sites | Resample::Both)),
            ("triplets", self.triplets),
            ("min_support", self.min_support.is_some()),
        ];
        // A dated supertree has its own method, root and lengths, and gives ranges for support.
        let beside_clock = [
            ("via gene-trees", self.via_gene_trees),
            ("refine", !matches!(self.refine, None | Some(Refine::Auto | Refine::None))),
            ("combine, method or edges", self.names_a_method() || self.edges != Edges::Auto),
            ("outgroup or midpoint", self.rooting != Rooting::None),
            ("support", support != Supports::default() || self.coalescent_lengths),
            ("bootstrap", self.bootstrap > 0),
            ("min_support", self.min_support.is_some()),
            ("constraint", self.constraint.is_some()),
            ("without_wanderers", self.without_wanderers),
            ("calibrations", self.dates.is_some()),
        ];
        // Coalescent units give the leaves no length.
        let beside_coalescent_lengths = [
            ("midpoint", self.rooting == Rooting::Midpoint),
            ("calibrations", self.dates.is_some()),
        ];
        let beside_all_groups =
            [("replicates", is_shared_out), ("calibrations", self.dates.is_some())];
        let is_ascertained = self.constant_sites == Some(ConstantSites::Unknown);
        let exclusions: [(_, _, &[_]); 5] = [
            ("via gene-trees", self.via_gene_trees, &beside_gene_trees),
            ("clock", self.clock, &beside_clock),
            ("coalescent_lengths", self.coalescent_lengths, &beside_coalescent_lengths),
            ("all_groups", self.groups == Groups::All, &beside_all_groups),
            ("ascertainment", is_ascertained, &[("invariant", self.invariant)]),
        ];
        for (option, is_given, others) in exclusions {
            if let Some((other, _)) = others.iter().find(|other| is_given && other.1) {
                return Err(Error::excludes(option, other));
            }
        }

        let last_replicate = match &self.replicating {
            Replicating::All => 0,
            Replicating::Only(range) => range.end,
            Replicating::Merge(_) => 1,
        };
        let resamples = self.transfer || self.resample != Resample::Auto;
        let needs = [
            (
                "start_tree with several trees",
                self.start_trees.len() > 1,
                "all_groups",
                self.groups == Groups::All,
            ),
            (
                "replicates",
                is_shared_out,
                "bootstrap with at least so many",
                last_replicate <= self.bootstrap,
            ),
            ("resample or transfer", resamples, "bootstrap", self.bootstrap > 0),
            (
                "weighting",
                self.weighting.is_some(),
                "combine sdm, sdm-scale or acs",
                self.is_published(),
            ),
            (
                "support_part",
                self.support_part.is_some(),
                "min_support",
                self.min_support.is_some(),
            ),
            ("cutoff", self.cutoff.is_some(), "refine auto", self.search() != Refine::None),
        ];
        match needs.into_iter().find(|&(_, is_given, _, is_met)| is_given && !is_met) {
            Some((option, _, other, _)) => Err(Error::needs(option, other)),
            None => Ok(()),
        }
    }

    /// The search that was asked for, in so many words or by naming a method.
    pub fn search(&self) -> Refine {
        self.refine.unwrap_or(if self.names_a_method() { Refine::None } else { Refine::Auto })
    }

    /// The model, with all that the other options say of it. A gene's `own` counts only if no
    /// [`model`](#structfield.model) was named.
    pub fn model_or(&self, own: Option<&ModelChoice>) -> ModelChoice {
        let mut model = self.model.as_ref().or(own).cloned().unwrap_or_default();
        if let Some(gamma) = self.gamma {
            model = model.gamma(gamma);
        }
        if let Some(parameters) = &self.parameters {
            model = model.parameters(parameters);
        }
        if let Some(frequencies) = &self.frequencies {
            model = model.frequencies(frequencies);
        }
        if self.invariant { model.invariant(true) } else { model }
    }

    pub(crate) fn model_of(&self, gene: &Gene) -> ModelChoice {
        self.model_or(gene.model.as_ref())
    }

    pub(crate) fn names_a_method(&self) -> bool {
        self.method.is_some() || self.combine != Combine::Auto || self.triple_ml
    }

    pub(crate) fn is_published(&self) -> bool {
        matches!(self.combine, Combine::Sdm | Combine::SdmScale | Combine::Acs)
    }

    /// The same options for a step that takes the run through this range of shares.
    pub(crate) fn during(&self, shares: Range<f64>) -> Self {
        Self { progress: self.progress.part(shares), ..self.clone() }
    }
}

/// What becomes of taxa that fall into groups with nothing in common. A gene's taxon that is alone
/// is always left out, with a warning.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Groups {
    /// Several groups are an error.
    #[default]
    One,
    /// The largest gets a tree.
    Largest,
    /// Each gets a tree.
    All,
}

/// Where a bootstrap's replicates come from.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Replicating {
    /// They are all run here.
    #[default]
    All,
    /// Only those with these numbers, from 0, are run. Their file is the result.
    Only(Range<usize>),
    /// They were run elsewhere. Holds each file's name and bytes.
    Merge(Vec<(String, Arc<[u8]>)>),
}

/// What to leave out: a sequence, a whole gene or a whole taxon.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Exclusion {
    /// `None` for all genes.
    pub gene: Option<String>,
    /// A species or one of its samples; `None` for all.
    pub taxon: Option<String>,
}
