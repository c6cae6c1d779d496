//! What a user can ask of a run.

use std::path::PathBuf;

use phylo_core::{Progress, Tree};
use phylo_ml::ConstantSites;

use crate::{
    Bootstrap, Combine, Error, Gamma, Method, ModelChoice, Replicating, Resample, Rooting,
    Weighting,
};

/// The options of a [`run`](crate::run). Whatever is left at its default is decided in the
/// [`Plan`](crate::Plan), and whatever is set is never overridden.
///
/// ```
/// use phylo_supertree::{Gene, Options, Refine, run};
///
/// let genes =
///     ["((a,b),c,d);", "((a,b),c,e);"].map(|text| Gene::tree(text, text.parse().unwrap()));
/// let mut options = Options::default();
/// options.refine = Refine::Auto;
/// assert_eq!(run(&genes, &options)?.groups[0].result.methods.refine, Refine::GeneTrees);
/// # Ok::<(), phylo_supertree::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// What to [leave out](crate::select) first.
    pub exclude: Vec<Exclusion>,
    /// Leaves out the [suspects](crate::screen).
    pub screen: bool,
    /// Leaves out the taxa that are in fewer genes.
    pub min_genes: usize,
    /// Leaves out the genes that have fewer taxa.
    pub min_taxa: usize,
    /// Leaves out the sequences that have fewer known sites.
    pub min_sites: usize,
    /// Builds a likelihood tree for each alignment, and the species tree from those.
    pub via_gene_trees: bool,
    /// What the copies of a species in a gene tree are.
    pub copies: Copies,
    /// What is done to the first tree.
    pub refine: Refine,
    /// The genes are dated trees in one unit, and the result is
    /// [dated](phylo_fit::dated_supertree) too. A start tree is only dated.
    pub clock: bool,
    /// The model for distances and likelihood. Under a published merge, the default for DNA
    /// distances is Kimura's closed form, as in the papers.
    pub model: ModelChoice,
    /// Whether rates vary over sites, if that is not left to the model or the plan.
    pub gamma: Option<Gamma>,
    /// [Chooses each gene's model](phylo_ml::Refiner::select_models) for the likelihood by BIC.
    pub select_models: bool,
    /// The constant sites that the alignments lack. With `None` they are taken to lack none,
    /// unless they look like a list of variable sites and the methods are left open.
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
    /// The rule for joining. Only MVR\*, the default, is given the merged variances.
    pub method: Option<Method>,
    /// See [`Agglomerator::candidates`](phylo_agglom::Agglomerator::candidates).
    pub candidates: usize,
    /// See [`Agglomerator::approximate`](phylo_agglom::Agglomerator::approximate).
    pub approximate: bool,
    /// Writes the negative lengths of a joined tree as zero.
    pub zero_negative_lengths: bool,
    /// What becomes of taxa that nothing links.
    pub groups: Groups,
    /// The tree to start from: one, or with [`Groups::All`] any number. Taxa that it lacks are
    /// placed first, and those that the data lack are pruned.
    pub start_trees: Vec<Tree>,
    /// The result and every replicate [agree](phylo_core::Constraint) with this tree.
    pub constraint: Option<Tree>,
    /// [Tests each branch](phylo_ml::Refiner::test_branches) by likelihood.
    pub test_branches: bool,
    /// How many replicates of the [ultrafast bootstrap](phylo_ml::Refiner::ultrafast_bootstrap).
    pub ultrafast_bootstrap: usize,
    /// Judges each branch by the [gene trees' quartets](crate::concordance).
    pub quartet_support: bool,
    /// With that, writes inner lengths in coalescent units.
    pub coalescent_lengths: bool,
    /// A bootstrap of the whole run. Its seed is this one's.
    pub bootstrap: Option<Bootstrap>,
    /// Where its replicates come from.
    pub replicating: Replicating,
    /// Prunes the [wanderers](crate::Wanderer) that unsettle at least as many branches as they
    /// have taxa, and then judges the tree of the others.
    pub without_wanderers: bool,
    /// Where the tree is rooted.
    pub rooting: Rooting,
    /// Makes polytomies of the open branches, and fits the other lengths again.
    pub collapse_undetermined: bool,
    /// Merges the distances even where the tree does not need them, to return and describe them.
    pub keep_distances: bool,
    /// The seed of all that is random.
    pub seed: u64,
    /// The bytes to stay within. With `None`, those that are free.
    pub memory: Option<u64>,
    /// A file in which a thorough search is saved about once a minute and when it is cancelled,
    /// and from which the same run goes on to the same result.
    pub checkpoint: Option<PathBuf>,
    /// It is told of every stage, and can cancel the run.
    pub progress: Progress,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            exclude: Vec::new(),
            screen: false,
            min_genes: 0,
            min_taxa: 0,
            min_sites: 0,
            via_gene_trees: false,
            copies: Copies::Auto,
            refine: Refine::None,
            clock: false,
            model: ModelChoice::default(),
            gamma: None,
            select_models: false,
            constant_sites: None,
            triplets: false,
            min_overlap: None,
            edges: Edges::Auto,
            combine: Combine::Auto,
            weighting: None,
            method: None,
            candidates: 15,
            approximate: false,
            zero_negative_lengths: false,
            groups: Groups::One,
            start_trees: Vec::new(),
            constraint: None,
            test_branches: false,
            ultrafast_bootstrap: 0,
            quartet_support: false,
            coalescent_lengths: false,
            bootstrap: None,
            replicating: Replicating::All,
            without_wanderers: false,
            rooting: Rooting::None,
            collapse_undetermined: false,
            keep_distances: false,
            seed: 1,
            memory: None,
            checkpoint: None,
            progress: Progress::default(),
        }
    }
}

impl Options {
    /// Checks that the options go together, whatever the data. [`run`](crate::run) does this first.
    ///
    /// ```
    /// let mut options = phylo_supertree::Options::default();
    /// options.coalescent_lengths = true;
    /// assert!(options.check().unwrap_err().to_string().contains("needs --support quartets"));
    /// ```
    ///
    /// # Errors
    /// [`Error::Options`], which spells them as the command does.
    pub fn check(&self) -> Result<(), Error> {
        let by_likelihood = self.test_branches || self.ultrafast_bootstrap > 0;
        let has_support = by_likelihood || self.quartet_support;
        let may_use_likelihood = by_likelihood
            || self.via_gene_trees
            || matches!(
                self.refine,
                Refine::Likelihood | Refine::ThoroughLikelihood | Refine::Auto
            );
        let is_shared_out = !matches!(self.replicating, Replicating::All);
        let names_a_method = self.combine != Combine::Auto
            || self.method.is_some()
            || self.edges != Edges::Auto
            || !matches!(self.refine, Refine::None | Refine::Auto);
        let searches_likelihood =
            matches!(self.refine, Refine::Likelihood | Refine::ThoroughLikelihood);
        let unit = self.bootstrap.as_ref().map(|bootstrap| bootstrap.resample);
        let resamples_sites = matches!(unit, Some(Resample::Sites | Resample::Both));
        let conflicts = [
            (
                self.via_gene_trees
                    && (by_likelihood || searches_likelihood || self.clock || self.triplets),
                "--via gene-trees builds the species tree from trees, so it takes no search or \
                 support by likelihood, --triplets or --clock; try --support quartets",
            ),
            (
                self.via_gene_trees && resamples_sites,
                "--via gene-trees resamples whole genes, and not their sites",
            ),
            (
                self.clock && names_a_method,
                "--clock has its own method, and takes no --combine, --method, --edges or named \
                 search",
            ),
            (
                self.clock && (self.rooting != Rooting::None || self.coalescent_lengths),
                "--clock takes its root and its lengths from the sources",
            ),
            (
                self.clock && (has_support || self.bootstrap.is_some()),
                "--clock takes no --support or --bootstrap, which ignore the root; it gives each \
                 node's range over the sources",
            ),
            (
                self.clock && (self.constraint.is_some() || self.without_wanderers),
                "--clock takes no --constraint or --without-wanderers; --start-tree dates a tree \
                 of yours",
            ),
            (
                !self.start_trees.is_empty()
                    && self.refine == Refine::None
                    && !has_support
                    && !self.clock,
                "--start-tree needs a search: add --refine auto",
            ),
            (
                self.start_trees.len() > 1 && self.groups != Groups::All,
                "--start-tree takes one tree, unless there is --all-groups",
            ),
            (
                self.coalescent_lengths && !self.quartet_support,
                "--coalescent-lengths needs --support quartets",
            ),
            (
                self.coalescent_lengths && self.rooting == Rooting::Midpoint,
                "--coalescent-lengths gives leaves no length, and --midpoint needs them",
            ),
            (
                has_support && self.bootstrap.is_some(),
                "--support and --bootstrap exclude each other",
            ),
            (
                by_likelihood && self.quartet_support,
                "--support quartets goes with no other kind of support",
            ),
            (
                is_shared_out && self.bootstrap.is_none(),
                "--replicates and --merge-replicates need --bootstrap",
            ),
            (
                is_shared_out && self.groups == Groups::All,
                "--all-groups cannot share out its replicates",
            ),
            (
                self.weighting.is_some() && !self.is_published(),
                "--weighting is for --combine sdm, sdm-scale or acs",
            ),
            (
                self.select_models && !may_use_likelihood,
                "--model bic needs a likelihood: add --refine auto",
            ),
            (
                self.model.has_invariant() && !may_use_likelihood,
                "--invariant needs a likelihood: add --refine auto",
            ),
            (
                self.constant_sites == Some(ConstantSites::Unknown) && !may_use_likelihood,
                "--ascertainment needs a likelihood: add --refine auto",
            ),
            (
                self.constant_sites == Some(ConstantSites::Unknown) && self.model.has_invariant(),
                "--ascertainment and --invariant exclude each other",
            ),
        ];
        match conflicts.into_iter().find(|&(is_so, _)| is_so) {
            Some((_, conflict)) => Err(Error::Options(conflict.into())),
            None => Ok(()),
        }
    }

    pub(crate) fn selects(&self) -> bool {
        self.screen
            || !self.exclude.is_empty()
            || self.min_genes.max(self.min_taxa).max(self.min_sites) > 0
    }

    pub(crate) fn is_published(&self) -> bool {
        matches!(self.combine, Combine::Sdm | Combine::SdmScale | Combine::Acs)
    }

    /// Only those that bear on the merged distances.
    pub(crate) fn for_distances(&self) -> Self {
        let Self {
            constant_sites, triplets, min_overlap, edges, combine, weighting, memory, ..
        } = *self;
        let (model, progress) = (self.distance_model(), self.progress.clone());
        Self {
            model,
            constant_sites,
            triplets,
            min_overlap,
            edges,
            combine,
            weighting,
            memory,
            progress,
            ..Self::default()
        }
    }

    /// The model of the distances, which take no invariant sites.
    pub(crate) fn distance_model(&self) -> ModelChoice {
        let model = self.model.clone().invariant(false);
        model.gamma(self.gamma.unwrap_or(self.model.gamma_rates()))
    }
}

/// What becomes of taxa that fall into groups with nothing in common. A taxon that is alone is
/// always left out, with a warning.
///
/// ```
/// use phylo_supertree::{Gene, Groups, Options, run};
///
/// let genes = ["(a,b,c);", "(x,y);"].map(|text| Gene::tree(text, text.parse().unwrap()));
/// let mut options = Options::default();
/// options.groups = Groups::All;
/// assert_eq!(run(&genes, &options)?.groups.len(), 2);
/// # Ok::<(), phylo_supertree::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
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

/// What the copies of a species in a gene tree are taken to be.
///
/// ```
/// use phylo_supertree::{Gene, Options, Plan, phylo_core::Species};
///
/// let species = Species::new(["a1", "a2", "b1", "b2"].map(|name| (name, &name[..1])))?;
/// let genes = [Gene::tree("family", "((a1,b1),c,(a2,b2));".parse()?).species(species)];
/// assert!(
///     Plan::new(&genes, &Options::default())?.choice("copies").unwrap().starts_with("paralogs")
/// );
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Copies {
    /// [What they look like](phylo_coalescent::have_paralogs); but individuals under a named
    /// method.
    #[default]
    Auto,
    /// Their distances are averaged, and they share their species' vote.
    Individuals,
    /// Each tree is cut into [trees of orthologs](phylo_coalescent::orthologs), which are then the
    /// genes.
    Paralogs,
}

/// How a gene tree becomes distances.
///
/// ```
/// use phylo_supertree::{Combine, Edges, Gene, Pipeline};
///
/// let genes = [
///     Gene::tree("slow", "((a:1,b:1):1,c:1,d:2);".parse()?),
///     Gene::tree("fast", "((a:2,b:2):2,c:2,e:6);".parse()?),
/// ];
/// let counted =
///     Pipeline::new().edges(Edges::Topology).combine(Combine::Acs).build_matrix(&genes)?;
/// assert_eq!(counted.supermatrix.distances.between("a", "c"), Some(1.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Edges {
    /// The best we know, which later versions may improve. Today it builds the tree both ways, and
    /// counts edges if that tree shares more splits with the gene trees. It has no choice if a tree
    /// lacks lengths, or if some genes are not trees; under a published merge it prefers lengths.
    ///
    /// If no merge, builder, search or starting tree is named either, it ends with the quartet
    /// interchanges of [`GeneTreeSearch`](crate::GeneTreeSearch). A large job then merges its
    /// counts by a scaled mean, and joins them by NJ\*.
    #[default]
    Auto,
    /// Sums the branch lengths along each path.
    Lengths,
    /// Counts the branches along each path. This resists long branches and conflict between
    /// genes. Inner branches under 10⁻⁴ of their tree's mean length are not counted.
    /// The tree's lengths are then fitted to the summed lengths by
    /// [`fit_lengths`](crate::fit_lengths).
    Topology,
}

/// What is done to the distance tree.
///
/// ```
/// use phylo_supertree::{Gene, Pipeline, Refine};
///
/// let genes = [
///     Gene::tree("slow", "((a:1,b:1):1,c:1,d:2);".parse()?),
///     Gene::tree("fast", "((a:2,b:2):2,c:2,e:6);".parse()?),
/// ];
/// assert!(Pipeline::new().refine(Refine::LeastSquares).build(&genes)?.least_squares.is_some());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Refine {
    /// Nothing.
    #[default]
    None,
    /// It is improved by maximum likelihood, with a rate and a model for each gene. See
    /// [`Refiner`](phylo_ml::Refiner).
    Likelihood,
    /// It is improved by weighted least squares on the merged distances and their variances. See
    /// [`Refiner`](phylo_fit::Refiner).
    LeastSquares,
    /// The most accurate search that we have for the genes, which later versions may improve. Today
    /// it is as [`Pipeline::refine_for`](crate::Pipeline::refine_for) says.
    Auto,
    /// As [`Likelihood`](Self::Likelihood), by a search that leaves local optima. See
    /// [`Refiner::thorough`](phylo_ml::Refiner::thorough).
    ThoroughLikelihood,
    /// For gene trees: it is improved by a score that compares each gene with the species tree
    /// restricted to that gene's taxa. See [`GeneTreeSearch`](crate::GeneTreeSearch).
    GeneTrees,
}

/// What to leave out: a sequence, a whole gene or a whole taxon. See [`select`](crate::select).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Exclusion {
    /// `None` for all genes.
    pub gene: Option<String>,
    /// A species or one of its samples; `None` for all.
    pub taxon: Option<String>,
}

impl Exclusion {
    /// With neither a gene nor a taxon, it leaves out nothing.
    pub fn new(gene: Option<String>, taxon: Option<String>) -> Self {
        Self { gene, taxon }
    }
}
