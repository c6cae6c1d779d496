//! Supertrees from source trees that overlap in part.

use anyhow::{Context, Result};
use phylo_benches::{
    docs::{row, table},
    inputs::{read_tree, unpacked},
};
use phylo_core::compare;
use phylo_supertree::{Gene, Pipeline, Verdict, read_genes};

/// Each kind of case, how its folders' names start, and whether lengths and supports are removed.
const KINDS: [(&str, &str, bool); 7] = [
    ("SMIDGen, 100 taxa", "smidgen100-", false),
    ("SMIDGen, 500 taxa", "smidgen500-", false),
    ("The same, bare topologies", "smidgen500-", true),
    ("SMIDGen, 1,000 taxa", "smidgen1000-", false),
    ("Sparse and compatible", "sparse", false),
    ("Compatible, 1,000 taxa", "dcm", false),
    ("Random samples", "sampled", false),
];

/// Peers whose errors were recorded with the cases.
const PEERS: [&str; 8] = [
    "scs",
    "scs-branch",
    "mrl-fasttree",
    "mrl-raxml",
    "astral4",
    "wastral",
    "tree-qmc",
    "tree-qmc-ws",
];

pub(crate) fn against_peers() -> Result<String> {
    let folder = unpacked("supertrees.tar.xz")?;
    let recorded = std::fs::read_to_string(folder.path().join("errors.tsv"))?;
    let recorded = Vec::from_iter(recorded.lines().map(|line| Vec::from_iter(line.split('\t'))));
    let mut text = table(
        "Sources | Sets | True branches missed | The best peer | Branches not open | Of those, true \
         | With support of 95, true",
    );
    for (kind, start, is_bare) in KINDS {
        let mut cases = Vec::from_iter(
            recorded.iter().map(|line| line[0]).filter(|case| case.starts_with(start)),
        );
        cases.dedup();
        let mut missed = 0.0;
        // All branches, those that are determined, and the strong; each with the true ones.
        let mut counts = [[0.0; 2]; 3];
        for case in &cases {
            let mut genes = read_genes([folder.path().join(case).join("sources.nwk")])?.genes;
            for gene in genes.iter_mut().filter(|_| is_bare) {
                let tree = gene.as_tree().context("a source is no tree")?.with_lengths(|_| None)?;
                *gene = Gene::tree(gene.name(), tree.with_supports(|_| []));
            }
            let result = Pipeline::new().build(&genes)?;
            let truth = read_tree(&folder.path().join(case).join("true.nwk"))?;
            let truth = truth
                .restrict(|name| result.tree.taxa().contains(name))
                .context("no common taxon")?;
            let lacking = compare::robinson_foulds(&truth, &result.tree).only_first;
            missed += lacking as f64 / truth.unrooted().inner_branches().count() as f64;
            let is_true = compare::shared_splits(result.branches.tree(), &truth);
            for (node, branch) in result.branches.iter() {
                let posterior = branch.concordance.as_ref().and_then(|own| own.local_posterior());
                let is_strong = branch.samples >= Some(95.0) || posterior >= Some(0.95);
                for (count, applies) in
                    counts.iter_mut().zip([true, branch.verdict != Verdict::Open, is_strong])
                {
                    count[0] += f64::from(applies);
                    count[1] += f64::from(applies && is_true[node.index()] == Some(true));
                }
            }
        }
        let mean_of = |peer: &'static str| {
            let error = |case: &&str| {
                recorded.iter().find(|line| line[..2] == [*case, peer])?[3].parse::<f64>().ok()
            };
            Some((cases.iter().map(error).sum::<Option<f64>>()? / cases.len() as f64, peer))
        };
        let best = PEERS.into_iter().filter_map(mean_of).min_by(|a, b| a.0.total_cmp(&b.0));
        let percent = |share: f64| format!("{:.1}%", 100.0 * share);
        let [all, determined, strong] = counts;
        text += &row([
            kind.into(),
            cases.len().to_string(),
            percent(missed / cases.len() as f64),
            best.map(|(error, peer)| format!("{}, {peer}", percent(error))).unwrap_or_default(),
            percent(determined[0] / all[0]),
            percent(determined[1] / determined[0]),
            percent(strong[1] / strong[0]),
        ]);
    }
    Ok(text)
}
