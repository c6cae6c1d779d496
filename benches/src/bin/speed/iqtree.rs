//! The likelihood search, its support and the tests of trees, beside IQ-TREE.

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
    harness::{measure, phylo, seconds, times},
    studies::{refinement, supertree},
};

/// IQ-TREE 2.0.7's full search on each study as [`prepare`] writes it, with `-T 1 -seed 1`: its
/// log-likelihood, and its seconds. It takes too long to repeat.
const FULL_SEARCH: [(&str, f64, f64); 4] = [
    ("allium.nex", -10_260.139, 64.9),
    ("iris.nex", -24_260.702, 231.9),
    ("primula.nex", -38_102.292, 349.3),
    ("ranunculus.nex", -30_147.228, 270.7),
];

/// Writes `all.fasta` and `genes.part`, without the genes of under four taxa. Returns the model's
/// name.
fn prepare(file: &str, folder: &Path) -> Result<&'static str> {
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
    write(genes, &format!("{model}+F+G"), folder)?;
    Ok(model)
}

fn write(genes: Vec<Alignment>, model: &str, folder: &Path) -> Result<()> {
    let all = concatenate(&genes)?;
    phylo_io::write_fasta(File::create(folder.join("all.fasta"))?, &all)?;
    let (mut lines, mut end) = (String::new(), 0);
    for (number, gene) in genes.iter().enumerate() {
        lines += &format!("{model}, g{number:03} = {}-{}\n", end + 1, end + gene.site_count());
        end += gene.site_count();
    }
    Ok(std::fs::write(folder.join("genes.part"), lines)?)
}

/// The seconds that IQ-TREE took, and its log-likelihood.
fn iqtree(options: &str, folder: &Path) -> Result<(f64, f64)> {
    let words = format!(
        "-s all.fasta -st DNA -p genes.part -T 1 -seed 1 -redo -quiet -keep-ident {options}"
    );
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
        "supertree all.fasta --partitions genes.part --model {} -o ours.nwk \
         {options}",
        model.to_lowercase()
    );
    Ok(measure(&phylo()?, &Vec::from_iter(words.split(' ')), folder)?.0)
}

fn title(file: &str) -> &str {
    file.split('.').next().unwrap_or(file)
}

pub(crate) fn full_search() -> Result<String> {
    let one = |(file, theirs, their_time): (&str, f64, f64)| {
        let folder = tempfile::tempdir()?;
        let (folder, model) = (folder.path(), prepare(file, folder.path())?);
        let (mut leads, mut spent) = (Vec::new(), 0.0);
        for seed in 1..=5 {
            spent +=
                ours(model, &format!("--threads 1 --support none --seed {seed}"), folder)? / 5.0;
            leads.push(format!("{:+.1}", iqtree("-te ours.nwk", folder)?.1 - theirs));
        }
        let speed = [seconds(spent), seconds(their_time), times(their_time / spent)];
        Ok(row([title(file).into(), format!("{theirs:.1}"), leads.join(", ")]
            .into_iter()
            .chain(speed)))
    };
    let rows: Result<String> = FULL_SEARCH.into_par_iter().with_max_len(1).map(one).collect();
    Ok(table(
        "Study | Its log-likelihood | Our lead, with five seeds | Our time | Its time | Ratio",
    ) + &rows?)
}

pub(crate) fn ultrafast() -> Result<String> {
    let one = |seed: u64| {
        let folder = tempfile::tempdir()?;
        let folder = folder.path();
        let data = Simulator::new(seed)
            .patchy_genes(&PatchyGenes::new().taxa(40).genes(8).deletion(0.65))?;
        write(data.genes, "K2P", folder)?;
        let (ours, _, own) = supertree(
            &["all.fasta".into()],
            "--partitions genes.part --gamma none --threads 1",
            folder,
        )?;
        let (theirs, _) = iqtree("-B 1000", folder)?;
        let peer = std::fs::read_to_string(folder.join("genes.part.treefile"))?;
        let mut figures = Vec::new();
        for (spent, tree) in [(ours, own.parse::<Tree>()?), (theirs, peer.parse()?)] {
            let is_true = compare::shared_splits(&tree, &data.tree);
            let strong =
                Vec::from_iter(tree.branches().filter(|&node| tree.support(node) >= Some(95.0)));
            let right = strong.iter().filter(|node| is_true[node.index()] == Some(true)).count();
            figures.extend([spent, right as f64, (strong.len() - right) as f64]);
        }
        Ok(figures)
    };
    let samples = phylo_benches::sample::replicate(0..10, one)?;
    let mut text = table("Program | Time | Ratio | True branches at 95 or more | False ones");
    for (name, own) in ["Ours", "`iqtree2 -B 1000`"].into_iter().zip(samples.chunks(3)) {
        let [right, wrong] = [1, 2].map(|at| own[at].0.iter().sum::<f64>().to_string());
        let spent = own[0].mean();
        text += &row([name.into(), seconds(spent), times(spent / samples[0].mean()), right, wrong]);
    }
    Ok(text)
}

/// The rivals are the trees of searches that stopped sooner.
pub(crate) fn tree_tests() -> Result<String> {
    let one = |file: &str| {
        let folder = tempfile::tempdir()?;
        let (folder, model) = (folder.path(), prepare(file, folder.path())?);
        let mut trees = Vec::<Tree>::new();
        for search in ["auto", "ml", "ls", "none"] {
            ours(
                model,
                &format!("--threads 1 --support none --zero-negative --refine {search}"),
                folder,
            )?;
            let tree = phylo_benches::inputs::read_tree(&folder.join("ours.nwk"))?;
            if trees.iter().all(|other| compare::robinson_foulds(other, &tree).count() > 0) {
                trees.push(tree);
            }
        }
        std::fs::write(
            folder.join("trees"),
            String::from_iter(trees.iter().map(|tree| format!("{tree}\n"))),
        )?;
        let words = "test all.fasta --partitions genes.part --trees trees --threads 1";
        let (spent, _, own) = measure(&phylo()?, &Vec::from_iter(words.split(' ')), folder)?;
        let (theirs, _) = iqtree("-n 0 -z trees -zb 10000 -au", folder)?;
        let report = std::fs::read_to_string(folder.join("genes.part.iqtree"))?;
        let numbers = |line: &str| {
            Vec::from_iter(line.split_whitespace().filter_map(|word| word.parse::<f64>().ok()))
        };
        let peer = report.lines().skip_while(|line| !line.contains("p-AU")).skip(2).map(numbers);
        // Its columns: the tree, logL, deltaL, bp-RELL, p-KH, p-SH, c-ELW and p-AU.
        let mut gaps = [0.0_f64; 3];
        for (own, peer) in own.lines().skip(1).map(numbers).zip(peer) {
            let [delta, own @ ..]: [f64; 4] =
                *own.last_chunk().context("a row of ours is short")?;
            // Between trees that differ only at open branches, rounding decides the p-values.
            if delta < 1.0 {
                continue;
            }
            for ((gap, own), column) in gaps.iter_mut().zip(own).zip([4, 5, 7]) {
                *gap =
                    gap.max((own - peer.get(column).context("a row of IQ-TREE's is short")?).abs());
            }
        }
        let speed = [seconds(spent), seconds(theirs), times(theirs / spent)];
        Ok(row([title(file).into()]
            .into_iter()
            .chain(gaps.map(|gap| format!("{gap:.3}")))
            .chain(speed)))
    };
    let sets = ["allium.nex", "nothofagus.nex", "iris.nex", "ranunculus.nex"];
    let rows: Result<String> = sets.into_par_iter().with_max_len(1).map(one).collect();
    Ok(table("Study | KH | SH | AU | Our time | Its time | Ratio") + &rows?)
}

/// The last two numbers of each inner branch's label, by its edge in `topology`.
fn labels(path: &Path, topology: &Topology) -> Result<Vec<Option<[f64; 2]>>> {
    let tree: Tree = std::fs::read_to_string(path)?.parse()?;
    let mut labels = vec![None; topology.edges().len()];
    for (node, edge) in tree.nodes().zip(topology.edges_above(&tree)) {
        if let Some(edge) = edge {
            let label = tree.written_label(node);
            let numbers = label.split('/').filter_map(|part| part.parse().ok());
            labels[edge] = Vec::from_iter(numbers).last_chunk().copied();
        }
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
    let mut text = table("Data | Branches | SH-like aLRT | aBayes");
    for file in ["nothofagus.nex", "iris.nex", "primula.nex", "single-gene-150.phy"] {
        let folder = tempfile::tempdir()?;
        let (folder, model) = (folder.path(), prepare(file, folder.path())?);
        ours(model, "--support alrt", folder)?;
        let tree: Tree = std::fs::read_to_string(folder.join("ours.nwk"))?.parse()?;
        std::fs::write(folder.join("bare.nwk"), tree.with_supports(|_| []).to_string())?;
        iqtree("-te bare.nwk -alrt 1000 -abayes", folder)?;
        let [own, peer] = ["ours.nwk", "genes.part.treefile"]
            .map(|name| labels(&folder.join(name), &Topology::from_tree(&tree, 0.0)));
        let both: Vec<_> =
            own?.into_iter().zip(peer?).filter_map(|(own, peer)| own.zip(peer)).collect();
        anyhow::ensure!(!both.is_empty(), "no branch of {file} has both programs' supports");
        let [alrt, abayes] = [0, 1].map(|at| {
            format!(
                "{:.3}",
                correlation(&Vec::from_iter(both.iter().map(|(own, peer)| (own[at], peer[at]))))
            )
        });
        text += &row([title(file).into(), both.len().to_string(), alrt, abayes]);
    }
    Ok(text)
}

pub(crate) fn model_choice() -> Result<String> {
    let one = |file: &str| {
        let folder = tempfile::tempdir()?;
        let folder = folder.path();
        prepare(file, folder)?;
        ours("gtr", "--threads 1", folder)?;
        let lines = std::fs::read_to_string(folder.join("genes.part"))?.replace("GTR+F+G", "DNA");
        std::fs::write(folder.join("genes.part"), lines)?;
        let options = "--partitions genes.part --start-tree ours.nwk --refine none --support none --model bic \
                       --threads 1 --json run.json";
        let (spent, ..) = supertree(&["all.fasta".into()], options, folder)?;
        let (theirs, _) = iqtree("-te ours.nwk -m TEST", folder)?;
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
    let sets = ["allium.nex", "iris.nex", "nothofagus.nex", "ranunculus.nex"];
    let rows: Result<String> = sets.into_par_iter().with_max_len(1).map(one).collect();
    Ok(table("Data | Our BIC | Against ModelFinder's | Our time | Its time | Ratio") + &rows?)
}
