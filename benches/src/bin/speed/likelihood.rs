//! TripleML and the kernel, beside FastTree and IQ-TREE.

use std::{collections::HashSet, fs::File};

use anyhow::Result;
use phylo_benches::docs::{row, table};
use phylo_io::write_fasta;
use phylo_ml::{Likelihood, Model, ModelName};
use phylo_sim::Simulator;

use crate::harness::{
    best_time, measure, megabytes, on_one_thread, phylo, run, seconds, time_phylo, times,
};

pub(crate) fn against_fasttree() -> Result<String> {
    let folder = tempfile::tempdir()?;
    let (folder, phylo) = (folder.path(), phylo()?);
    let simulate = |taxa: usize, sites: usize| {
        run(
            &phylo,
            &[
                "simulate",
                "alignment",
                "--taxa",
                &taxa.to_string(),
                "--sites",
                &sites.to_string(),
                "-o",
                "gene.fasta",
            ],
            folder,
        )
    };
    simulate(96, 1200)?;
    let (fasttree, _) =
        best_time(|| run("fasttree", &["-nt", "-nosupport", "gene.fasta"], folder))?;
    let [one, all] = [&["triplet", "gene.fasta", "--threads", "1"][..], &["triplet", "gene.fasta"]]
        .map(|arguments| time_phylo(arguments, folder));
    let (one, all) = (one?, all?);
    let mut text = table("FastTree | Ours | Ratio | Ours, one thread | Ratio")
        + &row([
            seconds(fasttree),
            seconds(all),
            times(fasttree / all),
            seconds(one),
            times(fasttree / one),
        ]);
    text += &format!("\n{}", table("Taxa n | Sites ℓ | Time | Time / n²ℓ | Peak memory"));
    for (taxa, sites) in [(96, 1200), (960, 1200), (96, 12_000)] {
        simulate(taxa, sites)?;
        let (spent, bytes, _) = measure(&phylo, &["triplet", "gene.fasta"], folder)?;
        text += &row([
            taxa.to_string(),
            sites.to_string(),
            seconds(spent),
            format!("{:.1} ns", 1e9 * spent / (taxa * taxa * sites) as f64),
            megabytes(bytes),
        ]);
    }
    Ok(text)
}

/// A site-update is one pattern's vector at one inner node, in all four categories.
pub(crate) fn site_updates() -> Result<String> {
    const TAXA: usize = 200;
    const PASSES: usize = 200;
    let folder = tempfile::tempdir()?;
    let (folder, mut simulator) = (folder.path(), Simulator::new(1));
    let tree = simulator.uneven_tree(TAXA, 0.8, 5.0)?;
    let model = Model::new(ModelName::K2p, &[4.0])?.with_gamma(0.8, 4)?;
    let rows = simulator.evolve(&tree, &model, 5000)?;
    let column = |site: usize| Vec::from_iter(rows.rows().map(|(_, row)| row[site]));
    let patterns = HashSet::<Vec<u8>>::from_iter((0..rows.site_count()).map(column)).len();

    let likelihood = Likelihood::new(&rows);
    let (ours, _) = on_one_thread(|| best_time(|| Ok(likelihood.log_likelihood(&tree, &model)?)))?;

    // Its start-up is left out by scoring one tree, and then that many more.
    write_fasta(File::create(folder.join("gene"))?, &rows)?;
    std::fs::write(folder.join("tree"), tree.to_string())?;
    let scoring = |count: usize| -> Result<f64> {
        std::fs::write(folder.join("trees"), format!("{tree}\n").repeat(count))?;
        let words = "-s gene -te tree -z trees -m K2P{4}+G4{0.8} -blfix -T 1 -redo -quiet";
        Ok(best_time(|| run("iqtree2", &Vec::from_iter(words.split(' ')), folder))?.0)
    };
    let theirs = (scoring(1 + PASSES)? - scoring(1)?) / PASSES as f64;
    let millions = |spent: f64| format!("{:.0}", (patterns * (TAXA - 2)) as f64 / spent / 1e6);
    Ok(table("IQ-TREE | Ours | Ratio")
        + &row([millions(theirs), millions(ours), times(theirs / ours)]))
}
