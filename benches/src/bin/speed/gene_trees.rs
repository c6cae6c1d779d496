//! Species trees from gene trees, and from alignments by way of them.

use anyhow::Result;
use phylo_benches::{
    docs::{row, table},
    inputs::published,
};
use phylo_core::Tree;

use crate::{
    harness::{megabytes, phylo, run, seconds},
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
    for search in ["--refine none", "--refine auto"] {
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
