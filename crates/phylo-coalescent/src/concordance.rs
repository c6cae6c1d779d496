//! Support for a species tree from its gene trees.

use std::{
    borrow::Cow,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
};

use phylo_core::{Error, Progress, Taxa, Topology, Tree};
use rayon::prelude::*;

use crate::{
    GeneTree, paths::without_empty_branches, posterior::local_posterior, quartets::judge,
    voter::Voter,
};

/// How the gene trees bear on one inner branch.
///
/// ```
/// use phylo_coalescent::{
///     GeneTree,
///     phylo_core::{Progress, Tree},
///     quartet_support,
/// };
///
/// let trees = ["((a,b),c,d);", "((a,b),c,d);", "((a,b),c,d);", "((a,c),b,d);"]
///     .map(|text| text.parse::<Tree>().unwrap());
/// let genes: Vec<GeneTree> = trees.iter().map(GeneTree::new).collect();
/// let found = quartet_support(&trees[0], &genes, &Progress::default())?;
/// let branch = found.iter().flatten().next().unwrap();
/// assert_eq!((branch.votes, branch.concordance_factor()), ([3.0, 1.0, 0.0], Some(75.0)));
/// assert_eq!(
///     format!("{:.2?}", branch.local_posterior().zip(branch.coalescent_length())),
///     "Some((0.84, 0.51))"
/// );
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct BranchConcordance {
    /// The first taxon by name of each of its four sides. The branch has the first two at one end.
    pub sides: [String; 4],
    /// How many genes can judge it, having a taxon in each side.
    pub genes: usize,
    /// How many of those have the branch itself.
    pub concordant_genes: usize,
    /// The genes' votes for joining the first side with the second, as the tree does, with the
    /// third, and with the fourth. A gene's one vote is shared as its quartets are, and what its
    /// polytomies leave unresolved is not cast.
    pub votes: [f64; 3],
}

impl BranchConcordance {
    /// The votes as shares, q1 to q3; `None` if none was cast, so that the branch is untested.
    pub fn shares(&self) -> Option<[f64; 3]> {
        /// Less than this is the rounding of nothing.
        const LEAST: f64 = 1e-9;
        let cast: f64 = self.votes.iter().sum();
        (cast > LEAST).then(|| self.votes.map(|votes| votes / cast))
    }

    /// The gene concordance factor: the percentage of the genes that can judge the branch which
    /// have it (Minh, Hahn and Lanfear 2020, <https://doi.org/10.1093/molbev/msaa106>).
    pub fn concordance_factor(&self) -> Option<f64> {
        (self.genes > 0).then(|| 100.0 * self.concordant_genes as f64 / self.genes as f64)
    }

    /// The local posterior probability, with ASTRAL's prior (Sayyari and Mirarab 2016,
    /// <https://doi.org/10.1093/molbev/msw079>). It takes the four sides and the gene trees to be
    /// right.
    pub fn local_posterior(&self) -> Option<f64> {
        self.shares().map(|_| local_posterior(self.votes))
    }

    /// The length in coalescent units, as ASTRAL gives it: `−ln(3 (1 − z/(n + 1))/2)` with z of n
    /// votes, and 0 if that is negative. Error in the gene trees makes it too short.
    pub fn coalescent_length(&self) -> Option<f64> {
        let cast: f64 = self.votes.iter().sum();
        self.shares().map(|_| (-(1.5 * (1.0 - self.votes[0] / (cast + 1.0))).ln()).max(0.0))
    }
}

/// Judges each inner branch of `tree` by the gene trees' quartets. The result has an entry for each
/// node, by [`NodeId::index`](phylo_core::NodeId::index): `None` for a leaf and the root.
///
/// A branch has four sides, and a quartet with a taxon from each has three resolutions. A gene's
/// polytomies and [empty branches](crate::without_empty_branches) resolve none. The copies of a
/// species in a gene share one species' weight. Taxa that `tree` lacks are passed over. Beside a
/// polytomy of `tree`, the sides are grouped by name.
///
/// It takes O(taxa × the genes' total size), on the current rayon pool. The crate's front page has
/// an example.
///
/// # Errors
/// If the work is cancelled.
pub fn quartet_support<'a>(
    tree: &Tree,
    genes: &'a [GeneTree<'_>],
    progress: &Progress,
) -> Result<Vec<Option<BranchConcordance>>, Error> {
    let (taxa, topology) = (Taxa::union([tree.taxa()]), Topology::from_tree(tree, 0.0));
    let voters = |gene: &'a GeneTree<'_>| {
        let firm = without_empty_branches(gene.tree);
        let is_changed = firm.node_count() != gene.tree.node_count();
        let whole = is_changed.then(|| Voter::new(Cow::Borrowed(gene.tree), &gene.species, &taxa));
        (Voter::new(firm, &gene.species, &taxa), whole)
    };
    let voters = Vec::from_iter(genes.iter().map(voters));
    let done = AtomicUsize::new(0);
    let one = |edge: Option<usize>| {
        progress.report("quartets", done.fetch_add(1, Relaxed), tree.node_count())?;
        Ok(edge
            .filter(|&edge| topology.is_inner(edge))
            .map(|edge| poll(&topology, edge, &taxa, &voters)))
    };
    topology.edges_above(tree).into_par_iter().map(one).collect()
}

/// Each gene has the tree that votes and, if that lacks empty branches, the whole one. A
/// concordance factor counts every branch, as IQ-TREE's does.
fn poll(
    topology: &Topology,
    edge: usize,
    taxa: &Taxa,
    voters: &[(Voter<'_>, Option<Voter<'_>>)],
) -> BranchConcordance {
    let leaves_beyond = |end: usize, next: usize| {
        let nodes =
            topology.subtree(next, topology.across(next, end)).into_iter().map(|(_, node)| node);
        let mut leaves: Vec<usize> = nodes.filter(|&node| topology.is_leaf(node)).collect();
        leaves.sort_unstable();
        leaves
    };
    let mut ends = topology
        .ends(edge)
        .map(|end| topology.others(end, edge).map(|next| leaves_beyond(end, next)));
    ends.iter_mut().for_each(|sides| sides.sort());
    ends.sort();
    let (sides, mut side_of) = (ends.as_flattened(), vec![(0, 1.0); taxa.len()]);
    for (side, leaves) in sides.iter().enumerate() {
        leaves.iter().for_each(|&leaf| side_of[leaf].0 = side);
    }

    let mut branch = BranchConcordance {
        sides: std::array::from_fn(|side| taxa[sides[side][0]].into()),
        genes: 0,
        concordant_genes: 0,
        votes: [0.0; 3],
    };
    let mut scratch = Vec::new();
    let mut ask = |gene: &Voter<'_>| judge(&gene.tree, gene.weighed(&side_of), &mut scratch);
    for (gene, whole) in voters {
        if let Some(verdict) = ask(gene) {
            let has_branch = verdict.has_branch
                || whole.as_ref().and_then(&mut ask).is_some_and(|own| own.has_branch);
            branch.genes += 1;
            branch.concordant_genes += usize::from(has_branch);
            branch.votes.iter_mut().zip(verdict.shares).for_each(|(votes, share)| *votes += share);
        }
    }
    branch
}
