//! Whole runs on simulated and on ugly data.

use approx::assert_relative_eq;
use phylo_core::{Alignment, Progress, Tree, compare};
use phylo_sdm::Warning as Merge;
use phylo_sim::{Dataset, PatchyGenes, Simulator};
use phylo_supertree::{
    Bootstrap, Combine, Edges, Error, Gene, Options, Pipeline, Refine, Resample, Supertree,
    SupportKind, Warning,
    phylo_fit::{fit_lengths, quartet_support},
};

fn with(set: impl FnOnce(&mut Options)) -> Pipeline {
    let mut options = Options::default();
    set(&mut options);
    options.into()
}

/// The distance tree.
fn build(genes: &[Gene]) -> Result<Supertree, Error> {
    Pipeline::new().refine(Refine::None).build(genes)
}

fn rebuild(genes: &[Gene]) -> Result<Tree, Error> {
    Ok(build(genes)?.tree)
}

fn simulated(seed: u64) -> (Dataset, Vec<Gene>) {
    let data = Simulator::new(seed).patchy_genes(&PatchyGenes::new().taxa(20).genes(6)).unwrap();
    let genes = data
        .genes
        .iter()
        .enumerate()
        .map(|(i, gene)| Gene::alignment(format!("g{i}"), gene.clone()))
        .collect();
    (data, genes)
}

fn sequences(name: &str, rows: &[(&str, &str)]) -> Gene {
    Gene::alignment(name, Alignment::new(rows.iter().copied()).unwrap())
}

fn trees(newick: &str) -> Vec<Gene> {
    Tree::parse_all(newick)
        .unwrap()
        .into_iter()
        .enumerate()
        .map(|(i, tree)| Gene::tree(format!("g{i}"), tree))
        .collect()
}

fn labelled(tree: &Tree, percent: impl Fn(phylo_core::NodeId) -> Option<f64>) -> String {
    tree.with_supports(|node| percent(node).map(Some)).to_string()
}

fn on_threads<R: Send>(threads: usize, job: impl FnOnce() -> R + Send) -> R {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(job)
}

#[test]
fn simulated_genes_give_their_tree_and_rates_in_any_order() {
    let (data, mut genes) = simulated(1);
    for refine in [Refine::None, Refine::Likelihood] {
        let result = on_threads(1, || Pipeline::new().refine(refine).build(&genes).unwrap());
        // Shorter branches carry only a handful of substitutions in all these genes together.
        let resolvable = data.tree.collapse(|node| data.tree.length(node) < Some(1e-3));
        assert_eq!(compare::robinson_foulds(&resolvable, &result.tree).only_first, 0);
        let rate = |name: &str| {
            result.diagnostics.genes.iter().find(|gene| gene.name == name).unwrap().rate.unwrap()
        };
        assert_relative_eq!(
            rate("g1") / rate("g0"),
            data.rates[1] / data.rates[0],
            max_relative = 0.2
        );
        genes.reverse();
        assert_eq!(
            on_threads(3, || Pipeline::new().refine(refine).build(&genes)).unwrap().tree,
            result.tree
        );
    }
}

#[test]
fn ugly_genes_give_a_tree_and_say_what_is_wrong() {
    let (_, mut genes) = simulated(2);
    genes.extend([
        Gene::alignment("copy", genes[0].as_alignment().unwrap().clone()),
        sequences("empty", &[("t01", "----"), ("ghost", "????")]),
        sequences("one", &[("hermit", "ACGT")]),
        sequences("same", &[("t01", "ACGTACGT"), ("t02", "ACGTACGT"), ("t03", "ACGTACGT")]),
        sequences("two", &[("t01", "ACGTACGT"), ("T01", "ACGTACGA")]),
    ]);
    for refine in [Refine::None, Refine::Likelihood] {
        let result = Pipeline::new().refine(refine).build(&genes).unwrap();
        let names = |names: &[&str]| names.iter().map(|&name| name.to_owned()).collect::<Vec<_>>();
        assert_eq!(result.tree.taxa().len(), 21);
        for expected in [
            Warning::TaxaWithoutData(names(&["ghost"])),
            Warning::UnconnectedTaxa(names(&["hermit"])),
            Warning::SimilarNames(vec![names(&["T01", "t01"])]),
            Warning::DuplicateGenes(vec![names(&["copy", "g0"])]),
            Warning::Combine(Merge::Empty(names(&["empty", "one"]))),
            Warning::Combine(Merge::NoVariation(names(&["same"]))),
        ] {
            // The merge's faults are not those of a likelihood tree.
            let applies = refine == Refine::None || !matches!(expected, Warning::Combine(_));
            assert_eq!(result.warnings().contains(&expected), applies, "{expected}");
        }
    }
}

#[test]
fn up_to_three_taxa_work_in_every_method() {
    let rows = [("a", "ACGTACGTAC"), ("b", "ACGTACGTAT"), ("c", "ACGTACGCAT")];
    for combine in [Combine::Auto, Combine::Sdm, Combine::SdmScale, Combine::Acs] {
        for (refine, triplets) in [(Refine::None, true), (Refine::Likelihood, false)] {
            let run = |n: usize| {
                with(|options| options.triplets = triplets)
                    .combine(combine)
                    .refine(refine)
                    .build(&[sequences("g", &rows[..n]), sequences("h", &rows[..n])])
            };
            assert_eq!(run(0).unwrap_err(), Error::NoData);
            (1..=3).for_each(|n| assert_eq!(run(n).unwrap().tree.taxa().len(), n));
        }
    }
}

#[test]
fn holes_are_counted_by_cause() {
    let genes = [
        sequences(
            "g",
            &[
                ("a", "ACGTACGT----"),
                ("b", "CATGCATG----"),
                ("c", "--------ACGT"),
                ("d", "ACGTCATGACGT"),
            ],
        ),
        sequences("h", &[("d", "ACGTAC"), ("e", "ACGTAT")]),
    ];
    let holes =
        Pipeline::new().model(phylo_ml::ModelName::Jc69).merge(&genes).unwrap().diagnostics.holes;
    assert_eq!(
        (holes.total_pairs, holes.no_common_gene, holes.no_common_site, holes.saturated),
        (10, 3, 2, 1)
    );
}

#[test]
fn counted_edges_get_lengths_where_there_are_any() {
    let measured = "((a:1,b:2):1,c:1,(d:3,e:1):2);";
    let mixed = build(&trees(&format!("{measured} ((a,b),c,(d,e));"))).unwrap();
    assert_eq!(mixed.diagnostics.edges, Some(Edges::Topology));
    assert_relative_eq!(
        mixed.tree.path_lengths().unwrap().between("b", "d").unwrap(),
        8.0,
        max_relative = 1e-9
    );
    let bare = trees("((a,b),c,(d,e)); ((a,b),d,e);");
    assert!(build(&bare).unwrap().diagnostics.warnings.contains(&Warning::LengthsInEdges));
    assert_eq!(
        with(|options| options.edges = Edges::Lengths)
            .refine(Refine::None)
            .build(&bare)
            .unwrap_err(),
        Error::NoLengths("g0".into())
    );
    assert!(matches!(
        Pipeline::new().refine(Refine::Likelihood).build(&bare),
        Err(Error::NeedsSequences { .. })
    ));
}

#[test]
fn least_squares_lengths_cannot_be_improved_one_at_a_time() {
    let mut simulator = Simulator::new(3);
    let tree = simulator.uneven_tree(15, 0.8, 1.0).unwrap();
    let wrong = simulator.uneven_tree(15, 0.8, 1.0).unwrap();
    let noisy = simulator.add_noise(&tree.path_lengths().unwrap(), 0.2).unwrap();
    let distances = simulator.delete_distances(&noisy, 0.2).unwrap();
    let criterion = |tree: &Tree| {
        let paths = tree.path_lengths().unwrap();
        distances.known().map(|(i, j, d)| (1.0 - paths.get(i, j).unwrap() / d).powi(2)).sum::<f64>()
    };
    for shape in [tree, wrong] {
        let fitted = fit_lengths(&shape, &distances, None).unwrap().tree;
        for (node, step) in fitted.branches().flat_map(|node| [(node, 1e-5), (node, -1e-5)]) {
            let mut moved = fitted.clone();
            moved.set_length(node, Some((fitted.length(node).unwrap() + step).max(0.0))).unwrap();
            assert!(
                fitted.length(node) >= Some(0.0) && criterion(&moved) >= criterion(&fitted) - 1e-12
            );
        }
    }
    let star: Tree = "(a:1,b:1,c:1);".parse().unwrap();
    let mut open = star.path_lengths().unwrap();
    open.set(0, 1, None).unwrap();
    assert_eq!(fit_lengths(&star, &open, None).unwrap().undetermined_lengths, 1);
}

#[test]
fn quartets_are_counted_among_the_known() {
    let tree: Tree = "((a:1,b:1):1,c:1,(d:1,e:1):1);".parse().unwrap();
    let mut distances = tree.path_lengths().unwrap();
    distances.set(0, 4, None).unwrap();
    distances.set(3, 4, Some(9.0)).unwrap();
    let support = quartet_support(&tree, &distances, 1000, 1).unwrap();
    assert_eq!(labelled(&tree, |node| support.percent(node)), "((a:1,b:1)100:1,c:1,(d:1,e:1)0:1);");
    let cherry = tree.children(tree.root())[0];
    assert_eq!((support.known(cherry), support.total(cherry)), (1, 2));
}

#[test]
fn quartet_support_answers_for_the_nodes_of_a_rooted_tree() {
    for (newick, expected) in [
        ("((a:1,b:1):1,((c:1,d:1):1,e:1):1);", "((a:1,b:1)100:1,((c:1,d:1)100:1,e:1)100:1);"),
        ("(a:1,(b:1,(c:1,d:1):1):1);", "(a:1,(b:1,(c:1,d:1)100:1):1);"),
    ] {
        let tree: Tree = newick.parse().unwrap();
        let support = quartet_support(&tree, &tree.path_lengths().unwrap(), 1000, 1).unwrap();
        assert_eq!(labelled(&tree, |node| support.percent(node)), expected);
        assert_eq!(support.percent(tree.root()), None);
    }
}

#[test]
fn ranges_of_replicates_add_up_to_the_whole_on_any_thread_count() {
    let (_, genes) = simulated(4);
    let tree = build(&genes).unwrap().tree;

    for (resample, kind) in
        [(Resample::Sites, SupportKind::Split), (Resample::Both, SupportKind::Transfer)]
    {
        let bootstrap = Bootstrap::new(20).resample(resample).kind(kind);
        let whole = on_threads(3, || bootstrap.support(&genes, &tree, rebuild).unwrap());
        assert_eq!(on_threads(1, || bootstrap.support(&genes, &tree, rebuild).unwrap()), whole);
        let trees_of = |ranges: &[std::ops::Range<usize>]| {
            let mut trees = std::collections::BTreeMap::new();
            for range in ranges {
                bootstrap
                    .run(&genes, range.clone(), rebuild, |at, tree| _ = trees.insert(at, tree))
                    .unwrap();
            }
            trees
        };
        assert_eq!(trees_of(&[7..20, 0..7]), trees_of(&[0..10, 10..20]));
        let percents: Vec<f64> = tree.nodes().filter_map(|node| whole.percent(node)).collect();
        assert!(
            percents.len() == 17
                && percents.contains(&100.0)
                && percents.iter().any(|&percent| percent < 100.0)
        );
    }
}

#[test]
fn a_branch_that_no_gene_spans_gets_no_support() {
    let genes = trees("((a,c),d,e); ((b,c),d,e);");
    for newick in ["(((a,c),b),d,e);", "((a,c),(b,(d,e)));"] {
        let tree: Tree = newick.parse().unwrap();
        let support = Bootstrap::new(1).support(&genes, &tree, |_| Ok(tree.clone())).unwrap();
        let labelled = labelled(&tree, |node| support.percent(node));
        assert!(labelled.contains("(a,c)0") && labelled.contains(")100"), "{labelled}");
    }
}

#[test]
fn ties_get_no_support() {
    let stars = trees("(a,b,c,d,e); (a,b,c,d,e);");
    let tree = build(&stars).unwrap().tree;
    let support = Bootstrap::new(5).support(&stars, &tree, rebuild).unwrap();
    assert_eq!(tree.nodes().filter_map(|node| support.percent(node)).collect::<Vec<_>>(), [0.0; 2]);
}

#[test]
fn failed_and_incomplete_replicates_are_reported() {
    let genes = trees("(a:1,b:1,(c:1,d:1):1); (c:1,d:1,(e:1,f:1):1); (e:1,f:1,(g:1,h:1):1);");
    let tree = build(&genes).unwrap().tree;

    let support = Bootstrap::new(40).support(&genes, &tree, rebuild).unwrap();
    assert!(
        support.failed() > 0
            && support.incomplete() > 0
            && support.failed() + support.incomplete() < 40
    );
    assert_eq!(support.failures().map(|(_, count)| count).sum::<usize>(), support.failed());
    assert_eq!(
        Bootstrap::new(5).support(&genes[..1], &tree, rebuild),
        Err(Error::NothingToResample)
    );
    let stop = Progress::new(|_| std::ops::ControlFlow::Break(()));
    assert!(
        Bootstrap::new(5)
            .progress(stop)
            .support(&genes, &tree, rebuild)
            .unwrap_err()
            .is_cancelled()
    );
}

#[test]
fn a_genes_given_length_is_its_weight_in_the_default_merge() {
    let (_, genes) = simulated(3);
    let own = Pipeline::new().merge(&genes[..1]).unwrap().supermatrix.distances;
    let misfit = |genes: &[Gene]| {
        let merged = Pipeline::new().merge(genes).unwrap().supermatrix;
        let pairs = own.known().map(|(i, j, d)| {
            (
                d / merged.sources[0].rate(),
                merged.distances.between(&own.taxa()[i], &own.taxa()[j]).unwrap(),
            )
        });
        pairs.map(|(own, merged)| (own - merged).abs()).sum::<f64>()
    };
    let heavy = [vec![genes[0].clone().sites(1_000_000)], genes[1..].to_vec()].concat();
    assert!(misfit(&heavy) < 0.1 * misfit(&genes));
}
