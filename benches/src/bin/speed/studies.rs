//! The default on large studies, published and simulated.

use std::{fs::File, io::BufWriter, path::Path};

use anyhow::{Context, Result};
use phylo_benches::{
    docs::{place, row, table},
    inputs::published,
};
use phylo_core::{Alignment, Tree, compare};
use phylo_io::write_fasta;
use phylo_ml::{ModelName, Refiner};
use phylo_supertree::{Gene, GeneFiles};

use crate::{
    harness::{measure, megabytes, phylo, run, seconds, times},
    large::wrong,
};

/// The seconds, peak bytes and tree of `phylo supertree`.
pub(crate) fn supertree(
    inputs: &[String],
    options: &str,
    folder: &Path,
) -> Result<(f64, f64, String)> {
    let words = ["supertree"]
        .into_iter()
        .chain(inputs.iter().map(String::as_str))
        .chain(options.split(' '));
    measure(&phylo()?, &Vec::from_iter(words), folder)
}

/// Of the last run with `--json run.json`.
pub(crate) fn refinement(key: &str, folder: &Path) -> Result<f64> {
    let run: serde_json::Value = serde_json::from_slice(&std::fs::read(folder.join("run.json"))?)?;
    run["refinement"][key].as_f64().context("the run has no likelihood")
}

fn path(file: &str) -> Result<String> {
    Ok(published(file)?.to_string_lossy().into())
}

fn ferns() -> Result<Vec<String>> {
    Ok(vec![path("ferns/alignment.fasta.xz")?, "--partitions".into(), path("ferns/genes.part")?])
}

/// The share of the published branches with a support of 95 or more and a length over 10⁻⁴ that
/// `tree` lacks.
fn missed(reference: &Tree, tree: &Tree) -> String {
    let is_shared = compare::shared_splits(reference, tree);
    let is_strong = |&node: &phylo_core::NodeId| {
        reference.support(node) >= Some(95.0) && reference.length(node) > Some(1e-4)
    };
    let strong = Vec::from_iter(
        reference.branches().filter(is_strong).filter_map(|node| is_shared[node.index()]),
    );
    let missed = strong.iter().filter(|&&is_shared| !is_shared).count();
    match strong.len() {
        0 => String::new(),
        all => format!("{:.1}% of {all}", 100.0 * missed as f64 / all as f64),
    }
}

/// The log-likelihood of a tree's shape, with its lengths and each gene's GTR and gamma rates fitted.
fn score(inputs: &[String], tree: &Tree) -> Result<f64> {
    let files = inputs.get(2).into_iter().fold(GeneFiles::new(), GeneFiles::partitions);
    let genes = files.read(&inputs[..1])?.genes;
    let refiner = Refiner::new().model(ModelName::Gtr);
    Ok(refiner.fit(genes.iter().filter_map(Gene::as_alignment), tree)?.log_likelihood)
}

/// Writes the accuracy page's table too, since the runs are long.
pub(crate) fn published_studies() -> Result<String> {
    let folder = tempfile::tempdir()?;
    let folder = folder.path();
    let mut trees = table(
        "Study | Robinson-Foulds | Strong branches missed | Log-likelihood | Lead over the \
         published tree",
    );
    let mut text = table("Study | Time | Peak");
    for (name, inputs) in
        [("ferns", ferns()?), ("salamanders", vec![path("salamanders/genes.tar.xz")?])]
    {
        let reference: Tree =
            std::fs::read_to_string(published(&format!("{name}/reference.nwk"))?)?.parse()?;
        let (one, bytes, newick) = supertree(&inputs, "--threads 1", folder)?;

        let tree = newick.parse()?;
        let (ours, theirs) = (score(&inputs, &tree)?, score(&inputs, &reference)?);
        trees += &row([
            name.into(),
            wrong(&reference, &newick)?,
            missed(&reference, &tree),
            format!("{ours:.0}"),
            format!("{:+.0}", ours - theirs),
        ]);
        text += &row([name.into(), seconds(one), megabytes(bytes)]);
    }
    place("accuracy.md", "published-studies", &trees)?;
    Ok(text)
}

/// Target capture: genes of 600 sites, each without 40% of the taxa.
pub(crate) fn many_genes() -> Result<String> {
    let mut text =
        table("Taxa × genes | `--refine none` | Its error | No options | Its error | Peak | Ratio");
    for taxa in [200, 1000] {
        let folder = tempfile::tempdir()?;
        let folder = folder.path();
        let simulate = format!(
            "simulate genes --taxa {taxa} --genes 353 --sites 600 --deletion 0.4 -o genes --tree-out truth"
        );
        run(phylo()?, &Vec::from_iter(simulate.split(' ')), folder)?;
        let truth = phylo_benches::inputs::read_tree(&folder.join("truth"))?;
        let (quick, _, joined) = supertree(&["genes".into()], "--refine none", folder)?;
        let (spent, bytes, tree) = supertree(&["genes".into()], "--refine auto", folder)?;
        text += &row([
            format!("{taxa} × 353"),
            seconds(quick),
            wrong(&truth, &joined)?,
            seconds(spent),
            wrong(&truth, &tree)?,
            megabytes(bytes),
            times(spent / quick),
        ]);
    }
    Ok(text)
}

fn veryfasttree(alignment: &Alignment, folder: &Path) -> Result<(f64, f64, String)> {
    write_fasta(BufWriter::new(File::create(folder.join("all.fasta"))?), alignment)?;
    measure("VeryFastTree", &["-nt", "-gtr", "-threads", "1", "all.fasta"], folder)
}

pub(crate) fn ferns_by_veryfasttree() -> Result<String> {
    let folder = tempfile::tempdir()?;
    let alignment = phylo_io::read_path(&ferns()?[0])?.into_alignment()?;
    let reference = std::fs::read_to_string(published("ferns/reference.nwk")?)?.parse()?;
    let (spent, bytes, tree) = veryfasttree(&alignment, folder.path())?;
    let cells = [
        seconds(spent),
        megabytes(bytes),
        wrong(&reference, &tree)?,
        missed(&reference, &tree.parse()?),
    ];
    Ok(table("VeryFastTree, one thread | Peak | Robinson-Foulds | Strong branches missed")
        + &row(cells))
}
