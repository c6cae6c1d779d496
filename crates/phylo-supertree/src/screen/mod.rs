//! Finding the sequences that do not fit the other genes.
//!
//! `neighbours` finds whom each sequence should be near and is near, `expected` what the other
//! genes say of those pairs, and `judge` whether the difference is more than noise. `sites` looks
//! along the sequences themselves, and `shuffled` at each gene as a whole.

mod expected;
mod gauge;
mod judge;
mod neighbours;
mod reason;
mod shuffled;
mod sites;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use rayon::prelude::*;
pub use reason::Reason;
pub(crate) use sites::gross_cases;

use self::{gauge::Gauge, neighbours::Neighbours, sites::Profile};
use crate::{
    Error, Gene, Options,
    gene::name_order,
    measure::Measuring,
    plan::{Shape, plan},
};

/// A gene is suspect if this share of its sequences is, and a taxon if this share of its own.
/// Fewer than `SEVERAL` say nothing of the whole.
const OF_A_GENE: f64 = 1.0 / 3.0;
const OF_A_TAXON: f64 = 0.5;
const SEVERAL: usize = 3;

/// A sequence, gene or taxon that does not fit the rest. See [`screen`].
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

/// Lists the sequences that do not fit the other genes, and the genes and taxa that have many,
/// worst first. It takes alignments, gene trees and matrices.
///
/// Each sequence's distances to its nearest relatives are set against those in the other genes,
/// allowing for the gene's rate, its sites, and how much those genes differ among themselves. So a
/// fast lineage, a short gene and ordinary conflict between genes are no suspects. Of `options` it
/// reads those of the merge. It takes time quadratic in each gene's sequences.
///
/// ```
/// use phylo_supertree::{Gene, Options, screen};
///
/// let tree = |long: f64| format!("((a:{long},b:1):2,(c:1,d:1):2,(e:1,f:1):2);").parse().unwrap();
/// let lengths = [1.0, 1.1, 0.9, 1.2, 30.0];
/// let genes = lengths.map(|long| Gene::tree(format!("g{long}"), tree(long)));
///
/// let suspects = screen(&genes, &Options::default())?;
/// assert_eq!(
///     (suspects[0].gene.as_deref(), suspects[0].taxon.as_deref()),
///     (Some("g30"), Some("a"))
/// );
/// assert_eq!(
///     (suspects[0].reason.to_string().as_str(), suspects.len()),
///     ("far from everything", 1)
/// );
/// # Ok::<(), phylo_supertree::Error>(())
/// ```
///
/// # Errors
/// As [`combine`](crate::combine).
pub fn screen(genes: &[Gene], options: &Options) -> Result<Vec<Suspect>, Error> {
    let genes: Vec<Gene> = name_order(genes).into_iter().map(|at| genes[at].clone()).collect();
    let options = options.for_distances();
    let (choices, _) = plan(&Shape::of(&genes), &options)?;
    let measuring = Measuring { options: &options, choices: &choices };
    let stage = measuring.stage(genes[..].into(), choices.edges)?;
    let merged = stage.supermatrix.clone();
    let mut gauges = Gauge::all(&genes, stage.into_sources(), &merged)?;

    let neighbours = Neighbours::all(&mut gauges, &merged.distances, &options.progress)?;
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
