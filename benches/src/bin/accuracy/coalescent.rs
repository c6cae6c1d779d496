//! Gene trees that conflict: protocol D.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use phylo_benches::{
    docs::{row, table},
    inputs::{estimated_tree, published, published_genes, unpacked},
    sample::replicate,
};
use phylo_core::{Tree, compare};
use phylo_sim::{ConflictingGenes, Simulator};
use phylo_supertree::{Gene, GeneFiles, Pipeline, Refine};

/// With no search, and by default.
fn errors(genes: &[Gene], truth: &Tree) -> Result<Vec<f64>> {
    let pipelines = [Pipeline::new().refine(Refine::None), Pipeline::new()];
    pipelines
        .iter()
        .map(|pipeline| {
            Ok(compare::robinson_foulds(truth, &pipeline.build(genes)?.tree).normalized())
        })
        .collect()
}

fn study(seed: u64, branch: f64, deletion: f64) -> Result<(Tree, Vec<Gene>)> {
    let count = if deletion > 0.5 { 300 } else { 100 };
    let mut simulator = Simulator::new(seed);
    let data = simulator.conflicting_genes(
        &ConflictingGenes::new().genes(count).branch(branch).deletion(deletion).rate_spread(0.5),
    )?;
    let estimate =
        |(at, gene)| Ok(Gene::tree(format!("g{at:03}"), estimated_tree(&simulator.locus(gene)?)?));
    let genes = data.genes.iter().enumerate().map(estimate).collect::<Result<_>>()?;
    Ok((data.tree, genes))
}

const CELLS: [(&str, f64, f64); 6] = [
    ("High", 0.5, 0.0),
    ("High", 0.5, 0.5),
    ("High", 0.5, 0.8),
    ("Low", 1.5, 0.0),
    ("Low", 1.5, 0.5),
    ("Low", 1.5, 0.8),
];

pub(crate) fn against_peers() -> Result<String> {
    let recorded = std::fs::read_to_string(published("coalescent/errors.tsv")?)?;
    let mut cells = BTreeMap::<String, Vec<Vec<f64>>>::new();
    for line in recorded.lines().skip(1) {
        let (set, peers) = line.split_once('\t').context("a line has no tab")?;
        let truth =
            std::fs::read_to_string(published(&format!("coalescent/{set}.true.nwk"))?)?.parse()?;
        let mut figures =
            errors(&published_genes(&format!("coalescent/{set}.genes.nwk"))?, &truth)?;
        figures.extend(peers.split('\t').skip(1).map(str::parse).collect::<Result<Vec<f64>, _>>()?);
        let deletion = set.split('-').nth(1).context("a set has no deletion in its name")?;
        for cell in [format!("{}%", deletion.parse::<u8>()?), "All".into()] {
            cells.entry(cell).or_default().push(figures.clone());
        }
    }
    let mut text =
        table("Deletion | `--refine none` | No options | ASTRID | wASTRID | ASTRAL-IV | wASTRAL");
    for (cell, sets) in cells {
        let mean = |at: usize| {
            format!("{:.3}", sets.iter().map(|set| set[at]).sum::<f64>() / sets.len() as f64)
        };
        text += &row([cell].into_iter().chain((0..sets[0].len()).map(mean)));
    }
    Ok(text)
}

pub(crate) fn posteriors() -> Result<String> {
    const BANDS: [std::ops::Range<f64>; 3] = [0.95..1.1, 0.7..0.95, 0.0..0.7];
    let samples = replicate(0..60, |seed| {
        let (_, branch, deletion) = CELLS[seed as usize % CELLS.len()];
        let (truth, genes) = study(seed, branch, deletion)?;
        let found = Pipeline::new().build(&genes)?.branches;
        let is_true = compare::shared_splits(found.tree(), &truth);
        let count = |band: std::ops::Range<f64>| {
            let within = || {
                found.iter().filter(|(_, branch)| {
                    let chance = branch.concordance.as_ref().and_then(|own| own.local_posterior());
                    chance.is_some_and(|chance| band.contains(&chance))
                })
            };
            [
                within().filter(|(node, _)| is_true[node.index()] == Some(true)).count() as f64,
                within().count() as f64,
            ]
        };
        Ok(BANDS.into_iter().flat_map(count).collect())
    })?;
    let cells = samples.chunks(2).map(|pair| pair[0].share_of(&pair[1]));
    Ok(table("Local posterior 0.95 or more | 0.7 to 0.95 | Under 0.7") + &row(cells))
}

pub(crate) fn simphy() -> Result<String> {
    let folder = unpacked("simphy.tar.xz")?;
    let path = |name: String| folder.path().join("simphy").join(name);
    let recorded = std::fs::read_to_string(path("errors.tsv".into()))?;
    let mut lines = recorded.lines().map(|line| Vec::from_iter(line.split('\t')));
    // After the set's name come two columns of our own.
    let peers = lines.next().context("no header")?.split_off(3);
    let files = GeneFiles::new()
        .reader(phylo_io::Reader::new().naming(phylo_io::Naming::new().allow_copies(true)));

    let mut cells = BTreeMap::<&str, Vec<Vec<f64>>>::new();
    for line in lines {
        let (set, mut figures) = (line[0], Vec::new());
        let truth: Tree = std::fs::read_to_string(path(format!("{set}.true.nwk")))?.parse()?;
        let genes = files.read([path(format!("{set}.genes.nwk"))])?.genes;
        for refine in [Refine::None, Refine::Auto] {
            figures.push(
                compare::robinson_foulds(
                    &truth,
                    &Pipeline::new().refine(refine).build(&genes)?.tree,
                )
                .normalized(),
            );
        }
        figures.extend(line[3..].iter().map(|cell| cell.parse().unwrap_or(f64::NAN)));
        let kinds = [
            ("clade", "Clades missing"),
            ("rand", "70% missing"),
            ("gdlhigh", "Much duplication"),
            ("gdl", "Some duplication"),
        ];
        let kind =
            kinds.into_iter().find(|kind| set.contains(kind.0)).map_or("Complete", |kind| kind.1);
        cells.entry(kind).or_default().push(figures);
    }
    let mut text = table(
        "Genes | Sets | `--refine none` | No options | ASTRAL-IV | The best peer | Against it",
    );
    for (kind, sets) in cells {
        let mean = |at: usize| sets.iter().map(|set| set[at]).sum::<f64>() / sets.len() as f64;
        let known = peers
            .iter()
            .zip(2..)
            .map(|(name, at)| (mean(at), name))
            .filter(|peer| !peer.0.is_nan());
        let (least, best) = known.min_by(|a, b| a.0.total_cmp(&b.0)).context("no peer")?;
        let [default, auto, astral] =
            [0, 1, 2].map(|at| format!("{:.3}", mean(at)).replace("NaN", ""));
        let change = format!("{:+.0}%", 100.0 * (mean(1) / least - 1.0));
        text += &row([
            kind.into(),
            sets.len().to_string(),
            default,
            auto,
            astral,
            format!("{least:.3}, {best}"),
            change,
        ]);
    }
    Ok(text)
}
