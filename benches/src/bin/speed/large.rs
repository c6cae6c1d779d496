//! The distance tree of the largest studies.

use std::{fs::File, io::BufWriter, path::Path};

use anyhow::Result;
use phylo_benches::{
    docs::{row, table},
    inputs::{Holes, matrix},
};
use phylo_core::{Alignment, Tree, compare};
use phylo_io::write_fasta;
use phylo_ml::{Model, ModelName};
use phylo_sim::Simulator;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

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
    let (ours, bytes, tree) = measure(&phylo, &["supertree", "genes"], folder)?;
    let bound = 2.0 * size as f64 + 100.0 * (taxa * taxa) as f64;
    let cells = [
        format!("{taxa} × {genes}"),
        megabytes(size as f64),
        seconds(ours),
        megabytes(bytes),
        megabytes(bound),
        wrong(&truth, &tree)?,
    ];
    Ok(row(cells))
}

const STUDY: &str =
    "Taxa × genes | Input | Time | Peak | Twice the input + 100n² | Robinson-Foulds";

pub(crate) fn studies() -> Result<String> {
    let mut text = table(STUDY);
    for (taxa, genes) in [(100, 5000), (1000, 353), (3000, 353)] {
        text += &study(taxa, genes)?;
    }
    Ok(text)
}

pub(crate) fn angiosperms() -> Result<String> {
    Ok(table(STUDY) + &study(9500, 353)?)
}

/// Some 60 changes between two genomes, ragged ends, and up to five runs of N in each.
fn write_genomes(path: &Path) -> Result<()> {
    let (mut simulator, mut rng) = (Simulator::new(1), ChaCha8Rng::seed_from_u64(1));
    let tree = simulator.uneven_tree(4000, 0.8, 0.5)?;
    let genomes = simulator.evolve(&tree, &Model::new(ModelName::K2p, &[4.0])?, 30_000)?;
    let rows = genomes.rows().map(|(name, sequence)| {
        let mut row = sequence.to_vec();
        row[..rng.random_range(0..100)].fill(b'-');
        row[rng.random_range(29_900..30_000)..].fill(b'-');
        for _ in 0..rng.random_range(0..=5) {
            row[rng.random_range(0..29_000)..][..rng.random_range(50..600)].fill(b'N');
        }
        (name, row)
    });
    Ok(write_fasta(BufWriter::new(File::create(path)?), &Alignment::new(rows)?)?)
}

pub(crate) fn distances() -> Result<String> {
    let folder = tempfile::tempdir()?;
    let (folder, phylo) = (folder.path(), phylo()?);
    write_genomes(&folder.join("genomes"))?;
    let mut text = table("Sequences | Time");
    for (name, simulate) in [
        ("4,000 × 30,000, nearly identical, with runs of N", None),
        ("2,000 × 10,000, divergent", Some("--taxa 2000 --sites 10000")),
        ("1,000 proteins × 500", Some("--taxa 1000 --sites 500 --model lg")),
    ] {
        if let Some(options) = simulate {
            run(
                &phylo,
                &Vec::from_iter(format!("simulate alignment -o genomes {options}").split(' ')),
                folder,
            )?;
        }
        let (spent, ..) = measure(&phylo, &["dist", "genomes", "-o", "/dev/null"], folder)?;
        text += &row([name.into(), seconds(spent)]);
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
            let (ours, _, tree) = measure(&phylo, &["tree", "m", "--approximate"], folder)?;
            let exponent = if taxa > EXACT_UP_TO {
                format!("{:.2}", (ours / base).log(taxa as f64 / EXACT_UP_TO as f64))
            } else {
                String::new()
            };
            let mut cells =
                vec![name.into(), taxa.to_string(), seconds(ours), exponent, wrong(&truth, &tree)?];
            if taxa <= EXACT_UP_TO {
                let (exact, _, tree) = measure(&phylo, &["tree", "m"], folder)?;
                cells.extend([seconds(exact), times(exact / ours), wrong(&truth, &tree)?]);
            }
            cells.resize(8, String::new());
            (text, base) = (text + &row(cells), ours);
        }
    }
    Ok(text)
}
