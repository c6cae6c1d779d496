//! Whether a sequence's distances are farther from what was expected than noise allows.

use phylo_core::DistanceMatrix;
use rayon::prelude::*;

use super::{
    Reason,
    expected::{Expected, Witnesses},
    gauge::Gauge,
    median,
    neighbours::{CHECKED, Neighbours},
};

// Each test's cut, in standard deviations. They are high, as the tails are heavy: together they
// flag about one sequence in a thousand of clean simulations.
/// It is far from its relatives.
const FROM_RELATIVES: f64 = 6.0;
/// Even its nearest is farther than its first relative should be.
const FROM_NEAREST: f64 = 4.5;
/// Less will do for that if the length is on its own branch, which lineage sorting cannot cause.
const WITH_OWN_BRANCH: [f64; 2] = [2.0, 3.0];
/// It is too near a stranger, or identical with one.
const TOO_NEAR: f64 = 7.0;
const IDENTICAL: f64 = 3.3;

/// A tree program gives identical sequences its least length, which is far under one change.
const NO_CHANGE: f64 = 0.01;
/// From this score a suspect is not judged again, unless a relative's is so many times as high.
const SURE: f64 = 3.0;
const OUTDONE: f64 = 2.0;
/// A pair's own spread is drawn to the study's as if by this many more genes.
const POOLED_GENES: f64 = 4.0;

/// A score of 1 or more, and its reason.
pub(super) type Finding = Option<(f64, Reason)>;

/// One sequence's tests.
#[derive(Default)]
struct Tests {
    from_relatives: f64,
    from_nearest: f64,
    own_branch: f64,
    too_near: f64,
    /// Tells which of two sequences that are too near is the stray.
    misfit: f64,
    /// Whether its nearest is much nearer than its relatives are.
    has_moved: bool,
}

/// What is found of each row of each gene.
pub(super) fn all(
    gauges: &[Gauge],
    neighbours: &[Vec<Neighbours>],
    merged: &DistanceMatrix,
) -> Vec<Vec<Finding>> {
    let mut witnesses = Witnesses::new(gauges, neighbours, merged);
    let spread = usual_spread(&witnesses, neighbours);
    let of_gene = |gene: usize| in_gene(&witnesses, gene, &neighbours[gene], spread);
    let first: Vec<Vec<Finding>> = (0..gauges.len()).into_par_iter().map(of_gene).collect();

    // A bad sequence makes its neighbors and its gene's rate look wrong. So the doubtful ones are
    // judged again without those that are sure.
    let is_sure = |gene: usize, row: usize| {
        let score = |row: usize| first[gene][row].as_ref().map_or(0.0, |own| own.0);
        let is_worse = |&other: &usize| score(other) > OUTDONE * score(row);
        score(row) >= SURE && !neighbours[gene][row].relatives.iter().any(is_worse)
    };
    let is_doubtful = |gene: usize, row: usize| first[gene][row].is_some() && !is_sure(gene, row);
    let cleared = |gene: usize| {
        let (is_bad, mut all) = (|row: usize| is_sure(gene, row), 0..first[gene].len());
        let has_both = all.clone().any(is_bad) && all.any(|row| is_doubtful(gene, row));
        let rows = neighbours[gene].iter().enumerate();
        has_both.then(|| {
            Vec::from_iter(rows.map(|(row, own)| own.without(|other| is_bad(row) || is_bad(other))))
        })
    };
    let cleared: Vec<_> = (0..gauges.len()).map(cleared).collect();
    witnesses.fit_rates(|gene| cleared[gene].as_deref());
    let again = |gene: usize| {
        let mut findings = first[gene].clone();
        let second = cleared[gene].iter().flat_map(|rows| in_gene(&witnesses, gene, rows, spread));
        for (row, second) in second.enumerate().filter(|&(row, _)| is_doubtful(gene, row)) {
            findings[row] = second;
        }
        findings
    };
    (0..gauges.len()).into_par_iter().map(again).collect()
}

fn in_gene(
    witnesses: &Witnesses<'_>,
    gene: usize,
    rows: &[Neighbours],
    spread: f64,
) -> Vec<Finding> {
    let (gauge, names) = (&witnesses.gauges[gene], &witnesses.gauges[gene].names);
    let expected = |i: usize, j: usize| {
        let mut pair = witnesses.expected(gene, i, j)?;
        let pooled = POOLED_GENES * (spread * witnesses.rates[gene]).powi(2);
        let squares = pair.genes * pair.above.powi(2) + pooled;
        pair.above = (squares / (pair.genes + POOLED_GENES)).sqrt();
        Some(pair)
    };
    let tests = |row: usize| Tests::new(gauge, row, &rows[row], |other| expected(row, other));
    let tests: Vec<Tests> = (0..rows.len()).map(|row| tests(row).unwrap_or_default()).collect();
    let scale = scale_of(tests.iter().map(|own| own.own_branch));
    let finding = |(own, near): (&Tests, &Neighbours)| {
        let (&nearest, &relative) = near.nearest.first().zip(near.relatives.first())?;
        let is_stray = own.misfit >= tests[nearest].misfit;
        let too_near = if is_stray { own.too_near } else { 0.0 };
        let on_own_branch = (own.from_nearest / WITH_OWN_BRANCH[0])
            .min(own.own_branch / scale / WITH_OWN_BRANCH[1]);
        let far = (own.from_relatives / FROM_RELATIVES)
            .max(own.from_nearest / FROM_NEAREST)
            .max(on_own_branch);
        let reason = match (too_near >= 1.0 || own.has_moved) && nearest != relative {
            true => Reason::Misplaced(names[nearest].into(), names[relative].into()),
            false => Reason::Far,
        };
        let score = if reason == Reason::Far { far } else { far.max(too_near) };
        (score >= 1.0).then_some((score, reason))
    };
    tests.iter().zip(rows).map(finding).collect()
}

impl Tests {
    fn new(
        gauge: &Gauge,
        row: usize,
        neighbours: &Neighbours,
        expected: impl Fn(usize) -> Option<Expected>,
    ) -> Option<Self> {
        let relatives: Vec<Expected> =
            neighbours.relatives.iter().filter_map(|&other| expected(other)).collect();
        let first = relatives.iter().min_by(|a, b| a.middle.total_cmp(&b.middle))?;
        let nearest = gauge.pair(row, *neighbours.nearest.first()?)?;
        let mut zs: Vec<f64> = relatives.iter().map(|pair| pair.z(pair.found.distance)).collect();

        let mut misfit = zs.iter().map(|z| z * z).sum::<f64>() / zs.len() as f64;
        for pair in neighbours.nearest.iter().take(CHECKED).skip(1).filter_map(|&at| expected(at)) {
            misfit += pair.z(pair.found.distance).min(0.0).powi(2) / (CHECKED - 1) as f64;
        }
        let cut = if nearest.distance * nearest.sites < NO_CHANGE { IDENTICAL } else { TOO_NEAR };
        // The two branches' sites, and a fifth of their expected length for their rates.
        let noise =
            (nearest.distance + 1.0 / nearest.sites) / nearest.sites + (0.2 * first.middle).powi(2);
        Some(Self {
            from_relatives: median(&mut zs)?,
            from_nearest: first.z(nearest.distance),
            own_branch: neighbours.excess.unwrap_or(0.0) / noise.sqrt(),
            too_near: expected(neighbours.nearest[0]).map_or(0.0, |pair| pair.z_below() / cut),
            misfit,
            has_moved: 2.0 * nearest.distance < first.found.distance,
        })
    }
}

/// How far above the middle the genes of near relatives usually reach, at a rate of 1. That is
/// lineage sorting, mostly.
fn usual_spread(witnesses: &Witnesses<'_>, neighbours: &[Vec<Neighbours>]) -> f64 {
    /// Fewer genes show no spread, and more sequences are not needed for a median.
    const GENES: f64 = 5.0;
    const SAMPLED: usize = 5_000;
    let step = neighbours.iter().map(Vec::len).sum::<usize>() / SAMPLED + 1;
    let rows = neighbours
        .iter()
        .enumerate()
        .flat_map(|(gene, rows)| rows.iter().enumerate().map(move |(row, own)| (gene, row, own)));
    let mut spreads = Vec::new();
    for (gene, row, own) in rows.step_by(step) {
        let pairs = own.relatives.iter().filter_map(|&other| witnesses.expected(gene, row, other));
        let known = pairs.filter(|pair| pair.genes > GENES);
        spreads.extend(known.map(|pair| pair.above / witnesses.rates[gene]));
    }
    median(&mut spreads).unwrap_or(0.0)
}

/// A robust standard deviation of some z-scores, and 1 at least. Seven in ten of a normal's values
/// lie within about one.
fn scale_of(zs: impl Iterator<Item = f64>) -> f64 {
    let mut sizes: Vec<f64> = zs.map(f64::abs).collect();
    sizes.sort_unstable_by(f64::total_cmp);
    sizes.get(sizes.len().saturating_sub(1) * 7 / 10).map_or(1.0, |size| size.max(1.0))
}
