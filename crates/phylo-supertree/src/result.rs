//! What a run gives.

use phylo_agglom::{Method, UndeterminedJoin};
use phylo_coalescent::{GeneTreeSearch, SourceFit};
use phylo_core::{Alignment, NodeId, Tree};
use phylo_dating::{DatedSupertree, TimeTree};
use phylo_fit::{Determination, Filled, QuartetSupport};
use phylo_ml::{Refinement, TreeTest};
use phylo_sdm::Supermatrix;

use crate::{Branch, Branches, Diagnostics, Gene, Plan, Tally, Warning};

/// The digits kept of a length that was computed in double precision.
pub const DIGITS: usize = 13;

/// All that a run gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// One tree, unless there are [several groups](crate::Groups::All) of taxa, largest first; or
    /// none, if only `replicates` were asked for.
    pub trees: Vec<Supertree>,
    /// The file of [a range of replicates](crate::Replicating::Only).
    pub replicates: Option<String>,
    /// The trees that were [estimated](Plan::estimates_gene_trees) for the genes.
    pub gene_trees: Vec<Gene>,
    /// Whether the run went on from a checkpoint.
    pub has_resumed: bool,
}

/// The tree of one group of linked taxa, and what to know before trusting it.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Supertree {
    /// The tree, with its supports. It is collapsed, rooted and dated if that was asked for.
    pub tree: Tree,
    /// Each branch's verdict and supports. See also [`branch`](Self::branch).
    pub branches: Branches,
    /// What was done.
    pub plan: Plan,
    /// What each step found.
    pub findings: Findings,
    /// Coverage, holes, rates, fit and warnings.
    pub diagnostics: Diagnostics,
    /// The genes that it is of; none for a lone matrix.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub genes: Vec<Gene>,
    /// Why the tree could not be rooted or dated as was asked.
    pub failure: Option<String>,
    /// For each node of `tree`, its branch's row in `branches`.
    pub(crate) rows: Vec<Option<usize>>,
}

impl Supertree {
    /// The inner branch above a node of [`tree`](#structfield.tree).
    pub fn branch(&self, node: NodeId) -> Option<&Branch> {
        self.tree.parent(node)?;
        Some(self.branches.row(self.rows[node.index()]?))
    }

    /// The tree with any ages in comments, which FigTree reads from NEXUS.
    pub fn annotated(&self) -> Tree {
        match (&self.findings.time_tree, &self.findings.source_ages) {
            (Some(dated), _) => dated.annotated(),
            (_, Some(dated)) => dated.annotate(&self.tree),
            _ => self.tree.clone(),
        }
    }

    /// Each alignment as it was analysed: with the tree's taxa, and one sequence for a species.
    pub fn alignments(&self) -> Vec<(&str, Alignment)> {
        let of_gene = |gene: &Gene| {
            Some(
                gene.species
                    .representatives(gene.as_alignment()?)
                    .restrict(|name| self.tree.taxa().contains(name)),
            )
        };
        self.genes.iter().filter_map(|gene| Some((gene.name(), of_gene(gene)?))).collect()
    }

    /// All that is doubtful.
    pub fn warnings(&self) -> &[Warning] {
        &self.diagnostics.warnings
    }
}

/// What the steps of a run found. Each is `None` if its step was not taken.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Findings {
    /// The merged distances and their variances. They count edges only if no gene tree had lengths.
    pub supermatrix: Option<Supermatrix>,
    /// How the first tree was joined.
    pub joining: Option<Joining>,
    /// The scores before and after a search by least squares.
    pub least_squares: Option<phylo_fit::Refinement>,
    /// The moves of a search on gene trees.
    pub gene_tree_search: Option<GeneTreeSearch>,
    /// How much of each source a search on source trees kept, in the order given.
    pub sources: Option<Vec<SourceFit>>,
    /// The likelihoods, rates and models. Genes are in the order given.
    pub likelihood: Option<Refinement>,
    /// The constrained tree, tested against the best tree that breaks the constraint.
    pub constraint_test: Option<TreeTest>,
    /// TripleML's model.
    pub triple_ml: Option<phylo_ml::Model>,
    /// What the holes leave open, for a tree that distances made.
    pub determination: Option<Determination>,
    /// What became of the bootstrap's replicates.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub bootstrap: Option<Tally>,
    /// How many quartets of the distances judged each branch.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub quartets: Option<QuartetSupport>,
    /// The lone matrix without holes.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub filled: Option<Filled>,
    /// The ages of the tree's nodes, from [dated sources](crate::Options::clock).
    pub source_ages: Option<DatedSupertree>,
    /// The same from [fossils or tip dates](crate::Options::dates).
    pub time_tree: Option<TimeTree>,
}

/// How a tree was joined.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Joining {
    /// The rule.
    pub method: Method,
    /// Whether it joined a scaled mean of the gene trees' counts of edges, and not the merge.
    pub averaged_counts: bool,
    /// The joins that the distances did not decide; none once a search has replaced them.
    pub undetermined: Vec<UndeterminedJoin>,
    /// How many branches came out negative; none once their lengths have been replaced.
    pub negative_branches: usize,
}

/// The merged distances of all genes.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Combined {
    /// The distances and their variances.
    pub supermatrix: Supermatrix,
    /// Coverage, holes, rates and warnings. Fit is measured against the merged distances.
    pub diagnostics: Diagnostics,
}
