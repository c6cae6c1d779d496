use phylo_core::Tree;
use phylo_sim::{Shape, Simulator};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{date_from_sources, dated_supertree};

fn trees<const N: usize>(texts: [&str; N]) -> [Tree; N] {
    texts.map(|text| text.parse().unwrap())
}

#[test]
fn exact_sources_give_their_ages_and_every_branch_that_is_not_open_is_true() {
    let mut open = 0;
    for seed in 0..200 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let truth = Simulator::new(seed)
            .clock_tree(if seed % 4 == 0 { Shape::OutDegree(3) } else { Shape::Yule }, 20)
            .unwrap();
        let sources = Vec::from_iter(
            (0..5).filter_map(|_| truth.restrict(|name| name == "t01" || rng.random_bool(0.45))),
        );
        let sources = Vec::from_iter(&sources);
        let dated = dated_supertree(&sources).unwrap();
        let given = date_from_sources(&truth, &sources).unwrap();
        let partial =
            date_from_sources(&truth.restrict(|name| name < "t18").unwrap(), &sources).unwrap();
        assert!(
            given.tree.taxa().len() == 20
                && dated.tree.taxa().iter().all(|name| partial.tree.taxa().contains(name))
        );
        for result in [&dated, &given] {
            let paths = result.tree.path_lengths().unwrap();
            for known in sources.iter().map(|source| source.path_lengths().unwrap()) {
                assert!(
                    known.known().all(|(i, j, d)| (paths
                        .between(&known.taxa()[i], &known.taxa()[j])
                        .unwrap()
                        - d)
                        .abs()
                        < 1e-8),
                    "seed {seed}"
                );
            }
            assert!(
                result.not_ultrametric.is_empty()
                    && result.other_unit.is_empty()
                    && super::is_ultrametric(&result.tree)
            );
        }
        let firm = dated.tree.collapse(|node| dated.open.contains(&node));
        assert_eq!(
            phylo_core::compare::rooted_robinson_foulds(&truth, &firm).only_second,
            0,
            "seed {seed}"
        );
        open += dated.open.len();
    }
    assert!((50..1200).contains(&open), "{open}");
}

#[test]
fn a_child_older_than_its_parent_shares_their_mean() {
    let [tree, old, young] = trees(["((a,b),c);", "(a:9,b:9);", "((a:1,b:1):1,c:2);"]);
    assert_eq!(
        date_from_sources(&tree, &[&old, &young]).unwrap().tree.to_string(),
        "((a:4,b:4):0,c:4);"
    );
}

#[test]
fn odd_sources_are_named_and_rounded_ones_are_not() {
    let sources = trees([
        "((a:1,b:1):2,c:3);",
        "((a:1.1,b:1.1):2,c:3.1);",
        "((a:1.01,b:1.02):2.01,c:3.01);",
        "((a:1,b:2):2,c:3);",
        "((a:1e6,b:1e6):2e6,c:3e6);",
    ]);
    let dated = dated_supertree(&sources.each_ref()).unwrap();
    assert_eq!(
        (dated.not_ultrametric, dated.other_unit.len(), dated.other_unit[0].0),
        (vec![3], 1, 4)
    );
}

/// Average linkage on the mean distances, over the pairs that are known.
fn average_linkage(sources: &[&Tree]) -> Tree {
    let paths = Vec::from_iter(sources.iter().map(|tree| tree.path_lengths().unwrap()));
    let mean = |values: Vec<f64>| values.iter().sum::<f64>() / values.len() as f64;
    let known = |a: &str, b: &str| mean(paths.iter().filter_map(|own| own.between(a, b)).collect());
    let taxa = phylo_core::Taxa::union(sources.iter().map(|tree| tree.taxa()));
    let mut clusters = Vec::from_iter(taxa.iter().map(|name| (vec![name], name.to_owned(), 0.0)));
    while clusters.len() > 1 {
        let apart = |(i, j): (usize, usize)| {
            let pairs =
                clusters[i].0.iter().flat_map(|a| clusters[j].0.iter().map(|b| known(a, b)));
            (mean(pairs.filter(|d| !d.is_nan()).collect()), i, j)
        };
        let pairs = (0..clusters.len()).flat_map(|i| (0..i).map(move |j| (i, j))).map(apart);
        let (d, i, j) =
            pairs.filter(|own| !own.0.is_nan()).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
        let (a, b) = (clusters.remove(i), clusters.remove(j));
        let text = format!("({}:{},{}:{})", a.1, d / 2.0 - a.2, b.1, d / 2.0 - b.2);
        clusters.push(([a.0, b.0].concat(), text, d / 2.0));
    }
    clusters[0].1.parse().unwrap()
}

#[test]
fn with_noise_it_beats_average_linkage_in_ages_and_in_branches() {
    let mut errors = [[0.0; 2]; 2];
    for seed in 0..40 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let truth = Simulator::new(seed).clock_tree(Shape::Yule, 24).unwrap();
        let mut source = || {
            let tree = truth.restrict(|name| name == "t01" || rng.random_bool(0.5)).unwrap();
            let mut ages = super::heights(&tree).unwrap();
            for node in tree.nodes() {
                // Uniform, with a standard deviation of 10%.
                let noisy = ages[node.index()] * rng.random_range(0.827..1.173);
                let children = tree.children(node).iter().map(|child| ages[child.index()] * 1.001);
                ages[node.index()] = children.fold(noisy, f64::max);
            }
            tree.with_lengths(|node| Some(ages[tree.parent(node)?.index()] - ages[node.index()]))
                .unwrap()
        };
        let sources = [(); 8].map(|()| source());
        let found = [
            dated_supertree(&sources.each_ref()).unwrap().tree,
            average_linkage(&sources.each_ref()),
        ];
        let true_paths = truth.path_lengths().unwrap();
        for (errors, tree) in errors.iter_mut().zip(found) {
            let paths = tree.path_lengths().unwrap();
            let name = |at: usize| &paths.taxa()[at];
            let off = |(i, j, d): (_, _, f64)| {
                (d / true_paths.between(name(i), name(j)).unwrap() - 1.0).abs()
            };
            errors[0] += paths.known().map(off).sum::<f64>() / paths.pair_count() as f64 / 40.0;
            errors[1] += phylo_core::compare::rooted_robinson_foulds(&truth, &tree).only_second
                as f64
                / 40.0;
        }
    }
    println!("error in ages, and wrong branches: {errors:?}");
    assert!(errors[0][0] <= errors[1][0] && errors[0][1] < errors[1][1], "{errors:?}");
}

#[test]
fn a_source_in_years_is_named_though_it_shares_no_node() {
    let sources =
        ["(((a:1,b:1):2,c:3):2,d:5);", "((a:1,b:1):2,c:3);", "((x:1e6,y:1e6):5e6,a:6e6);"];
    let trees = sources.map(|text| text.parse::<Tree>().unwrap());
    let odd = super::dated_supertree(&trees.each_ref()).unwrap().other_unit;
    assert_eq!(Vec::from_iter(odd.iter().map(|own| own.0)), [2]);
}
