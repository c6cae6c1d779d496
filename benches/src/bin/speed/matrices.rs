//! Making, merging, reading and writing matrices.

use anyhow::Result;
use phylo_benches::docs::{row, table};

use crate::harness::{peer, phylo, run, seconds, time_phylo, times};

pub(crate) fn sdm_against_ape() -> Result<String> {
    let folder = tempfile::tempdir()?;
    // ape stops at a singular system on some seeds, so the first that it can solve is used.
    let solve = |seed: usize| {
        let genes = format!("genes{seed}");
        run(
            phylo()?,
            &["simulate", "genes", "--seed", &seed.to_string(), "-o", &genes],
            folder.path(),
        )?;
        anyhow::Ok((peer("ape.R", &["sdm", &genes], folder.path())?, genes))
    };
    let (ape, genes) = (2..10).fold(solve(1), |solved, seed| solved.or_else(|_| solve(seed)))?;
    let ours = time_phylo(&["combine", &genes, "--combine", "sdm"], folder.path())?;
    Ok(table("`ape::SDM` alone | Our distances and SDM, whole process | Ratio")
        + &row([seconds(ape), seconds(ours), times(ape / ours)]))
}

pub(crate) fn distances_against_ape() -> Result<String> {
    let folder = tempfile::tempdir()?;
    run(
        phylo()?,
        &["simulate", "alignment", "--taxa", "1000", "--sites", "5000", "-o", "gene.fasta"],
        folder.path(),
    )?;
    let ours =
        time_phylo(&["dist", "gene.fasta", "--model", "k2p", "-o", "matrix.phy"], folder.path())?;
    let ape = peer("ape.R", &["k2p", "gene.fasta"], folder.path())?;
    Ok(table("`ape::dist.dna` alone | Ours, whole process | Ratio")
        + &row([seconds(ape), seconds(ours), times(ape / ours)]))
}
