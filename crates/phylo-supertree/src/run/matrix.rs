//! The run of a lone matrix.

use std::borrow::Cow;

use phylo_agglom::Method;
use phylo_core::{DistanceMatrix, Float, Tree};

use super::{
    check_names,
    draft::Draft,
    finish::{self, Judged},
    for_group,
    joining::{Joiner, fit_exactly, refitted},
};
use crate::{
    DIGITS, Diagnostics, DistanceSearch, Error, Evidence, Groups, Options, Outcome, Plan, Route,
    Supertree, Warning, plan::REFIT_UP_TO,
};

/// The run of a lone matrix, once it has passed its checks. See
/// [`Pipeline::plan_matrix`](crate::Pipeline::plan_matrix).
#[derive(Debug)]
pub struct PlannedMatrix<'a, T> {
    distances: DistanceMatrix<T>,
    variances: Option<DistanceMatrix<T>>,
    options: &'a Options,
    plan: Plan,
    warnings: Vec<Warning>,
}

impl<'a, T: Float> PlannedMatrix<'a, T> {
    pub(crate) fn new(
        distances: DistanceMatrix<T>,
        variances: Option<DistanceMatrix<T>>,
        options: &'a Options,
    ) -> Result<Self, Error> {
        let warnings = check_names(options, distances.taxa())?;
        let by_likelihood = options.support.is_some_and(|kinds| kinds.alrt || kinds.ufboot);
        if options.bootstrap > 0
            || by_likelihood
            || options.without_wanderers
            || options.dates.is_some()
        {
            return Err(Error::other(
                "a lone matrix has no genes or sites to resample, test, prune by or date from",
            ));
        }
        let plan = Plan::of_matrix(&distances, variances.is_some(), options)?;
        Ok(Self { distances, variances, options, plan, warnings })
    }

    /// What it will do.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// Does the work.
    ///
    /// # Errors
    /// If the known distances do not connect the taxa, a variance is missing, or the work is
    /// cancelled.
    pub fn run(mut self) -> Result<Outcome, Error> {
        let groups = split(self.distances, self.options.groups, &mut self.warnings)?;
        let taxa = Vec::from_iter(groups.iter().map(|group| group.taxa().clone()));
        let mut trees = Vec::new();
        for (number, distances) in groups.into_iter().enumerate() {
            let options = for_group(self.options, &taxa, number);
            let mut own = Diagnostics::of_matrix(&distances);
            own.warnings.append(&mut self.warnings);
            trees.push(build(distances, self.variances.as_ref(), (&options, &self.plan), own)?);
        }
        Ok(Outcome { trees, replicates: None, gene_trees: Vec::new(), has_resumed: false })
    }
}

fn build<T: Float>(
    distances: DistanceMatrix<T>,
    variances: Option<&DistanceMatrix<T>>,
    (options, plan): (&Options, &Plan),
    diagnostics: Diagnostics,
) -> Result<Supertree, Error> {
    let searches = plan.route != Route::Distances(DistanceSearch::None);
    let joined_at = if searches { 0.3 } else { 1.0 };
    let method =
        options.method.unwrap_or(if variances.is_some() { Method::Mvr } else { Method::Bionj });
    let join = |distances| {
        Joiner { options: &options.during(0.0..joined_at), plan, variances }.join(distances, method)
    };
    let digits = if size_of::<T>() < size_of::<f64>() { f32::DIGITS as usize + 1 } else { DIGITS };

    let has_holes = distances.missing_count() > 0;
    let is_changed =
        options.constraint.is_some() || !options.start_trees.is_empty() || options.least_squares;
    if !(has_holes
        || searches
        || is_changed
        || options.fill_holes
        || plan.support.matrix_quartets > 0)
    {
        let judged =
            Judged::new(join(Cow::Owned(distances))?, Evidence::Distances, options, diagnostics);
        return finish::finish(judged, &[], (options, plan), digits, |tree| Ok(tree.clone()));
    }

    let mut draft = match options.start_trees.first() {
        Some(given) => Draft::new(given.clone()),
        None => join(Cow::Borrowed(&distances))?,
    };
    let searcher = Joiner { options: &options.during(joined_at..1.0), plan, variances };
    let has_rough_lengths = searcher.improve(&mut draft, &distances, || true)?;
    let in_double = || {
        Ok::<_, Error>((
            distances.cast::<f64>()?,
            variances.map(DistanceMatrix::cast::<f64>).transpose()?,
        ))
    };
    if options.least_squares || has_rough_lengths {
        let (distances, variances) = in_double()?;
        fit_exactly(&mut draft, &distances, variances.as_ref())?;
    }
    if has_holes {
        draft.findings.determination =
            Some(phylo_fit::determination(&draft.tree, &distances, variances)?);
    }
    if options.fill_holes {
        draft.findings.filled = Some(phylo_fit::fill_holes(&distances.cast()?, &draft.tree)?);
    }

    let mut judged = Judged::new(draft, Evidence::Distances, options, diagnostics);
    judged.add_matrix_quartets(&distances, plan, options.seed)?;
    let refit = |tree: &Tree| match distances.len() {
        ..=REFIT_UP_TO => in_double()
            .and_then(|(distances, variances)| refitted(tree, &distances, variances.as_ref())),
        _ => Ok(tree.clone()),
    };
    finish::finish(judged, &[], (options, plan), digits, refit)
}

/// The matrix of each tree to build.
fn split<T: Float>(
    matrix: DistanceMatrix<T>,
    wanted: Groups,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<DistanceMatrix<T>>, Error> {
    let groups = if wanted == Groups::One { Vec::new() } else { matrix.connected_groups() };
    let linked = groups.iter().take_while(|group| group.len() > 1).count();
    // With no two taxa linked there is no tree to give, and joining will say so.
    if groups.len() < 2 || linked == 0 && wanted == Groups::All {
        return Ok(vec![matrix]);
    }
    let (kept, others) = groups.split_at(if wanted == Groups::All { linked } else { 1 });
    let names = others.iter().flatten().map(|&at| matrix.taxa()[at].into()).collect();
    Warning::add(warnings, names, Warning::UnconnectedTaxa);
    Ok(kept.iter().map(|group| matrix.select(group)).collect::<Result<_, _>>()?)
}
