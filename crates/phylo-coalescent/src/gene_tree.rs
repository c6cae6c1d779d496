//! A gene's tree, with the species of its leaves.

use phylo_core::{Species, Tree};

/// A gene's tree. Cloning it is cheap.
///
/// ```
/// use phylo_coalescent::{
///     GeneTree,
///     phylo_core::{Species, Tree},
/// };
///
/// let tree: Tree = "((ant_1,ant_2),bee,cow);".parse()?;
/// let gene = GeneTree::new(&tree).species(Species::new([("ant_1", "ant"), ("ant_2", "ant")])?);
/// assert_eq!(gene.tree().taxa().len(), 4);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct GeneTree<'a> {
    pub(crate) tree: &'a Tree,
    pub(crate) species: Species,
    pub(crate) weight: f64,
}

impl<'a> GeneTree<'a> {
    /// Each leaf is its own species.
    pub fn new(tree: &'a Tree) -> Self {
        Self { tree, species: Species::default(), weight: 1.0 }
    }

    /// Sets how much it counts beside the other sources of a [`SourceSearch`](crate::SourceSearch).
    /// A weight that is not a positive number is next to none.
    pub fn weight(mut self, weight: f64) -> Self {
        self.weight = if weight > 0.0 { weight.min(1e12) } else { 1e-12 };
        self
    }

    /// Says which species the leaves belong to. The copies of a species share its one vote.
    #[must_use]
    pub fn species(mut self, species: Species) -> Self {
        self.species = species;
        self
    }

    /// The tree.
    pub fn tree(&self) -> &'a Tree {
        self.tree
    }
}
