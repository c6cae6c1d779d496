//! A gene tree's leaves, matched to those of the species tree.

use std::borrow::Cow;

use phylo_core::{Species, Taxa, Tree};

pub(super) struct Voter<'a> {
    pub(super) tree: Cow<'a, Tree>,
    pub(super) species: &'a Species,
    /// For each leaf: the species tree's leaf, if it has one, and how many copies the gene has of
    /// it.
    leaves: Vec<Option<(u32, u32)>>,
}

impl<'a> Voter<'a> {
    /// `taxa` are the species tree's, in name order.
    pub(super) fn new(tree: Cow<'a, Tree>, species: &'a Species, taxa: &Taxa) -> Self {
        let ranks: Vec<_> =
            tree.taxa().iter().map(|name| taxa.index_of(species.of(name))).collect();
        let mut copies = vec![0; taxa.len()];
        ranks.iter().flatten().for_each(|&rank| copies[rank] += 1);
        let leaves =
            ranks.iter().map(|rank| rank.map(|rank| (rank as u32, copies[rank]))).collect();
        Self { tree, species, leaves }
    }

    /// Each leaf's side and weight, from those of the species, whose copies share it.
    pub(super) fn weighed<'s>(
        &'s self,
        of_species: &'s [(usize, f64)],
    ) -> impl Iterator<Item = Option<(usize, f64)>> + 's {
        self.leaves.iter().map(|leaf| {
            let (rank, copies) = (*leaf)?;
            let (side, weight) = of_species[rank as usize];
            Some((side, if copies == 1 { weight } else { weight / f64::from(copies) }))
        })
    }

    /// The species tree's leaves that it has, ascending.
    pub(super) fn species_leaves(&self) -> Vec<usize> {
        let mut ranks: Vec<usize> =
            self.leaves.iter().flatten().map(|&(rank, _)| rank as usize).collect();
        ranks.sort_unstable();
        ranks.dedup();
        ranks
    }
}
