//! Supertrees from source trees, and dating.

use std::path::Path;

use anyhow::{Context, Result};
use phylo_benches::{
    docs::{row, table},
    inputs::unpacked,
};
use phylo_core::{Tree, compare};
use phylo_sim::Simulator;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{
    harness::{measure, megabytes, phylo, seconds, times},
    studies::supertree,
};

/// 2,000 small sources of 10,000 taxa: a few of scattered taxa, and the rest each of one clade. One
/// in five has a misplaced taxon.
fn write_many_sources(path: &Path) -> Result<()> {
    let (truth, mut rng) =
        (Simulator::new(1).uneven_tree(10_000, 0.8, 1.0)?, ChaCha8Rng::seed_from_u64(1));
    let clades = Vec::from_iter(truth.nodes().filter(|&node| truth.leaves(node).len() >= 15));
    let mut text = String::new();
    for at in 0..2000 {
        let top = if at < 20 { truth.root() } else { clades[rng.random_range(0..clades.len())] };
        let share = (60.0 / truth.leaves(top).len() as f64).min(0.8);
        let source =
            truth.subtree(top).with_lengths(|_| None)?.restrict(|_| rng.random_bool(share));
        let source = source.context("a source has no taxa")?;
        let pair =
            [0, if at % 5 == 0 { 3 } else { 0 }].map(|at| &source.taxa()[at % source.taxa().len()]);
        let swap = |name: &str| {
            pair.iter().position(|&own| own == name).map_or(name, |at| pair[1 - at]).to_owned()
        };
        text += &format!("{}\n", source.renamed(swap)?);
    }
    Ok(std::fs::write(path, text)?)
}

pub(crate) fn against_spectral_clustering() -> Result<String> {
    let folder = unpacked("supertrees.tar.xz")?;
    let folder = folder.path();
    std::fs::create_dir(folder.join("many"))?;
    write_many_sources(&folder.join("many/sources.nwk"))?;
    let mut text = table(
        "Sources | Taxa | Our time | Peak | Summed distance to the sources | sc-supertree | Ratio",
    );
    for (title, case, has_peer) in [
        ("SMIDGen", "smidgen1000-20-r0", true),
        ("Random samples", "sampled1000-r0", true),
        ("Sparse and compatible", "sparse30-r0", true),
        ("Placental mammals", "real-placental", true),
        ("Legumes, unrooted", "real-legumes", false),
        ("2,000 small ones", "many", false),
    ] {
        let input = format!("{case}/sources.nwk");
        let (ours, bytes, tree) =
            supertree(std::slice::from_ref(&input), "--threads 1 --largest-group", folder)?;
        let tree: Tree = tree.parse()?;
        let sources = phylo_io::read_path(folder.join(&input))?.trees;
        let distance: u128 =
            sources.iter().map(|own| compare::robinson_foulds(own, &tree).count()).sum();
        let mut cells = vec![
            title.into(),
            tree.taxa().len().to_string(),
            seconds(ours),
            megabytes(bytes),
            distance.to_string(),
        ];
        if has_peer {
            let arguments =
                ["OMP_NUM_THREADS=1", "scs", "-i", &input, "-o", "theirs", "-p", "depth"];
            let (theirs, ..) = measure("env", &arguments, folder)?;
            cells.extend([seconds(theirs), times(theirs / ours)]);
        }
        cells.resize(7, String::new());
        text += &row(cells);
    }
    Ok(text)
}

pub(crate) fn dating() -> Result<String> {
    let folder = unpacked("dating.tar.xz")?;
    let folder = folder.path();
    let mut text = table("Tree | Time | Peak");
    let mut date = |title: &str, tree: &str, fossils: &str| {
        let arguments = ["date", tree, "--sites", "12000", "--calibrations", fossils];
        let (spent, bytes, _) = measure(&phylo()?, &arguments, folder)?;
        text += &row([title.into(), seconds(spent), megabytes(bytes)]);
        anyhow::Ok(())
    };
    date(
        "The ferns: 6,234 tips and 54 fossils",
        "real/ferns-12000.phylogram.nwk",
        "real/ferns-12000.calibrations.tsv",
    )?;
    for tips in [10_000, 100_000] {
        let tree = Simulator::new(1).uneven_tree(tips, 0.8, tips as f64 / 100.0)?;
        std::fs::write(folder.join("tree"), tree.to_string())?;
        let [first, last] = [0, tips - 1].map(|at| &tree.taxa()[at]);
        std::fs::write(
            folder.join("root"),
            format!("taxon_a,taxon_b,min,max\n{first},{last},90,110\n"),
        )?;
        date(&format!("Simulated: {tips} tips"), "tree", "root")?;
    }
    Ok(text)
}
