//! One tree from source trees that overlap in part.
//!
//! `characters` turns trees into weighted characters, `fitch` and `walk` move subtrees on those,
//! `schedule` is the search, and `lengths` lays the sources onto its result.

mod build;
mod characters;
mod fitch;
mod lengths;
mod schedule;
#[cfg(test)]
mod tests;
mod walk;

use std::sync::Arc;

use phylo_core::{Constraint, Error, Progress, Taxa, Tree, TreeBuilder, compare};

use self::schedule::Schedule;
use crate::{GeneTree, without_empty_branches};

/// The name of the taxon that stands for the root. It is no character of any text, and sorts last.
const ROOT: &str = "\u{10ffff}";

/// Builds a supertree that keeps as many of its sources' branches as it can.
///
/// Each inner branch of a source is a two-state character, weighted by its support and its length
/// (matrix representation with parsimony). Very many trees tie on those, so two weak priors decide
/// among them: the taxa of one source tend to be a clade, and a [guide](Self::guide) has a vote.
/// Trees near the optimum are then sampled, and the result is their consensus, climbed once more.
///
/// **Sources that are compatible as rooted trees are all displayed**, unless a constraint forbids.
/// For unrooted ones that is usual, and not certain.
///
/// Parsimony is not consistent under lineage sorting: for gene trees, use [`Search`](crate::Search).
/// It needs no matrix of pairs. Memory is one byte for each taxon and source branch. It draws 60
/// samples, or 20 from 5,000 taxa.
#[derive(Clone, Debug)]
#[doc(alias = "MRP", alias = "supertree")]
pub struct SourceSearch {
    start: Option<Tree>,
    guide: Option<Tree>,
    constraint: Option<Constraint>,
    seed: u64,
    progress: Progress,
}

/// What a [`SourceSearch`] found.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct SourceSupertree {
    /// The unrooted, binary tree. Each branch's [support](Tree::support) is the percentage of the
    /// samples that have it. It has lengths if sources with lengths cover its taxa.
    pub tree: Tree,
    /// The taxa on one side of the root, if all sources are rooted and are compatible so.
    pub outgroup: Option<Vec<String>>,
    /// What became of each source, in the order given.
    pub sources: Vec<SourceFit>,
}

/// How much of one source a supertree keeps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct SourceFit {
    /// Its inner branches.
    pub branches: usize,
    /// Those that the supertree has, when cut to the source's taxa.
    pub kept: usize,
}

/// A source with one leaf for each species.
struct Source {
    tree: Tree,
    /// Each leaf's number among all taxa.
    leaves: Arc<[usize]>,
    /// The weights average 1.
    weight: f64,
}

fn prepare(given: &[GeneTree<'_>]) -> (Vec<Source>, Taxa) {
    let of_species = |own: &GeneTree<'_>| own.species.prune(&without_empty_branches(own.tree));
    let trees = Vec::from_iter(given.iter().map(of_species));
    let taxa = Taxa::union(trees.iter().map(Tree::taxa));
    let mean = given.iter().map(|own| own.weight).sum::<f64>() / given.len() as f64;
    let source = |(tree, given): (Tree, &GeneTree<'_>)| {
        // The order of children and nodes with one child must not matter.
        let tree = tree.restrict(|_| true).unwrap_or(tree).sorted();
        let leaves = tree.taxa().iter().filter_map(|name| taxa.index_of(name)).collect();
        Source { tree, leaves, weight: given.weight / mean }
    };
    (trees.into_iter().zip(given).map(source).collect(), taxa)
}

/// Whether one rooted tree displays all of `trees`, read as rooted.
pub fn are_compatible(trees: &[GeneTree<'_>]) -> bool {
    let (sources, taxa) = prepare(trees);
    build::build(&sources, &taxa).is_some()
}

/// `tree`, with each inner branch of no length given the mean of its lengths in the `genes` that have
/// it. A fit to their distances can close a branch that many of them show.
///
/// # Errors
///
/// If a length is too large to compute with.
pub fn without_zero_lengths(tree: &Tree, genes: &[GeneTree<'_>]) -> Result<Tree, Error> {
    let is_closed = |node| !tree.is_leaf(node) && tree.length(node) <= Some(0.0);
    if !tree.has_lengths() || !tree.branches().any(is_closed) {
        return Ok(tree.clone());
    }
    let (sources, taxa) = prepare(genes);
    let (means, _) = lengths::fit(tree, &sources, &taxa, lengths::ROUGHLY)?;
    tree.with_lengths(|node| means.length(node).filter(|_| is_closed(node)).or(tree.length(node)))
}

/// `tree` cut to the taxa that it shares with `taxa`, with the others hung from its root.
fn completed(tree: &Tree, taxa: &Taxa) -> Result<Tree, Error> {
    let (mut builder, mut copies) = (TreeBuilder::new(), Vec::new());
    if let Some(tree) = tree.restrict(|name| taxa.contains(name)) {
        for node in tree.nodes() {
            let children = tree.children(node).iter().map(|child| (copies[child.index()], None));
            let copy = match tree.leaf_position(node) {
                Some(position) => builder.leaf(&tree.taxa()[position]),
                None => builder.join(children),
            };
            copies.push(copy);
        }
    }
    let others = taxa.not_in(tree.taxa()).into_iter().map(|name| builder.leaf(name));
    let top = Vec::from_iter(copies.pop().into_iter().chain(others).map(|node| (node, None)));
    let root = if let [(only, _)] = top[..] { only } else { builder.join(top) };
    builder.build(root)
}

impl Default for SourceSearch {
    fn default() -> Self {
        Self { start: None, guide: None, constraint: None, seed: 1, progress: Progress::default() }
    }
}

impl SourceSearch {
    /// With no guide, and the seed 1.
    pub fn new() -> Self {
        Self::default()
    }

    /// Starts from `tree`, unless the sources are compatible as rooted trees. It may lack taxa.
    pub fn start(mut self, tree: Tree) -> Self {
        self.start = Some(tree);
        self
    }

    /// Gives each branch of `tree` a small vote, unless it contradicts the sources far more than it
    /// need. A tree from the sources' distances knows of their lengths, which parsimony does not.
    pub fn guide(mut self, tree: Tree) -> Self {
        self.guide = Some(tree);
        self
    }

    /// Keeps to trees that agree with `constraint`.
    pub fn constraint(mut self, constraint: Constraint) -> Self {
        self.constraint = Some(constraint);
        self
    }

    /// Sets the seed.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Reports the work to `progress`.
    pub fn progress(mut self, progress: Progress) -> Self {
        self.progress = progress;
        self
    }

    /// About the bytes that a search takes, for sources with so many `leaves` in all.
    pub fn memory_for(leaves: usize, taxa: usize) -> u64 {
        /// The samples, as trees with their names.
        const FOR_EACH_TAXON: u64 = 16 << 10;
        // Adding taxa holds a copy of the leaves' sets, which is a quarter more.
        fitch::memory_for(leaves + taxa, taxa) * 5 / 4 + FOR_EACH_TAXON * taxa as u64
    }

    /// Builds the supertree. The result depends on the order of the sources.
    ///
    /// # Errors
    /// If there are no sources, or the job is cancelled or too large.
    pub fn build(&self, sources: &[GeneTree<'_>]) -> Result<SourceSupertree, Error> {
        let (sources, taxa) = prepare(sources);
        let first = &sources.first().ok_or(Error::TooFew("a supertree needs a source"))?.tree;
        let meets = |tree: &Tree| self.constraint.as_ref().is_none_or(|own| own.is_met_by(tree));
        let displaying = build::build(&sources, &taxa).filter(meets);
        let mut all = taxa.clone();
        if displaying.is_some() {
            all = Taxa::new(taxa.iter().chain([ROOT]))?;
        }
        let complete = |tree: &Tree| completed(tree, &all);
        let start = displaying.as_ref().or(self.start.as_ref()).map(complete).transpose()?;
        let guide = self.guide.as_ref().map(complete).transpose()?;

        let schedule = Schedule {
            sources: &sources,
            taxa: &all,
            root: all.index_of(ROOT),
            constraint: self.constraint.as_ref(),
            progress: &self.progress,
        };
        let (mut tree, samples) = match all.len() {
            ..4 => (start.map_or_else(|| complete(first), Ok)?, Vec::new()),
            _ => schedule.run(start.as_ref(), guide.as_ref(), self.seed)?,
        };

        let mut outgroup = None;
        if displaying.is_some() {
            tree = tree.rooted_at_outgroup([ROOT])?;
            tree.prune([ROOT])?;
            let is_rooted = sources.iter().all(|source| source.tree.is_rooted());
            let side = tree.children(tree.root()).first().filter(|_| is_rooted);
            outgroup = side.map(|&node| tree.leaf_names(node).map(Into::into).collect());
        }
        let (tree, fits) = lengths::fit(&tree.unrooted(), &sources, &taxa, lengths::EXACTLY)?;
        let mut counts = vec![0.0; tree.node_count()];
        for sample in &samples {
            for (count, is_shared) in counts.iter_mut().zip(compare::shared_splits(&tree, sample)) {
                *count += f64::from(is_shared == Some(true));
            }
        }
        let percent = |count: f64| (100.0 * count / samples.len() as f64).round();
        let tree = tree.with_supports(|node| [Some(percent(counts[node.index()]))]);
        Ok(SourceSupertree { tree, outgroup, sources: fits })
    }
}
