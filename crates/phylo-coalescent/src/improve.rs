//! Species trees judged on the gene trees themselves, and not on their merged distances.

use phylo_core::{Constraint, Error, Progress, Taxa, Topology, Tree};

use crate::{
    GeneTree,
    counts::Counts,
    interchanges,
    paths::without_empty_branches,
    prior::{self, Prior},
    search,
    voter::Voter,
};

/// Improves a species tree on the gene trees themselves.
///
/// It has two steps, and both compare a gene only with the part of the species tree that has its
/// taxa, so a missing taxon shortens no path.
///
/// 1. Regrafts lower the balanced length (Pauplin 2000) of each gene's counts of edges on that
///    part, summed over the genes. This is the score of Asteroid (Morel, Williams and Stamatakis
///    2023).
/// 2. Interchanges give each branch the resolution that the genes' quartets favor, with a leaf's
///    weight halving at each node between it and the branch.
///
/// If the genes have lengths, the tree of their merged lengths votes as one or two more genes
/// would, and less if the genes' shapes agree less with it than with the start. So it decides what
/// few genes can judge, and fades as they grow in number. A polytomy casts no vote, and the copies
/// of a species share one. No statistical consistency is proved for the whole.
///
/// A round of regrafts costs O(Σ gene size²), and one of interchanges at most O(taxa × Σ gene
/// size).
///
/// ```
/// use phylo_coalescent::{
///     GeneTree, Search,
///     phylo_core::{Tree, compare},
/// };
///
/// let trees =
///     ["((a,b),c,d);", "((a,b),c,d);", "((a,c),b,d);"].map(|text| text.parse::<Tree>().unwrap());
/// let (tree, _) =
///     Search::new().improve(&trees[2], &Vec::from_iter(trees.iter().map(GeneTree::new)))?;
/// assert_eq!(compare::robinson_foulds(&tree, &trees[0]).count(), 0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Search {
    regrafts: bool,
    by_lengths: Option<Tree>,
    constraint: Option<Constraint>,
    progress: Progress,
}

/// What a [`Search`] did.
///
/// ```
/// use phylo_coalescent::{GeneTree, Search, phylo_core::Tree};
///
/// let tree: Tree = "((a,b),c,d);".parse()?;
/// let (_, moves) = Search::new().improve(&tree, &[GeneTree::new(&tree)])?;
/// assert_eq!((moves.regrafts, moves.interchanges), (0, 0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct GeneTreeSearch {
    /// How many regrafts were made.
    pub regrafts: usize,
    /// How many interchanges followed.
    pub interchanges: usize,
}

impl Default for Search {
    fn default() -> Self {
        Self { regrafts: true, by_lengths: None, constraint: None, progress: Progress::default() }
    }
}

impl Search {
    /// With both steps, and no vote by lengths.
    pub fn new() -> Self {
        Self::default()
    }

    /// With `false`, only interchanges are made.
    #[must_use]
    pub fn regrafts(mut self, regrafts: bool) -> Self {
        self.regrafts = regrafts;
        self
    }

    /// Gives a vote to the tree of the genes' merged lengths, which must have the start's taxa.
    #[must_use]
    pub fn by_lengths(mut self, tree: Tree) -> Self {
        self.by_lengths = Some(tree);
        self
    }

    /// Keeps to trees that agree with `constraint`. A start that does not is made to.
    #[must_use]
    pub fn constraint(mut self, constraint: Constraint) -> Self {
        self.constraint = Some(constraint);
        self
    }

    /// Reports each gene and branch to `progress`.
    #[must_use]
    pub fn progress(mut self, progress: Progress) -> Self {
        self.progress = progress;
        self
    }

    /// Rearranges `start`, whose lengths are then only rough. A gene that has a taxon that it lacks
    /// is cut to those that it has. The result depends on the order of the genes.
    ///
    /// # Errors
    /// If the tree by lengths has other taxa, or the job is cancelled or too large.
    pub fn improve(
        &self,
        start: &Tree,
        genes: &[GeneTree<'_>],
    ) -> Result<(Tree, GeneTreeSearch), Error> {
        let taxa = Taxa::union([start.taxa()]);
        let mut found = GeneTreeSearch { regrafts: 0, interchanges: 0 };
        if self.by_lengths.as_ref().is_some_and(|other| Taxa::union([other.taxa()]) != taxa) {
            return Err(Error::InvalidTree("the tree by lengths has other taxa than the start"));
        } else if taxa.len() < 4 {
            return Ok((start.clone(), found));
        }
        let conformed = self.constraint.as_ref().map(|constraint| constraint.conform(start));
        let mut topology = Topology::from_tree(conformed.as_ref().unwrap_or(start), 0.0);
        let locks = self.constraint.as_ref().map(|constraint| constraint.locks(&taxa));
        let allows = |tree: &Topology| locks.as_ref().is_none_or(|locks| locks.hold_in(tree));

        let mut voters = Vec::new();
        for gene in genes {
            let is_known = |name: &str| taxa.contains(gene.species.of(name));
            let tree = match without_empty_branches(gene.tree) {
                tree if tree.taxa().iter().all(is_known) => Some(tree),
                tree => tree.restrict(is_known).map(std::borrow::Cow::Owned),
            };
            voters.extend(tree.map(|tree| Voter::new(tree, &gene.species, &taxa)));
        }
        voters.retain(|voter| voter.species_leaves().len() >= 4);
        let trust = self.by_lengths.as_ref().map_or(0.0, |tree| prior::trust(tree, start, &voters));
        let prior = |genes: f64| Prior::new(self.by_lengths.as_ref()?, genes * trust);
        if self.regrafts {
            let counts = Counts::new(&voters, prior(prior::IN_REGRAFTS).as_ref(), &taxa)?;
            found.regrafts = search::descend(&mut topology, &counts, &allows, &self.progress)?;
        }
        found.interchanges = interchanges::settle(
            &mut topology,
            &voters,
            prior(prior::IN_INTERCHANGES).as_ref(),
            &allows,
            &self.progress,
        )?;
        Ok((topology.to_tree(&taxa)?, found))
    }
}
