//! From one matrix to its tree: joining, least squares, and what the holes leave open. A lone
//! matrix and the genes' merged one both come this way.

use std::borrow::Cow;

use phylo_agglom::{APPROXIMATE_FROM, Agglomerator, Method};
use phylo_core::{Constraint, DistanceMatrix, Float, Tree, compare};
use phylo_fit::{Refiner, fit_lengths};

use super::draft::Draft;
use crate::{DistanceSearch, Error, Joining, Options, Plan, Warning};

/// On source trees, approximate joining did no harm with 73% of holes, and much with 93%.
const MOSTLY_HOLES: f64 = 0.8;

pub(super) struct Joiner<'a, T> {
    pub(super) options: &'a Options,
    pub(super) plan: &'a Plan,
    pub(super) variances: Option<&'a DistanceMatrix<T>>,
}

impl<T: Float> Joiner<'_, T> {
    pub(super) fn join(
        &self,
        distances: Cow<'_, DistanceMatrix<T>>,
        method: Method,
    ) -> Result<Draft, Error> {
        let (options, [sites, states]) = (self.options, self.plan.sites);
        let mut joiner = Agglomerator::new()
            .method(method)
            .sites(sites)
            .states(states)
            .candidates(options.candidates)
            .approximate(self.plan.approximate)
            .zero_negative_lengths(options.zero_negative)
            .progress(options.progress.clone());
        if let Some(variances) = self.variances {
            joiner = joiner.variances(variances);
        }
        let is_mostly_filled = options.approximate
            && distances.len() >= APPROXIMATE_FROM
            && distances.missing_count() as f64 > MOSTLY_HOLES * distances.pair_count() as f64;

        let built = joiner.build(distances)?;
        let mut draft = Draft::new(built.tree);
        draft.findings.joining = Some(Joining {
            method,
            averaged_counts: false,
            undetermined: built.undetermined,
            negative_branches: built.negative_branches,
        });
        if is_mostly_filled {
            draft.warnings.push(Warning::MostlyFilled);
        }
        Ok(draft)
    }

    /// Lays any start tree on the distances, meets any constraint, and searches by least squares if
    /// the plan says so. Says whether the lengths are then only rough.
    pub(super) fn improve(
        &self,
        draft: &mut Draft,
        distances: &DistanceMatrix<T>,
        may_be_far: impl FnOnce() -> bool,
    ) -> Result<bool, Error> {
        let (options, search) = (self.options, self.plan.route.distance_search());
        let mut refiner = Refiner::new().progress(options.progress.clone());
        if let Some(variances) = self.variances {
            refiner = refiner.variances(variances);
        }
        if let Some(cutoff) = options.cutoff {
            refiner = refiner.cutoff(cutoff);
        }
        let constraint = options.constraint.as_ref().map(Constraint::new);
        if let Some(constraint) = &constraint {
            refiner = refiner.constraint(constraint.clone());
        }

        let given = options.start_trees.first();
        if let Some(given) = given {
            draft.findings.joining = None;
            draft.warnings.extend(Warning::about_start(given, distances.taxa()));
        }
        let start = given.unwrap_or(&draft.tree);
        if search == Some(DistanceSearch::LeastSquares) {
            let refined = refiner.ceiling(may_be_far()).refine(start, distances)?;
            draft.set_tree(refined.tree.clone());
            draft.findings.least_squares = Some(refined);
        } else if given.is_some() || constraint.is_some_and(|own| !own.is_met_by(start)) {
            draft.set_tree(refiner.start(start, distances)?.tree);
        }

        // With no search, a given tree keeps its polytomies.
        let Some(given) = given.filter(|_| search == Some(DistanceSearch::None)) else {
            return Ok(false);
        };
        let is_given = compare::shared_splits(&draft.tree, given);
        draft.tree = draft.tree.collapse(|node| is_given[node.index()] == Some(false));
        Ok(is_given.contains(&Some(false)))
    }
}

/// Fits the draft's lengths exactly.
pub(super) fn fit_exactly(
    draft: &mut Draft,
    distances: &DistanceMatrix,
    variances: Option<&DistanceMatrix>,
) -> Result<(), Error> {
    let fit = fit_lengths(&draft.tree, distances, variances)?;
    draft.set_lengths(fit.tree);
    draft.warnings.retain(|warning| !matches!(warning, Warning::UndeterminedLengths(_)));
    if fit.undetermined_lengths > 0 {
        draft.warnings.push(Warning::UndeterminedLengths(fit.undetermined_lengths));
    }
    Ok(())
}

/// `tree`, which may have polytomies and labels, with its lengths fitted again.
pub(super) fn refitted(
    tree: &Tree,
    distances: &DistanceMatrix,
    variances: Option<&DistanceMatrix>,
) -> Result<Tree, Error> {
    Ok(compare::with_lengths_of(tree, &fit_lengths(tree, distances, variances)?.tree))
}
