//! The distances that the regrafts are scored on: each gene's counts of edges, and the prior's
//! paths.

use std::borrow::Cow;

use phylo_core::{DistanceMatrix, Error, Taxa, triangle::row_start};

use super::{prior::Prior, voter::Voter};

/// Counts that take more than this in all are made anew in each round.
const HELD_BYTES: usize = 24 << 20;

/// One gene's part in the score.
pub(super) struct Part<'a> {
    /// The species tree's leaves that it has: four or more, ascending.
    pub(super) leaves: Vec<usize>,
    source: Source<'a>,
}

enum Source<'a> {
    Held(DistanceMatrix),
    /// In a large job, the counts are made anew in each round.
    Tree(&'a Voter<'a>),
}

pub(super) struct Counts<'a>(pub(super) Vec<Part<'a>>);

impl Part<'_> {
    /// Between its leaves, with no holes.
    pub(super) fn distances(&self) -> Result<Cow<'_, DistanceMatrix>, Error> {
        Ok(match &self.source {
            Source::Held(distances) => Cow::Borrowed(distances),
            Source::Tree(gene) if gene.species.is_empty() => Cow::Owned(gene.tree.edge_counts()?),
            Source::Tree(gene) => {
                let tree = gene.tree.unrooted();
                Cow::Owned(gene.species.average_paths(&tree.with_lengths(|_| Some(1.0))?)?)
            }
        })
    }
}

impl<'a> Counts<'a> {
    pub(super) fn new(
        genes: &'a [Voter<'a>],
        prior: Option<&Prior>,
        taxa: &Taxa,
    ) -> Result<Self, Error> {
        let mut parts: Vec<_> = genes
            .iter()
            .map(|gene| Part { leaves: gene.species_leaves(), source: Source::Tree(gene) })
            .collect();
        if parts.iter().map(|part| size_of::<f64>() * row_start(part.leaves.len())).sum::<usize>()
            <= HELD_BYTES
        {
            for part in &mut parts {
                part.source = Source::Held(part.distances()?.into_owned());
            }
        }
        if let Some(prior) = prior {
            let paths = prior.topology.to_tree(taxa)?.path_lengths()?;
            parts.push(Part { leaves: (0..taxa.len()).collect(), source: Source::Held(paths) });
        }
        Ok(Self(parts))
    }
}
