//! The one verdict on each branch, which the labels, the warnings, the collapse and the pictures
//! all read.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BinaryHeap},
};

use phylo_core::{Constraint, NodeId, Tree, compare};
use phylo_fit::{Dating, Determination};
use phylo_ml::Refinement;

use crate::{
    Gene,
    terrace::{Coverage, Move, Side},
};

/// What made a tree, and so what it is judged by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Evidence {
    /// A branch is open if the [holes leave it so](phylo_fit::determination).
    #[default]
    Distances,
    /// A branch is open if a subtree can cross it unseen by every gene, or in a
    /// [tie](phylo_ml::Tie).
    Likelihood,
    /// A branch is open if a subtree can cross it unseen by every gene.
    GeneTrees,
    /// A branch is open if the [dated sources leave it so](phylo_fit::Dating::open).
    Ages,
}

/// Which branches of a tree the data do not determine. None of them gets a support value.
///
/// ```
/// use phylo_supertree::{Gene, Pipeline, Refine};
///
/// // x is in one gene, which cannot tell where among a, b and c it goes.
/// let genes = ["((((a,b),c),d),e,f);", "((x,a),e,f);"]
///     .map(|text| Gene::tree(text, text.parse().unwrap()));
/// let verdict = Pipeline::new().refine(Refine::Auto).build(&genes)?.verdict;
/// let wanderer = &verdict.wanderers[0];
/// assert_eq!((&wanderer.taxa[..], &wanderer.branches), (&["x".to_owned()][..], &verdict.open));
/// assert_eq!(wanderer.gene_to_sequence.as_deref(), Some(genes[0].name()));
/// # Ok::<(), phylo_supertree::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Verdict {
    /// What it rests on.
    pub evidence: Evidence,
    /// The nodes below the open branches, ascending.
    pub open: Vec<NodeId>,
    /// A smallest set of taxa and clades whose wandering explains them, worst first. What is left
    /// over has no length, or is open for want of one distance.
    pub wanderers: Vec<Wanderer>,
    /// The nodes below the branches that a constraint imposed, ascending. They are never open.
    pub constrained: Vec<NodeId>,
}

/// A taxon or clade that fits as well in several places. See [`Verdict`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Wanderer {
    /// Its taxa, in name order.
    pub taxa: Vec<String>,
    /// The nodes below the branches that it unsettles and no worse wanderer does, ascending.
    pub branches: Vec<NodeId>,
    /// The gene that it lacks and that would test the most of them, if any would.
    pub gene_to_sequence: Option<String>,
}

/// What the search found.
pub(crate) enum Findings<'a> {
    Distances(Option<&'a Determination>),
    Likelihood(&'a Refinement),
    Ages(&'a Dating),
    GeneTrees,
}

impl Verdict {
    pub(crate) fn new(
        tree: &Tree,
        genes: &[Gene],
        findings: &Findings<'_>,
        constraint: Option<&Constraint>,
    ) -> Self {
        let imposed = constraint.map(|constraint| constraint.imposed_on(tree)).unwrap_or_default();
        let is_imposed = |node: &NodeId| imposed.get(node.index()) == Some(&true);
        let constrained = tree.branches().filter(is_imposed).collect();
        let (evidence, mut open) = match findings {
            Findings::Distances(None) => return Self { constrained, ..Self::default() },
            Findings::Distances(Some(found)) => {
                let marks = found.open_in(tree);
                (
                    Evidence::Distances,
                    tree.branches().filter(|node| marks[node.index()].is_some()).collect(),
                )
            }
            Findings::Likelihood(refined) => {
                let is_tied = |node: &NodeId| {
                    refined
                        .tests
                        .get(node.index())
                        .is_some_and(|test| test.is_none_or(|test| test.is_tie()))
                };
                let tested = tree.branches().filter(|&node| !tree.is_leaf(node)).filter(is_tied);
                (
                    Evidence::Likelihood,
                    tested
                        .chain(refined.ties.iter().flat_map(|tie| tie.branches.iter().copied()))
                        .collect(),
                )
            }
            Findings::Ages(dating) => {
                return Self {
                    evidence: Evidence::Ages,
                    open: dating.open.clone(),
                    ..Self::default()
                };
            }
            Findings::GeneTrees => (Evidence::GeneTrees, Vec::new()),
        };
        if evidence == Evidence::Distances && open.is_empty() {
            return Self { constrained, ..Self::default() };
        }

        let coverage = Coverage::new(tree, genes);
        let mut moves = coverage.unseen_moves();
        if evidence != Evidence::Distances {
            open.extend(moves.iter().flat_map(|own| own.crossed.iter().copied()));
        }
        if let Findings::Likelihood(refined) = findings {
            moves.extend(tied_moves(refined));
        }
        open.retain(|node| !is_imposed(node));
        open.sort();
        open.dedup();
        let wanderers = wanderers(&coverage, (tree, genes), moves, &open);
        Self { evidence, open, wanderers, constrained }
    }

    pub(crate) fn add_open(&mut self, nodes: impl Iterator<Item = NodeId>) {
        let free: Vec<NodeId> = nodes.filter(|&node| !self.is_constrained(node)).collect();
        self.open.extend(free);
        self.open.sort();
        self.open.dedup();
    }

    /// Whether the branch above a node of the judged tree is open.
    pub fn is_open(&self, node: NodeId) -> bool {
        self.open.binary_search(&node).is_ok()
    }

    /// Whether it was imposed.
    pub fn is_constrained(&self, node: NodeId) -> bool {
        self.constrained.binary_search(&node).is_ok()
    }
}

/// For each node of `tree`, which is `judged` with any root, whether its branch is one of `nodes`.
pub(crate) fn marks_in(tree: &Tree, judged: &Tree, nodes: &[NodeId]) -> Vec<bool> {
    if nodes.is_empty() {
        return vec![false; tree.node_count()];
    }
    let others = judged.collapse(|node| nodes.binary_search(&node).is_ok());
    compare::shared_splits(tree, &others)
        .into_iter()
        .map(|is_other| is_other == Some(false))
        .collect()
}

/// The moves that tie in likelihood. Anything can cross a branch of no length, so that is nobody's
/// doing.
fn tied_moves(refined: &Refinement) -> impl Iterator<Item = Move> {
    let mut has_length = vec![true; refined.tree.node_count()];
    for node in
        refined.ties.iter().filter(|tie| tie.subtree.is_none()).flat_map(|tie| &tie.branches)
    {
        has_length[node.index()] = false;
    }
    refined.ties.iter().filter_map(move |tie| {
        let (node, is_below) = tie.subtree?;
        let crossed =
            tie.branches.iter().copied().filter(|node| has_length[node.index()]).collect();
        Some(Move {
            subtree: if is_below { Side::Below(node) } else { Side::Above(node) },
            crossed,
        })
    })
}

/// A greedy cover of the `open` branches: again and again, the subtree that crosses the most of
/// those that are left for each of its taxa. Of equals, that with the fewest genes.
fn wanderers(
    coverage: &Coverage<'_>,
    (tree, genes): (&Tree, &[Gene]),
    moves: Vec<Move>,
    open: &[NodeId],
) -> Vec<Wanderer> {
    let mut is_left = vec![false; tree.node_count()];
    for node in open {
        is_left[node.index()] = true;
    }
    let mut crossed = BTreeMap::<Side, Vec<NodeId>>::new();
    for own in moves {
        crossed.entry(own.subtree).or_default().extend(own.crossed);
    }
    let rank = |subtree: Side, branches: usize| {
        (
            (branches << 32) / subtree.len(tree),
            Reverse(coverage.gene_count(subtree)),
            Reverse(subtree),
        )
    };
    let mut queue: BinaryHeap<_> =
        crossed.iter().map(|(&subtree, all)| rank(subtree, all.len())).collect();

    let mut wanderers = Vec::new();
    while let Some(hoped @ (_, _, Reverse(subtree))) = queue.pop() {
        let mut branches: Vec<NodeId> =
            crossed[&subtree].iter().copied().filter(|node| is_left[node.index()]).collect();
        branches.sort();
        branches.dedup();
        if branches.is_empty() {
            continue;
        } else if rank(subtree, branches.len()) < hoped {
            queue.push(rank(subtree, branches.len()));
            continue;
        }
        for node in &branches {
            is_left[node.index()] = false;
        }
        // Of genes that would test as many, the one that the most taxa have.
        let counts = coverage.would_test(subtree, &branches, genes.len());
        let useful = genes.iter().zip(counts).filter(|&(_, count)| count > 0);
        let best =
            useful.max_by_key(|&(gene, count)| (count, gene.taxa().len(), Reverse(gene.name())));
        wanderers.push(Wanderer {
            taxa: subtree.names(tree),
            branches,
            gene_to_sequence: best.map(|(gene, _)| gene.name.clone()),
        });
    }
    wanderers
        .sort_by(|a, b| b.branches.len().cmp(&a.branches.len()).then_with(|| a.taxa.cmp(&b.taxa)));
    wanderers
}
