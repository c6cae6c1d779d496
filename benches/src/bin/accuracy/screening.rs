//! Spoiled sequences, and how many of them are found.

use std::collections::HashSet;

use anyhow::Result;
use phylo_benches::{
    docs::{row, table},
    inputs::{genes, published},
    sample::replicate,
};
use phylo_core::Alignment;
use phylo_sim::{ConflictingGenes, PatchyGenes, Simulator};
use phylo_supertree::{Gene, Pipeline, read_genes};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// The thresholds were set on other draws.
const SEEDS: std::ops::Range<u64> = 100..105;

/// A gene's name and a taxon's.
type Cell = (String, String);

/// Gives a `share` of the sequences another's, random bases, a shift by one site, or 15% of
/// changes.
fn spoil(clean: &[Gene], share: f64, seed: u64) -> Result<(Vec<Gene>, HashSet<Cell>)> {
    let (mut rng, mut spoiled, mut genes) =
        (ChaCha8Rng::seed_from_u64(seed), HashSet::new(), Vec::new());
    for (name, rows) in clean.iter().filter_map(|gene| Some((gene.name(), gene.as_alignment()?))) {
        let (mut own, count) = (
            Vec::from_iter(rows.rows().map(|(taxon, row)| (taxon, row.to_ascii_uppercase()))),
            rows.taxa().len(),
        );
        for (at, (taxon, row)) in own.iter_mut().enumerate() {
            if count < 2 || !rng.random_bool(share) {
                continue;
            }
            spoiled.insert((name.into(), (*taxon).into()));
            match rng.random_range(0..4) {
                0 => *row = rows.sequence((at + rng.random_range(1..count)) % count).into(),
                1 => row.rotate_right(1),
                kind => {
                    for base in row.iter_mut() {
                        let state = b"ACGT".iter().position(|own| own == base);
                        if let Some(state) =
                            state.filter(|_| rng.random_bool([0.75, 0.15][kind - 2]))
                        {
                            *base = b"ACGT"[(state + rng.random_range(1..4)) % 4];
                        }
                    }
                }
            }
        }
        genes.push(Gene::alignment(name, Alignment::new(own)?));
    }
    Ok((genes, spoiled))
}

/// The spoiled sequences that are found and all of them; the others that are flagged and all of
/// them.
fn counts(clean: &[Gene], share: f64, seed: u64) -> Result<Vec<f64>> {
    let (genes, spoiled) = spoil(clean, share, seed)?;
    let suspects = Pipeline::new().screen(&genes)?.0.into_iter();
    let flagged: HashSet<Cell> = suspects.filter_map(|own| own.gene.zip(own.taxon)).collect();
    let (found, all) = (
        flagged.intersection(&spoiled).count(),
        genes.iter().map(|gene| gene.taxa().len()).sum::<usize>(),
    );
    Ok([found, spoiled.len(), flagged.len() - found, all - spoiled.len()]
        .map(|count| count as f64)
        .into())
}

fn conflicting(settings: &ConflictingGenes, seed: u64) -> Result<Vec<Gene>> {
    let mut simulator = Simulator::new(seed);
    let trees = simulator.conflicting_genes(settings)?.genes;
    Ok(genes(&trees.iter().map(|tree| simulator.locus(tree)).collect::<Result<Vec<_>, _>>()?))
}

pub(crate) fn found() -> Result<String> {
    let mut text = table("Data | Spoiled sequences found | Others flagged");
    let mut add = |name: &str, share: f64, clean: &(dyn Fn(u64) -> Result<Vec<Gene>> + Sync)| {
        let samples = replicate(SEEDS, |seed| counts(&clean(seed)?, share, seed))?;
        let percent = |at: usize| 100.0 * samples[at].mean() / samples[at + 1].mean();
        let found = if share > 0.0 { format!("{:.1}%", percent(0)) } else { String::new() };
        text += &row([name.into(), found, format!("{:.2}%", percent(2))]);
        anyhow::Ok(())
    };
    for name in ["salamanders", "dipsacales"] {
        let study = read_genes([published(&format!("{name}/genes.tar.xz"))?])?;
        add(name, 0.01, &|_| Ok(study.genes.clone()))?;
    }
    let short = PatchyGenes::new().taxa(100).genes(40).sites(100);
    add("Clean: protocol A, 100 sites a gene", 0.0, &|seed| {
        Ok(genes(&Simulator::new(seed).patchy_genes(&short)?.genes))
    })?;
    let high = ConflictingGenes::new().branch(0.5).deletion(0.3);
    for (name, settings) in [
        ("Clean: protocol D, high conflict", high.clone()),
        ("Clean: the same with fast lineages", high.clone().rate_spread(1.0)),
        ("Clean: the same with a rate for each branch of each gene", high.gene_rate_spread(0.5)),
    ] {
        add(name, 0.0, &|seed| conflicting(&settings, seed))?;
    }
    Ok(text)
}
