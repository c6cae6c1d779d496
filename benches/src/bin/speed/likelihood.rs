//! TripleML and refinement, beside FastTree and IQ-TREE.

use std::{collections::HashSet, fs::File, path::Path};

use anyhow::Result;
use phylo_benches::{
    docs::{row, table},
    inputs::{concatenate, quartet_error},
    sample::{Sample, replicate},
};
use phylo_core::{Alignment, Tree};
use phylo_io::write_fasta;
use phylo_ml::{Likelihood, Model, ModelName};
use phylo_sim::{PatchyGenes, Simulator};

use crate::harness::{
    best_time, measure, megabytes, on_one_thread, phylo, run, seconds, time_phylo, times,
};

const IQTREE: [&str; 12] = [
    "-s",
    "all.fasta",
    "-p",
    "genes.part",
    "-fast",
    "-T",
    "1",
    "-seed",
    "1",
    "-redo",
    "-quiet",
    "-m",
];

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

fn write_concatenated(genes: &[Alignment], folder: &Path) -> Result<()> {
    write_fasta(File::create(folder.join("all.fasta"))?, &concatenate(genes)?)?;
    let (mut lines, mut end) = (String::new(), 0);
    for (number, gene) in genes.iter().enumerate() {
        // Given "DNA" here, IQ-TREE would use GTR whatever `-m` says.
        lines += &format!("K2P, g{number:03} = {}-{}\n", end + 1, end + gene.site_count());
        end += gene.site_count();
    }
    Ok(std::fs::write(folder.join("genes.part"), lines)?)
}

/// Our refinement of the files that [`write_concatenated`] wrote, on one thread.
fn refine(model: &[&str], folder: &Path) -> Result<(f64, f64, String)> {
    measure(
        &phylo()?,
        &[
            &[
                "supertree",
                "all.fasta",
                "--partitions",
                "genes.part",
                "--refine",
                "ml",
                "--threads",
                "1",
            ],
            model,
        ]
        .concat(),
        folder,
    )
}

pub(crate) fn simulated_against_iqtree() -> Result<String> {
    let mut text =
        table("Deletion | d_q before | Refined | IQ-TREE | Change | Our time | IQ-TREE's | Ratio");
    for deletion in [0.25, 0.75] {
        let samples = replicate(0..100, |seed| {
            let folder = tempfile::tempdir()?;
            let data = Simulator::new(seed).patchy_genes(&PatchyGenes::new().deletion(deletion))?;
            let folder = folder.path();
            write_concatenated(&data.genes, folder)?;
            let before =
                run(phylo()?, &["supertree", "all.fasta", "--partitions", "genes.part"], folder)?;
            let (ours, _, refined) = refine(&["--model", "k2p"], folder)?;
            let (theirs, ..) = measure("iqtree2", &[&IQTREE[..], &["K2P"]].concat(), folder)?;
            let trees =
                [before, refined, std::fs::read_to_string(folder.join("genes.part.treefile"))?];
            let errors = trees
                .iter()
                .map(|newick| Ok(quartet_error(&data.tree, &newick.parse::<Tree>()?)))
                .collect::<Result<Vec<f64>>>()?;
            Ok([errors, vec![ours, theirs]].concat())
        })?;
        let [before, refined, peer, ours, theirs]: &[Sample; 5] = samples[..].try_into()?;
        let speed =
            [seconds(ours.mean()), seconds(theirs.mean()), times(theirs.mean() / ours.mean())];
        text += &row([
            format!("{}%", 100.0 * deletion),
            before.show(4),
            refined.show(4),
            peer.show(4),
            refined.change_from(peer),
        ]
        .into_iter()
        .chain(speed));
    }
    Ok(text)
}

pub(crate) fn large() -> Result<String> {
    let mut text = table("Deletion | Bases present | Time | Peak memory | Bytes a base");
    for deletion in [0.25, 0.75] {
        let folder = tempfile::tempdir()?;
        let data = Simulator::new(1)
            .patchy_genes(&PatchyGenes::new().taxa(500).genes(100).deletion(deletion))?;
        write_concatenated(&data.genes, folder.path())?;
        let bases: f64 =
            data.genes.iter().map(|gene| (gene.taxa().len() * gene.site_count()) as f64).sum();
        let (spent, bytes, _) = measure(
            &phylo()?,
            &["supertree", "all.fasta", "--partitions", "genes.part", "--refine", "ml"],
            folder.path(),
        )?;
        text += &row([
            format!("{}%", 100.0 * deletion),
            format!("{:.1} million", bases / 1e6),
            seconds(spent),
            megabytes(bytes),
            format!("{:.0}", bytes / bases),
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
