//! Distances made on demand against those that are held.

use phylo_core::{Species, compare};
use phylo_sim::{PatchyGenes, Simulator};

use super::job::{Finished, Job};
use crate::{
    Combine, Edges, Gene, Options, Pipeline, Plan, Refine, Supertree, plan::Preparation,
    shape::Shape,
};

/// Alignments with fragments, and trees; in each, `t01` and `t02` are samples of one species.
fn study(taxa: usize, as_trees: bool, with_samples: bool) -> Vec<Gene> {
    let data = Simulator::new(1)
        .patchy_genes(&PatchyGenes::new().taxa(taxa).genes(8).fragments(0.2))
        .unwrap();
    let species =
        Species::new([("t01", "t01"), ("t02", "t01")].into_iter().filter(|_| with_samples))
            .unwrap();
    let gene = |(at, rows): (usize, &phylo_core::Alignment)| {
        let gene = Gene::alignment(format!("g{at}"), rows.clone());
        let tree = || {
            Gene::tree(
                gene.name(),
                Pipeline::new()
                    .refine(Refine::None)
                    .build(std::slice::from_ref(&gene))
                    .unwrap()
                    .tree,
            )
        };
        if as_trees || at == 0 { tree() } else { gene.clone() }.species(species.clone())
    };
    data.genes.iter().enumerate().map(gene).collect()
}

/// The distance tree if the genes' matrices are held, and if they are taken to be too large.
fn held_and_made(genes: &[Gene], options: &Options) -> [Supertree; 2] {
    let options = &Options { refine: Some(Refine::None), ..options.clone() };
    [0, u64::MAX].map(|bytes| {
        let mut shape = Shape::of(genes);
        shape.matrix_bytes = bytes;
        let plan = Plan::new(&shape, options, Preparation::default()).unwrap();
        match Job::new(genes, options, &plan).finish().unwrap() {
            Finished::Tree(tree) => *tree,
            Finished::Replicates(_) => panic!("no replicates were asked for"),
        }
    })
}

fn default_trees(genes: &[Gene]) -> [Supertree; 2] {
    held_and_made(genes, &Options::default())
}

fn merged(result: &Supertree) -> &phylo_core::DistanceMatrix {
    &result.findings.supermatrix.as_ref().unwrap().distances
}

#[test]
fn named_merges_and_their_holes_are_the_same() {
    for (edges, as_trees, with_samples) in [
        (Edges::Lengths, false, false),
        (Edges::Lengths, false, true),
        (Edges::Topology, true, true),
        (Edges::Lengths, true, false),
    ] {
        let genes = study(60, as_trees, with_samples);
        for combine in [Combine::Sdm, Combine::Weighted] {
            let options = Options { combine, edges, min_overlap: Some(50), ..Options::default() };
            let [held, made] = held_and_made(&genes, &options);
            assert_eq!(held.diagnostics.holes, made.diagnostics.holes);
            let counts = |found: &Supertree| {
                Vec::from_iter(
                    found
                        .diagnostics
                        .genes
                        .iter()
                        .map(|gene| [gene.no_common_site, gene.short_overlap, gene.saturated]),
                )
            };
            assert_eq!(counts(&held), counts(&made));
            assert!(as_trees || counts(&held).iter().any(|counts| counts[1] > 0));
            let mut pairs = merged(&held).known().zip(merged(&made).known());
            assert!(
                pairs.all(|(a, b)| (a.0, a.1) == (b.0, b.1) && (a.2 - b.2).abs() < 1e-9),
                "{combine:?}"
            );
        }
    }
}

#[test]
fn the_sampled_default_is_close_to_the_full_one_in_any_order_on_any_threads() {
    let mut genes = study(250, false, false);

    let on_threads = |threads: usize, genes: &[Gene]| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| default_trees(genes))
    };
    let [full, sampled] = on_threads(1, &genes);
    assert!(compare::robinson_foulds(&full.tree, &sampled.tree).normalized() < 0.1);
    for (a, b) in full.diagnostics.genes.iter().zip(&sampled.diagnostics.genes) {
        approx::assert_relative_eq!(a.rate.unwrap(), b.rate.unwrap(), max_relative = 0.01);
    }
    assert_ne!(merged(&full), merged(&sampled));
    genes.reverse();
    assert_eq!(on_threads(3, &genes)[1].tree, sampled.tree);
}

#[test]
fn on_many_taxa_the_default_beats_the_weighted_merge_whether_sampled_or_not() {
    let settings = phylo_sim::PatchyGenes::new().taxa(400).genes(15).deletion(0.4).sites(600);
    let data = Simulator::new(1).patchy_genes(&settings).unwrap();
    let named = |(at, rows)| Gene::alignment(format!("{at}"), rows);
    let genes: Vec<Gene> = data.genes.iter().cloned().enumerate().map(named).collect();
    let [held, sampled] = default_trees(&genes);
    let weighted = Pipeline::new().combine(Combine::Weighted).build(&genes).unwrap();
    let [weighted, held, sampled] = [weighted, held, sampled]
        .map(|result| compare::robinson_foulds(&data.tree, &result.tree).only_first);
    assert!(held.max(sampled) < weighted, "{held} and {sampled} against {weighted}");
}

#[test]
fn a_large_job_of_gene_trees_averages_its_counts_and_loses_no_accuracy() {
    let settings =
        phylo_sim::ConflictingGenes::new().taxa(120).genes(60).deletion(0.3).rate_spread(1.5);
    let data = Simulator::new(1).conflicting_genes(&settings).unwrap();
    let mut genes: Vec<Gene> = data
        .genes
        .iter()
        .enumerate()
        .map(|(at, tree)| Gene::tree(format!("{at}"), tree.clone()))
        .collect();
    let [held, made] = default_trees(&genes);
    assert_eq!(
        [&held, &made].map(|own| own.findings.joining.as_ref().unwrap().averaged_counts),
        [false, true]
    );
    let [before, after] =
        [&held, &made].map(|result| compare::robinson_foulds(&data.tree, &result.tree).only_first);
    assert!(after <= before + 2, "{after} wrong branches against {before}");
    genes.reverse();
    assert_eq!(default_trees(&genes)[1].tree, made.tree);
}
