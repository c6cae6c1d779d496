//! The distance tree of the largest studies.

use anyhow::Result;
use phylo_benches::{
    docs::{row, table},
    inputs::{Holes, matrix},
};
use phylo_core::{Tree, compare};
use phylo_sim::Simulator;

use crate::{
    harness::{measure, megabytes, phylo, run, seconds, times},
    joining::write_lower_triangle,
};

pub(crate) fn wrong(truth: &Tree, newick: &str) -> Result<String> {
    Ok(format!("{:.4}", compare::robinson_foulds(truth, &newick.parse()?).normalized()))
}

fn study(taxa: usize, genes: usize) -> Result<String> {
    let folder = tempfile::tempdir()?;
    let (folder, phylo) = (folder.path(), phylo()?);
    let simulate = format!(
        "simulate genes --taxa {taxa} --genes {genes} --sites 600 --deletion 0.4 -o genes \
         --tree-out truth"
    );
    run(&phylo, &Vec::from_iter(simulate.split(' ')), folder)?;
    let truth: Tree = std::fs::read_to_string(folder.join("truth"))?.parse()?;
    let size: u64 = phylo_io::files_in(folder.join("genes"))?
        .iter()
        .filter_map(|file| file.metadata().ok())
        .map(|file| file.len())
        .sum();
    let (ours, bytes, tree) = measure(&phylo, &["supertree", "genes", "--refine", "none"], folder)?;
    let cells = [
        format!("{taxa} × {genes}"),
        megabytes(size as f64),
        seconds(ours),
        megabytes(bytes),
        wrong(&truth, &tree)?,
    ];
    Ok(row(cells))
}

const STUDY: &str = "Taxa × genes | Input | Time | Peak | Robinson-Foulds";

pub(crate) fn studies() -> Result<String> {
    let mut text = table(STUDY);
    for (taxa, genes) in [(100, 5000), (1000, 353), (3000, 353)] {
        text += &study(taxa, genes)?;
    }
    Ok(text)
}

pub(crate) fn approximate() -> Result<String> {
    const EXACT_UP_TO: usize = 4000;
    let folder = tempfile::tempdir()?;
    let (folder, phylo) = (folder.path(), phylo()?);
    let mut text = table(
        "Holes | Taxa | `--approximate` | Exponent from 4,000 | Robinson-Foulds | Exact | Ratio | \
         Its Robinson-Foulds",
    );
    for (holes, name) in [(Holes::Scattered, "Scattered"), (Holes::FewBlocks, "In blocks")] {
        let mut base = f64::NAN;
        for taxa in [1000, EXACT_UP_TO, 20_000] {
            write_lower_triangle(&matrix::<f32>(taxa, holes, 1)?, &folder.join("m"))?;
            let truth = Simulator::new(1).uneven_tree(taxa, 0.8, 1.0)?;
            let (ours, _, tree) =
                measure(&phylo, &["tree", "m", "--approximate", "--method", "bionj"], folder)?;
            let exponent = if taxa > EXACT_UP_TO {
                format!("{:.2}", (ours / base).log(taxa as f64 / EXACT_UP_TO as f64))
            } else {
                String::new()
            };
            let mut cells =
                vec![name.into(), taxa.to_string(), seconds(ours), exponent, wrong(&truth, &tree)?];
            if taxa <= EXACT_UP_TO {
                let (exact, _, tree) =
                    measure(&phylo, &["tree", "m", "--method", "bionj"], folder)?;
                cells.extend([seconds(exact), times(exact / ours), wrong(&truth, &tree)?]);
            }
            cells.resize(8, String::new());
            (text, base) = (text + &row(cells), ours);
        }
    }
    Ok(text)
}
