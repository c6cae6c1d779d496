//! `--refine auto` on large studies, published and simulated.

use std::{fs::File, io::BufWriter, path::Path};

use anyhow::{Context, Result};
use phylo_benches::{
    docs::{place, row, table},
    inputs::{concatenate, published},
};
use phylo_core::{Alignment, Tree, compare};
use phylo_io::write_fasta;
use phylo_ml::{Gamma, Model, ModelName, Refiner};
use phylo_sim::Simulator;
use phylo_supertree::{Gene, GeneFiles};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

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
        let support = reference.label(node).and_then(|label| label.parse::<f64>().ok());
        support >= Some(95.0) && reference.length(node) > Some(1e-4)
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
    let refiner = Refiner::new().model(ModelName::Gtr).gamma(Gamma::Estimate);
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
    let mut text = table("Study | One thread | Peak | Two threads | Ratio");
    let mut with_option =
        table("Study | With | Two threads | Against none | Peak | Robinson-Foulds");
    let families = format!("--constraint {}", path("ferns/families.tsv")?);
    for (name, inputs, option) in [
        ("ferns", ferns()?, families.as_str()),
        ("salamanders", vec![path("salamanders/genes.tar.xz")?], "--support ufboot"),
    ] {
        let reference: Tree =
            std::fs::read_to_string(published(&format!("{name}/reference.nwk"))?)?.parse()?;
        let (one, bytes, newick) = supertree(&inputs, "--refine auto --threads 1", folder)?;
        let (two, _, again) = supertree(&inputs, "--refine auto --threads 2", folder)?;
        anyhow::ensure!(again == newick, "the threads changed the tree");
        let tree = newick.parse()?;
        let (ours, theirs) = (score(&inputs, &tree)?, score(&inputs, &reference)?);
        trees += &row([
            name.into(),
            wrong(&reference, &newick)?,
            missed(&reference, &tree),
            format!("{ours:.0}"),
            format!("{:+.0}", ours - theirs),
        ]);
        text += &row([name.into(), seconds(one), megabytes(bytes), seconds(two), times(one / two)]);

        let (spent, bytes, newick) =
            supertree(&inputs, &format!("--refine auto --threads 2 {option}"), folder)?;
        with_option += &row([
            name.into(),
            format!("`{}`", option.replace(&path("ferns/")?, "")),
            seconds(spent),
            times(spent / two),
            megabytes(bytes),
            wrong(&reference, &newick)?,
        ]);
    }
    place("accuracy.md", "published-studies", &trees)?;
    Ok(format!("{text}\n{with_option}"))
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

/// Writes 27 genes of 800 sites into `genes`. A fifth of the cells are filled: the first gene has
/// most taxa and the last a twentieth, and some taxa have three times as many genes as others.
fn sparse_study(taxa: usize, folder: &Path) -> Result<(Tree, Vec<Alignment>)> {
    let (mut simulator, mut rng) = (Simulator::new(1), ChaCha8Rng::seed_from_u64(1));
    let tree = simulator.uneven_tree(taxa, 0.8, taxa as f64 / 100.0)?;
    let effort = Vec::from_iter((0..taxa).map(|_| rng.random_range(0.5..1.5)));
    let model = Model::new(ModelName::K2p, &[4.0])?.with_gamma(0.8, 4)?;
    std::fs::create_dir_all(folder.join("genes"))?;
    let mut genes = Vec::new();
    for gene in 0..27 {
        let share = 0.05 + 0.8 * 0.81_f64.powi(gene);
        let has = |name: &str| {
            tree.taxa().index_of(name).is_some_and(|at| rng.random::<f64>() < share * effort[at])
        };
        let own =
            tree.restrict(has).context("a gene has no taxa")?.scaled(rng.random_range(0.4..2.0))?;
        let rows = simulator.evolve(&own, &model, 800)?;
        write_fasta(
            BufWriter::new(File::create(folder.join(format!("genes/{gene:02}.fasta")))?),
            &rows,
        )?;
        genes.push(rows);
    }
    Ok((tree, genes))
}

pub(crate) fn sparse() -> Result<String> {
    let mut text = table("Taxa | Time | Exponent | Peak | Robinson-Foulds");
    let mut before = None;
    for taxa in [1200, 12_000] {
        let folder = tempfile::tempdir()?;
        let (truth, _) = sparse_study(taxa, folder.path())?;
        let (spent, bytes, tree) = supertree(&["genes".into()], "--refine auto", folder.path())?;
        let exponent =
            before.replace(spent).map(|before: f64| format!("{:.2}", (spent / before).log10()));
        text += &row([
            taxa.to_string(),
            seconds(spent),
            exponent.unwrap_or_default(),
            megabytes(bytes),
            wrong(&truth, &tree)?,
        ]);
    }
    Ok(text)
}

pub(crate) fn sparse_by_veryfasttree() -> Result<String> {
    let folder = tempfile::tempdir()?;
    let (truth, genes) = sparse_study(1200, folder.path())?;
    let (spent, _, tree) = veryfasttree(&concatenate(&genes)?, folder.path())?;
    Ok(table("VeryFastTree on the 1,200, one thread | Robinson-Foulds")
        + &row([seconds(spent), wrong(&truth, &tree)?]))
}

pub(crate) fn cliffs() -> Result<String> {
    let folder = tempfile::tempdir()?;
    let folder = folder.path();
    let mut text = table("One gene of 1,000 sites | 300 taxa | 3,000 | Ratio");
    for kind in ["Ordinary", "A ladder", "A star", "Near-identical"] {
        let mut spent = Vec::new();
        for taxa in [300, 3000] {
            let mut simulator = Simulator::new(1);
            let leaves = (1..taxa).map(|at| format!(",t{at}:0.02"));
            let tree = match kind {
                "A ladder" => format!(
                    "{}t0:0.02{};",
                    "(".repeat(taxa - 1),
                    String::from_iter(leaves.map(|leaf| leaf + "):0.003"))
                )
                .parse()?,
                "A star" => format!("(t0:0.02{});", String::from_iter(leaves)).parse()?,
                _ => simulator.uneven_tree(
                    taxa,
                    0.8,
                    taxa as f64 / if kind == "Ordinary" { 100.0 } else { 10_000.0 },
                )?,
            };
            let rows = simulator.evolve(&tree, &Model::new(ModelName::K2p, &[4.0])?, 1000)?;
            write_fasta(BufWriter::new(File::create(folder.join("gene"))?), &rows)?;
            spent.push(supertree(&["gene".into()], "--refine auto", folder)?.0);
        }
        text +=
            &row([kind.into(), seconds(spent[0]), seconds(spent[1]), times(spent[1] / spent[0])]);
    }
    Ok(text)
}

pub(crate) fn screening() -> Result<String> {
    let folder = tempfile::tempdir()?;
    let mut text = table("Study | `combine` | `screen` | Ratio | Ratio of their peaks");
    for name in ["dipsacales", "salamanders"] {
        run(
            "tar",
            &["-xf", &path(&format!("{name}/genes.tar.xz"))?, &format!("--one-top-level={name}")],
            folder.path(),
        )?;
        let genes = format!("{name}/genes");
        let [merging, screening] = ["combine", "screen"]
            .map(|command| measure(&phylo()?, &[command, &genes], folder.path()));
        let ((merge, merge_bytes, _), (screen, screen_bytes, _)) = (merging?, screening?);
        text += &row([
            name.into(),
            seconds(merge),
            seconds(screen),
            times(screen / merge),
            times(screen_bytes / merge_bytes),
        ]);
    }
    Ok(text)
}
