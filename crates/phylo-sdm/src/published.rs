//! SDM, SDM\* and ACS97 as published, with checks for where they fail.

use crate::{
    error::Error,
    layout::Layout,
    objective::Objective,
    options::{Method, Options, Weighting},
    solve::{Constraints, System},
    supermatrix::Supermatrix,
};

const TOLERANCE: f64 = 1e-12;
/// The scales average 1. If most distances get less than this, one source has taken the rest.
const COLLAPSED_BELOW: f64 = 0.01;
/// Above this many distances, uniqueness is only tested if some source shares few of them.
const ALWAYS_PROBE_UP_TO: usize = 1_000_000;

pub(crate) fn combine(options: &Options, layout: &Layout<'_>) -> Result<Supermatrix, Error> {
    let parts = &layout.parts;
    let default = if options.method == Method::Acs { Weighting::Equal } else { Weighting::Length };
    let weighting = options.weighting.unwrap_or(default);
    let weights =
        parts.iter().map(|part| part.source.weights.is_none().then(|| weighting.of(part.source)));
    let objective = Objective::new(layout, weights.collect());
    let (mut unknowns, mut solver) = (layout.unknowns(|_| 1.0), None);

    if options.method == Method::Acs {
        unknowns = layout
            .unknowns(|p| if parts[p].largest > 1e-100 { 1.0 / parts[p].largest } else { 1.0 });
    } else if parts.len() > 1 {
        if let Some(groups) = layout.separate_groups() {
            return Err(Error::NoCommonScale(groups));
        }
        let name = |p: usize| parts[p].source.name.clone();
        let constraints =
            Constraints::new(&objective, vec![1.0; parts.len()], options.method == Method::Sdm)?;
        let all_zero = parts.iter().position(|part| part.is_all_zero());
        let unmeasured = || (0..parts.len()).find(|&p| constraints.inverse_diagonal[p] == 0.0);
        if let Some(free_to_stretch) = all_zero.or_else(unmeasured) {
            return Err(Error::Collapsed(name(free_to_stretch)));
        }
        let mut system = System::new(&objective, constraints, options.solver, &options.progress)?;
        let iterations = system.minimize(&mut unknowns, TOLERANCE)?;
        solver = Some((system.solver, iterations));
        if let Some(p) = collapse(layout, &unknowns) {
            return Err(Error::Collapsed(name(p)));
        }
        if let Some(p) = ambiguity(&objective, &mut system, &unknowns)? {
            return Err(Error::NotUnique(name(p)));
        }
    }
    Supermatrix::assemble(layout, &unknowns, objective.merge(&unknowns), solver)
}

fn part_with_largest(layout: &Layout<'_>, value: impl Fn(usize) -> f64) -> Option<usize> {
    (0..layout.parts.len()).max_by(|&a, &b| value(a).total_cmp(&value(b)))
}

/// The part that took the scale, if one did.
fn collapse(layout: &Layout<'_>, unknowns: &[f64]) -> Option<usize> {
    let signed = |(part, &scale): (&crate::layout::Part<'_>, &f64)| {
        part.pairs as f64 * if scale < COLLAPSED_BELOW { 1.0 } else { -1.0 }
    };
    let most_are_shrunk = layout.parts.iter().zip(unknowns).map(signed).sum::<f64>() > 0.0;
    part_with_largest(layout, |p| unknowns[p]).filter(|_| most_are_shrunk)
}

/// Solves again from elsewhere. If that gives another result, returns the part that moved most.
fn ambiguity(
    objective: &Objective<'_>,
    system: &mut System<'_>,
    solution: &[f64],
) -> Result<Option<usize>, Error> {
    let (layout, k) = (objective.layout, objective.layout.parts.len());
    let is_large = layout.parts.iter().map(|part| part.pairs).sum::<usize>() > ALWAYS_PROBE_UP_TO;
    if is_large && layout.parts.iter().all(|part| part.shared.pairs > 3 * part.columns.len()) {
        return Ok(None);
    }
    let constraints = &system.constraints;
    let nudge = constraints.norm(solution) / (constraints.free_count() as f64).sqrt();
    // The golden-ratio sequence: no seed is needed for a direction that is merely not special.
    let irregular = |at: usize| ((at * at) as f64 * 0.618_033_988_749_895).fract() - 0.5;
    let push = |(at, &inverse_diagonal): (usize, &f64)| {
        if inverse_diagonal > 0.0 { nudge * irregular(at) / inverse_diagonal.sqrt() } else { 0.0 }
    };
    let mut other = constraints.project(
        &mut constraints.inverse_diagonal.iter().enumerate().map(push).collect::<Vec<_>>(),
    );
    for (other, x) in other.iter_mut().zip(solution) {
        *other += x;
    }
    system.minimize(&mut other, TOLERANCE)?;
    for (other, x) in other.iter_mut().zip(solution) {
        *other -= x;
    }

    let size = |p: usize| layout.parts[p].largest;
    let moved = |p: usize| {
        other[layout.parts[p].offsets.clone()]
            .iter()
            .fold(other[p].abs() * size(p), |most, x| x.abs().max(most))
    };
    let noticeable = 1e-5 * (0..k).map(|p| solution[p].abs() * size(p)).fold(0.0, f64::max);
    let differs = (0..k).any(|p| other[p].abs() * size(p) > noticeable)
        || objective.distances(&other).iter().any(|change| change.abs() > noticeable);
    Ok(part_with_largest(layout, moved).filter(|_| differs))
}
