//! Approximate joining of the largest matrices.

use anyhow::Result;
use phylo_benches::{
    docs::{row, table},
    inputs::{Holes, matrix},
};
use phylo_core::{Tree, compare};
use phylo_sim::Simulator;

use crate::{
    harness::{measure, phylo, seconds, times},
    joining::write_lower_triangle,
};

pub(crate) fn wrong(truth: &Tree, newick: &str) -> Result<String> {
    Ok(format!("{:.4}", compare::robinson_foulds(truth, &newick.parse()?).normalized()))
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
