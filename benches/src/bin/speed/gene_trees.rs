//! Species trees from gene trees, and from alignments by way of them.

use std::fs::File;

use anyhow::Result;
use phylo_benches::{
    docs::{row, table},
    inputs::published,
};
use phylo_core::{Tree, compare};
use phylo_sim::{ConflictingGenes, Simulator};

use crate::{
    harness::{megabytes, phylo, run, seconds, time, times},
    large::wrong,
    studies::supertree,
};

pub(crate) fn searches() -> Result<String> {
    let folder = tempfile::tempdir()?;
    let folder = folder.path();
    let simulate =
        "simulate gene-trees --taxa 1000 --genes 300 --deletion 0.3 -o genes --tree-out truth";
    run(phylo()?, &Vec::from_iter(simulate.split(' ')), folder)?;
    let truth: Tree = std::fs::read_to_string(folder.join("truth"))?.parse()?;
    let mut sets = phylo_io::files_in(published("coalescent")?)?;
    sets.retain(|path| path.to_string_lossy().ends_with(".genes.nwk"));

    let mut text = table("Run | 50 taxa | 1,000 taxa | Peak | Robinson-Foulds");
    for search in ["--refine none", "--refine auto", "--refine auto --support quartets"] {
        let (options, mut small) = (format!("--threads 1 {search}"), 0.0);
        for set in &sets {
            small +=
                supertree(&[set.to_string_lossy().into()], &options, folder)?.0 / sets.len() as f64;
        }
        let (large, bytes, tree) = supertree(&["genes".into()], &options, folder)?;
        text += &row([
            format!("`{search}`"),
            seconds(small),
            seconds(large),
            megabytes(bytes),
            wrong(&truth, &tree)?,
        ]);
    }
    Ok(text)
}

pub(crate) fn against_fasttree() -> Result<String> {
    const CELLS: [(f64, f64); 4] = [(0.5, 0.0), (0.5, 0.5), (1.5, 0.0), (1.5, 0.5)];
    const SETS: u64 = 8;
    let mut totals = [[0.0; 2]; 2];
    for seed in 0..SETS {
        let folder = tempfile::tempdir()?;
        let (folder, mut simulator) = (folder.path(), Simulator::new(seed));
        let (branch, deletion) = CELLS[seed as usize % CELLS.len()];
        let data = simulator
            .conflicting_genes(&ConflictingGenes::new().branch(branch).deletion(deletion))?;
        std::fs::create_dir(folder.join("genes"))?;
        let (mut trees, mut theirs) = (String::new(), 0.0);
        for (at, gene) in data.genes.iter().enumerate() {
            let name = format!("genes/{at:03}.fasta");
            phylo_io::write_fasta(File::create(folder.join(&name))?, &simulator.locus(gene)?)?;
            let (spent, tree) = time(|| run("fasttree", &["-nt", "-quiet", &name], folder))?;
            (theirs, trees) = (theirs + spent, trees + &tree);
        }
        std::fs::write(folder.join("trees"), trees)?;
        let routes = [("trees", "--refine auto", theirs), ("genes", "--via gene-trees", 0.0)];
        for (total, (input, option, before)) in totals.iter_mut().zip(routes) {
            let (spent, _, tree) =
                supertree(&[input.into()], &format!("--threads 1 {option}"), folder)?;
            total[0] += (before + spent) / SETS as f64;
            total[1] +=
                compare::robinson_foulds(&data.tree, &tree.parse()?).normalized() / SETS as f64;
        }
    }
    let [[theirs, their_error], [ours, our_error]] = totals;
    let cells = [
        seconds(theirs),
        format!("{their_error:.3}"),
        seconds(ours),
        format!("{our_error:.3}"),
        times(theirs / ours),
    ];
    Ok(table("Through FastTree | Robinson-Foulds | `--via gene-trees` | Robinson-Foulds | Ratio")
        + &row(cells))
}
