//! Finding the sequences that do not fit the other genes.
//!
//! `neighbours` finds whom each sequence should be near and is near, `expected` what the other
//! genes say of those pairs, and `judge` whether the difference is more than noise. `sites` looks
//! along the sequences themselves, and `shuffled` at each gene as a whole.

mod expected;
mod gauge;
mod judge;
mod neighbours;

mod shuffled;
mod sites;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use rayon::prelude::*;

pub(crate) use sites::gross_cases;

use self::{gauge::Gauge, neighbours::Neighbours, sites::Profile};
use crate::{
    Error, Gene, Options, Reason,
    gene::name_order,
    measure::{Measuring, Recipe},
    shape::Shape,
};

/// A gene is suspect if this share of its sequences is, and a taxon if this share of its own.
/// Fewer than `SEVERAL` say nothing of the whole.
const OF_A_GENE: f64 = 1.0 / 3.0;
const OF_A_TAXON: f64 = 0.5;
const SEVERAL: usize = 3;

/// A sequence, gene or taxon that does not fit the rest. See [`Pipeline::screen`](crate::Pipeline::screen).
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Suspect {
    /// `None` for a taxon in all its genes.
    pub gene: Option<String>,
    /// The sequence's name; `None` for a whole gene.
    pub taxon: Option<String>,
    /// How many times the evidence exceeds what makes a suspect, so 1 at least.
    pub score: f64,
    /// What is wrong.
    pub reason: Reason,
}

/// The suspects, worst first.
pub(crate) fn screen(genes: &[Gene], options: &Options) -> Result<Vec<Suspect>, Error> {
    let genes: Vec<Gene> = name_order(genes).into_iter().map(|at| genes[at].clone()).collect();
    let recipe = Recipe::new(&Shape::of(&genes), options);
    let measuring = Measuring { options: &options.during(0.0..0.4), recipe };
    let stage = measuring.stage(genes[..].into(), recipe.edges)?;
    let merged = stage.supermatrix.clone();
    let mut gauges = Gauge::all(&genes, stage.into_sources(), &merged)?;

    let neighbours =
        Neighbours::all(&mut gauges, &merged.distances, &options.progress.part(0.4..1.0))?;
    let findings = judge::all(&gauges, &neighbours, &merged.distances);
    let is_variable_only = sites::are_variable_only(&genes);
    let of_gene = |at: usize| {
        let (gene, gauge) = (&genes[at], &gauges[at]);
        let profile = gene.as_alignment().filter(|_| !is_variable_only).map(Profile::new);
        let suspect = |row: usize| {
            let (name, by_distance) = (&gauge.names[row], findings[at][row].clone());
            let nearest = neighbours[at][row].nearest.first().map(|&other| &gauge.names[other]);
            let (score, reason) = match &profile {
                Some(profile) => profile.explain(name, nearest, by_distance)?,
                None => by_distance?,
            };
            Some(Suspect { gene: Some(gene.name.clone()), taxon: Some(name.into()), score, reason })
        };
        (0..gauge.names.len()).filter_map(suspect).collect()
    };
    let by_gene: Vec<Vec<Suspect>> = (0..genes.len()).into_par_iter().map(of_gene).collect();

    let mut suspects = wholes(&genes, &gauges, &by_gene);
    for (gene, score) in genes.iter().zip(shuffled::scores(&gauges, &neighbours, &merged.distances))
    {
        let gene = Some(gene.name.clone());
        if score >= 1.0 && suspects.iter().all(|own| own.gene != gene) {
            suspects.push(Suspect { gene, taxon: None, score, reason: Reason::Shuffled });
        }
    }
    suspects.extend(by_gene.into_iter().flatten());
    suspects.sort_by(|a, b| b.score.total_cmp(&a.score));
    Ok(suspects)
}

/// The genes and taxa of which much is suspect.
fn wholes(genes: &[Gene], gauges: &[Gauge], by_gene: &[Vec<Suspect>]) -> Vec<Suspect> {
    let whole = |gene: Option<&str>, taxon: Option<&str>, [some, all]: [usize; 2], least: f64| {
        let score = some as f64 / all as f64 / least;
        (some >= SEVERAL && score >= 1.0).then(|| Suspect {
            gene: gene.map(Into::into),
            taxon: taxon.map(Into::into),
            score,
            reason: Reason::ManySuspects(some, all),
        })
    };
    let (mut found, mut by_taxon) = (Vec::new(), BTreeMap::<&str, [usize; 2]>::new());
    for ((gene, gauge), suspects) in genes.iter().zip(gauges).zip(by_gene) {
        found.extend(whole(Some(&gene.name), None, [suspects.len(), gauge.names.len()], OF_A_GENE));
        for name in gauge.names.iter() {
            by_taxon.entry(gene.species.of(name)).or_default()[1] += 1;
        }
        for name in suspects.iter().filter_map(|suspect| suspect.taxon.as_deref()) {
            by_taxon.entry(gene.species.of(name)).or_default()[0] += 1;
        }
    }
    for (taxon, counts) in by_taxon {
        found.extend(whole(None, Some(taxon), counts, OF_A_TAXON));
    }
    found
}

/// The median of some numbers, which it reorders.
fn median(values: &mut [f64]) -> Option<f64> {
    values.sort_unstable_by(f64::total_cmp);
    let upper = *values.get(values.len() / 2)?;
    Some((values[(values.len() - 1) / 2] + upper) / 2.0)
}
