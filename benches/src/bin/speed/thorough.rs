//! The thorough search and the branch tests, beside IQ-TREE.

use std::{fs::File, path::Path};

use anyhow::{Context, Result};
use phylo_benches::{
    docs::{row, table},
    inputs::{concatenate, published, published_genes},
};
use phylo_core::{Alignment, Alphabet, Topology, Tree, compare};
use phylo_sim::{PatchyGenes, Simulator};
use phylo_supertree::Gene;
use rayon::prelude::*;

use crate::{
    harness::{measure, phylo, run, seconds, times},
    studies::{refinement, supertree},
};

const SETS: [&str; 10] = [
    "vertebrates.nex",
    "metazoa-protein.nex",
    "iris.nex",
    "primula.nex",
    "allium.nex",
    "caryophyllaceae.nex",
    "ranunculus.nex",
    "nothofagus.nex",
    "single-gene-150.phy",
    "acer-its.phy",
];
/// The protein set is cut to this many genes.
const PROTEINS: usize = 15;

/// Writes `all.fasta` and `genes.part`, without the genes of under four taxa. Returns the model's
/// name.
fn prepare(file: &str, by_gene: bool, folder: &Path) -> Result<&'static str> {
    let mut genes: Vec<Alignment> = published_genes(file)?
        .iter()
        .filter_map(Gene::as_alignment)
        .filter(|gene| gene.taxa().len() > 3)
        .cloned()
        .collect();
    if genes.is_empty() {
        genes.push(phylo_io::read_path(published(file)?)?.into_alignment()?);
    }
    let model = if genes[0].alphabet() == Alphabet::Dna { "GTR" } else { "LG" };
    genes.truncate(if model == "LG" { PROTEINS } else { usize::MAX });
    write(genes, &format!("{model}+G"), by_gene, folder)?;
    Ok(model)
}

fn write(genes: Vec<Alignment>, model: &str, by_gene: bool, folder: &Path) -> Result<()> {
    let all = concatenate(&genes)?;
    phylo_io::write_fasta(File::create(folder.join("all.fasta"))?, &all)?;
    let (mut lines, mut end) = (String::new(), 0);
    for (number, gene) in if by_gene { genes } else { vec![all] }.iter().enumerate() {
        lines += &format!("{model}, g{number:03} = {}-{}\n", end + 1, end + gene.site_count());
        end += gene.site_count();
    }
    Ok(std::fs::write(folder.join("genes.part"), lines)?)
}

/// The seconds that IQ-TREE took, and its log-likelihood.
fn iqtree(options: &str, folder: &Path) -> Result<(f64, f64)> {
    let words =
        format!("-s all.fasta -p genes.part -T 1 -seed 1 -redo -quiet -keep-ident {options}");
    let (spent, ..) = measure("iqtree2", &Vec::from_iter(words.split(' ')), folder)?;
    let report = std::fs::read_to_string(folder.join("genes.part.iqtree"))?;
    let score = report
        .lines()
        .find_map(|line| line.strip_prefix("Log-likelihood of the tree: ")?.split(' ').next());
    Ok((spent, score.context("no log-likelihood in IQ-TREE's report")?.parse()?))
}

/// The seconds that we took. The tree is left in `ours.nwk`.
fn ours(model: &str, options: &str, folder: &Path) -> Result<f64> {
    let words = format!(
        "supertree all.fasta --partitions genes.part --model {} --gamma estimate -o ours.nwk \
         {options}",
        model.to_lowercase()
    );
    Ok(measure(&phylo()?, &Vec::from_iter(words.split(' ')), folder)?.0)
}

fn title(file: &str) -> &str {
    file.split('.').next().unwrap_or(file)
}

pub(crate) fn against_iqtree() -> Result<String> {
    let cases = SETS
        .iter()
        .flat_map(|&file| [(file, true), (file, false)])
        .filter(|&(file, by_gene)| !by_gene || file.ends_with(".nex"));
    let one = |(file, by_gene): (&str, bool)| {
        let folder = tempfile::tempdir()?;
        let (folder, model) = (folder.path(), prepare(file, by_gene, folder.path())?);
        let (theirs, _) = iqtree("-fast", folder)?;
        std::fs::rename(folder.join("genes.part.treefile"), folder.join("theirs.nwk"))?;
        let spent = ours(model, "--refine ml-thorough --threads 1", folder)?;
        let (own, peer) = (iqtree("-te ours.nwk", folder)?.1, iqtree("-te theirs.nwk", folder)?.1);
        let genes = if by_gene { "By gene" } else { "As one" };
        Ok(row([
            title(file).into(),
            genes.into(),
            format!("{own:.1}"),
            format!("{:+.1}", own - peer),
            seconds(spent),
            seconds(theirs),
            times(theirs / spent),
        ]))
    };
    let rows: Result<String> =
        Vec::from_iter(cases).into_par_iter().with_max_len(1).map(one).collect();
    Ok(table("Data | Model | Our log-likelihood | Lead over `-fast` | Our time | Its time | Ratio")
        + &rows?)
}

/// The last two numbers of each inner branch's label, by its edge in `topology`.
fn labels(path: &Path, topology: &Topology) -> Result<Vec<Option<[f64; 2]>>> {
    let tree: Tree = std::fs::read_to_string(path)?.parse()?;
    let mut labels = vec![None; topology.edges().len()];
    for (node, edge) in tree.nodes().zip(topology.edges_above(&tree)) {
        let numbers = tree
            .label(node)
            .into_iter()
            .flat_map(|label| label.split('/'))
            .filter_map(|part| part.parse().ok());
        edge.inspect(|&edge| labels[edge] = Vec::from_iter(numbers).last_chunk().copied());
    }
    Ok(labels)
}

fn correlation(pairs: &[(f64, f64)]) -> f64 {
    let mean = |value: &dyn Fn(f64, f64) -> f64| {
        pairs.iter().map(|&(x, y)| value(x, y)).sum::<f64>() / pairs.len() as f64
    };
    let (a, b) = (mean(&|x, _| x), mean(&|_, y| y));
    mean(&|x, y| (x - a) * (y - b))
        / (mean(&|x, _| (x - a).powi(2)) * mean(&|_, y| (y - b).powi(2))).sqrt()
}

pub(crate) fn branch_tests() -> Result<String> {
    let mut text =
        table("Data | `ml` | `ml-thorough` | The tests add | SH-like aLRT | aBayes | Branches");
    for file in ["nothofagus.nex", "iris.nex", "primula.nex", "single-gene-150.phy"] {
        let folder = tempfile::tempdir()?;
        let (folder, model) = (folder.path(), prepare(file, true, folder.path())?);
        // The tests' time is a difference, which one run of each would leave to chance.
        let mut best = [f64::INFINITY; 3];
        for _ in 0..5 {
            for (best, search) in best.iter_mut().zip(["ml-thorough", "ml", "ml --support alrt"]) {
                *best = best.min(ours(model, &format!("--threads 1 --refine {search}"), folder)?);
            }
        }
        let [thorough, quick, tested] = best;
        let tree: Tree = std::fs::read_to_string(folder.join("ours.nwk"))?.parse()?;
        std::fs::write(folder.join("bare.nwk"), tree.with_labels(|_| None).to_string())?;
        iqtree("-te bare.nwk -alrt 1000 -abayes", folder)?;
        let [own, peer] = ["ours.nwk", "genes.part.treefile"]
            .map(|name| labels(&folder.join(name), &Topology::from_tree(&tree, 0.0)));
        let both: Vec<_> =
            own?.into_iter().zip(peer?).filter_map(|(own, peer)| own.zip(peer)).collect();
        let [alrt, abayes] = [0, 1].map(|at| {
            format!(
                "{:.3}",
                correlation(&Vec::from_iter(both.iter().map(|(own, peer)| (own[at], peer[at]))))
            )
        });
        text += &row([
            title(file).into(),
            seconds(quick),
            seconds(thorough),
            seconds(tested - quick),
            alrt,
            abayes,
            both.len().to_string(),
        ]);
    }
    Ok(text)
}

pub(crate) fn one_long_gene() -> Result<String> {
    let folder = tempfile::tempdir()?;
    let folder = folder.path();
    run(
        phylo()?,
        &Vec::from_iter(
            "simulate alignment --taxa 60 --sites 30000 --gamma 1 -o all.fasta".split(' '),
        ),
        folder,
    )?;
    std::fs::write(folder.join("genes.part"), "GTR, all = 1-30000")?;
    let mut text = table("Search | One thread | Two | Ratio");
    for search in ["ml", "ml-thorough"] {
        let [one, two] = [1, 2]
            .map(|threads| ours("GTR", &format!("--refine {search} --threads {threads}"), folder));
        let (one, two) = (one?, two?);
        text += &row([format!("`{search}`"), seconds(one), seconds(two), times(one / two)]);
    }
    Ok(text)
}

pub(crate) fn ultrafast() -> Result<String> {
    const SETS: u64 = 4;
    let one = |seed: u64| {
        let folder = tempfile::tempdir()?;
        let (folder, data) =
            (folder.path(), Simulator::new(seed).patchy_genes(&PatchyGenes::new().deletion(0.5))?);
        write(data.genes, "K2P", true, folder)?;
        let options =
            "--partitions genes.part --model k2p --refine auto --support ufboot --threads 1";
        let (ours, _, own) = supertree(&["all.fasta".into()], options, folder)?;
        let (theirs, _) = iqtree("-m K2P -B 1000", folder)?;
        let peer = std::fs::read_to_string(folder.join("genes.part.treefile"))?;
        let mut figures = Vec::new();
        for (spent, tree) in [(ours, own.parse::<Tree>()?), (theirs, peer.parse()?)] {
            let is_true = compare::shared_splits(&tree, &data.tree);
            let strong =
                Vec::from_iter(tree.branches().filter(|&node| tree.support(node) >= Some(95.0)));
            let right = strong.iter().filter(|node| is_true[node.index()] == Some(true)).count();
            figures.extend([spent, strong.len() as f64, right as f64]);
        }
        Ok(figures)
    };
    let samples = phylo_benches::sample::replicate(0..SETS, one)?;
    let mut text = table("Program | Time | Ratio | Branches at 95 or more | Of those, true");
    for (name, own) in ["Ours", "`iqtree2 -B 1000`"].into_iter().zip(samples.chunks(3)) {
        let [spent, strong, right] = [0, 1, 2].map(|at| own[at].mean());
        let cells = [
            seconds(spent),
            times(spent / samples[0].mean()),
            format!("{strong:.1}"),
            format!("{:.1}%", 100.0 * right / strong),
        ];
        text += &row([name.into()].into_iter().chain(cells));
    }
    Ok(text)
}

pub(crate) fn model_choice() -> Result<String> {
    let one = |file: &str| {
        let folder = tempfile::tempdir()?;
        let folder = folder.path();
        prepare(file, true, folder)?;
        ours("gtr", "--refine auto --threads 1", folder)?;
        let lines = std::fs::read_to_string(folder.join("genes.part"))?.replace("GTR+G", "DNA");
        std::fs::write(folder.join("genes.part"), lines)?;
        let options = "--partitions genes.part --start-tree ours.nwk --support alrt --model bic \
                       --threads 1 --json run.json";
        let (spent, ..) = supertree(&["all.fasta".into()], options, folder)?;
        let (theirs, _) =
            iqtree("-te ours.nwk -m TEST -mset JC,F81,K2P,HKY,TN,GTR -mrate E,I,G,I+G", folder)?;
        let report = std::fs::read_to_string(folder.join("genes.part.iqtree"))?;
        let stated = report
            .lines()
            .find_map(|line| line.strip_prefix("Bayesian information criterion (BIC) score: "));
        let peer: f64 = stated.context("no BIC in IQ-TREE's report")?.trim().parse()?;
        let sites =
            phylo_io::read_path(folder.join("all.fasta"))?.into_alignment()?.site_count() as f64;
        let own = refinement("parameters", folder)? * sites.ln()
            - 2.0 * refinement("log_likelihood", folder)?;
        let change = format!("{:+.3}%", 100.0 * (own / peer - 1.0));
        Ok(row([
            title(file).into(),
            format!("{own:.0}"),
            change,
            seconds(spent),
            seconds(theirs),
            times(theirs / spent),
        ]))
    };
    let sets = [
        "iris.nex",
        "primula.nex",
        "allium.nex",
        "ranunculus.nex",
        "nothofagus.nex",
        "single-gene-150.phy",
    ];
    let rows: Result<String> = sets.into_par_iter().with_max_len(1).map(one).collect();
    Ok(table("Data | Our BIC | Against ModelFinder's | Our time | Its time | Ratio") + &rows?)
}
