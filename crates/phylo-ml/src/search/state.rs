//! A search between two of its steps.

use phylo_core::{Taxa, Topology, Tree};

use super::{
    climber::Trial,
    gene::{Gene, GeneModel},
};
use crate::{Error, model::Open};

/// How far a search has come. With the feature `serde` it can be stored, to the last bit.
///
/// [`Refiner::observer`](crate::Refiner::observer) is handed each, and
/// [`Refiner::resume`](crate::Refiner::resume) goes on from one.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[doc(alias = "checkpoint")]
pub struct SearchState {
    pub(crate) tree: Topology,
    /// By edge.
    pub(crate) trials: Vec<Trial>,
    /// By gene.
    pub(crate) models: Vec<GeneModel>,
    pub(crate) open: Vec<Open>,
    /// Whether the models were taken from another search, and are not to be chosen again.
    pub(crate) has_models: bool,
    /// The stage that comes next, and how often it has been gone through.
    pub(crate) stage: usize,
    pub(crate) repeats: usize,
    /// Whether hardly a branch was in doubt after the first climb.
    pub(crate) is_decisive: bool,
    /// The rounds of shaking since one last gained.
    pub(crate) idle: usize,
    pub(crate) round: usize,
    pub(crate) moves: usize,
    /// `None` until there are lengths to score.
    pub(crate) starting_value: Option<f64>,
    pub(crate) value: f64,
    /// The other optima that the search has reached.
    pub(crate) optima: Vec<Topology>,
}

impl SearchState {
    pub(crate) fn new(tree: Topology, genes: &[Gene<'_>]) -> Self {
        Self {
            trials: vec![Trial::default(); tree.edges().len()],
            tree,
            models: genes.iter().map(|gene| gene.start.clone()).collect(),
            open: genes.iter().map(|gene| gene.open).collect(),
            has_models: false,
            stage: 0,
            repeats: 0,
            is_decisive: false,
            idle: 0,
            round: 0,
            moves: 0,
            starting_value: None,
            value: f64::MIN,
            optima: Vec::new(),
        }
    }

    /// The log-likelihood so far.
    pub fn log_likelihood(&self) -> f64 {
        self.value
    }

    /// The tree so far, for the `taxa` of the search. Its lengths are for a gene of the median
    /// rate.
    ///
    /// # Errors
    /// If there are more or fewer taxa.
    pub fn tree(&self, taxa: &Taxa) -> Result<Tree, Error> {
        let mut rates: Vec<f64> = self.models.iter().map(|fitted| fitted.rate).collect();
        rates.sort_by(f64::total_cmp);
        let median = rates.get(rates.len() / 2).copied().unwrap_or(1.0);
        Ok(self.tree.to_tree(&Taxa::union([taxa]))?.scaled(median)?)
    }

    /// Whether it could be of a search on these genes and so many taxa.
    pub(crate) fn suits(&self, genes: &[Gene<'_>], taxa: usize) -> bool {
        let is_alike = |(fitted, gene): (&GeneModel, &Gene<'_>)| {
            fitted.model.alphabet() == gene.rows.alphabet() && fitted.rate > 0.0
        };
        self.optima.iter().chain([&self.tree]).all(|tree| tree.leaf_count() == taxa)
            && self.trials.len() == self.tree.edges().len()
            && [self.models.len(), self.open.len()] == [genes.len(); 2]
            && self.models.iter().zip(genes).all(is_alike)
    }
}
