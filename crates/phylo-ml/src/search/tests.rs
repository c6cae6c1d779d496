//! The search's stored CLVs against plain pruning, after every kind of move.

use approx::assert_relative_eq;
use phylo_core::{Alignment, Taxa, Topology, Tree, TreeBuilder, compare};
use rand::{RngExt, SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;

use super::{
    Effort, Refiner,
    focus::Hanging,
    interchange::{HASTY, PATIENT},
    repeats::Detail,
    score::Scorer,
    sectors::Sector,
    survey::Survey,
};
use crate::{
    Model, ModelName,
    tests::{evolve_on, plain_log_likelihood, plain_site_values},
};

pub(crate) fn random_tree(taxa: usize, rng: &mut ChaCha8Rng) -> Tree {
    let mut builder = TreeBuilder::new();
    let mut open: Vec<_> = (0..taxa).map(|i| builder.leaf(format!("{i}"))).collect();
    while open.len() > 1 {
        open.shuffle(rng);
        let children = open.drain(..2).map(|node| (node, Some(rng.random_range(0.02..0.1))));
        let node = builder.join(children);
        open.push(node);
    }
    builder.build(open[0]).unwrap()
}

pub(crate) fn k2p() -> Model {
    Model::new(ModelName::K2p, &[4.0]).unwrap()
}

/// A complete gene, and three that each have about half of the taxa.
pub(crate) fn patchy_genes(tree: &Tree, sites: usize, rng: &mut ChaCha8Rng) -> Vec<Alignment> {
    let gene = |present: u64| {
        let is_present = |name: &str| present.rotate_right(name.parse().unwrap()) & 1 == 1;
        evolve_on(tree, &k2p(), sites, 0.02, is_present, present)
    };
    [u64::MAX, rng.random(), rng.random(), rng.random()].map(gene).into()
}

/// The scorer of the whole tree, which keeps its CLVs within `memory`.
fn scorer_of(genes: &[&Alignment], start: &Tree, memory: usize) -> Scorer {
    let refiner = Refiner::new().model(k2p());
    let data = refiner.data(genes, Some(start)).unwrap();
    let state = data.searcher(&refiner).first_state(Some(start), None).unwrap();
    let sectors = Sector::all(
        &state.tree,
        vec![(state.tree.leaf_count()..state.tree.node_count()).collect()],
    );
    let survey =
        Survey::new(&data.chunks, (&state.tree, &state.models), &sectors, None, Detail::Exact);
    survey.scorer(&sectors[0], memory).0
}

#[test]
fn every_move_made_or_undone_keeps_the_true_likelihood_and_never_lowers_it() {
    let (mut interchanges, mut regrafts) = (0, 0);
    for seed in 0..12 {
        let taxa = 5 + seed as usize;
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let genes = patchy_genes(&random_tree(taxa, &mut rng), 12, &mut rng);
        let start = random_tree(taxa, &mut rng);
        let mut scorer = scorer_of(&Vec::from_iter(&genes), &start, [0, usize::MAX][taxa % 2]);
        let (mut last, mut constant) = (f64::MIN, None);
        scorer.parallel_from = [0, usize::MAX][taxa / 2 % 2];
        for _ in 0..60 {
            let [edge, elsewhere] = [(); 2].map(|()| rng.random_range(0..2 * taxa - 3));
            let joint = scorer.topology.ends(edge)[rng.random_range(0..2)];
            if scorer.topology.is_inner(edge) && rng.random_bool(0.3) {
                let margins = [HASTY, PATIENT][elsewhere % 2];
                interchanges += usize::from(scorer.try_interchanges(edge, margins) < 0.0);
            } else if !scorer.topology.is_leaf(joint) {
                regrafts += usize::from(
                    scorer.try_regrafts(Hanging { stem: edge, joint }, |_| true).is_some(),
                );
            }
            let value = scorer.fit_length(elsewhere);
            let tree = scorer.topology.to_tree(&Taxa::union([start.taxa()])).unwrap();
            let plain = genes.iter().map(|gene| plain_log_likelihood(gene, &tree, &k2p(), 1.0));
            // A sector leaves out the sites that only one taxon has, as no move changes them.
            let plain = plain.sum::<f64>();
            let constant = *constant.get_or_insert(plain - value);
            assert_relative_eq!(value + constant, plain, max_relative = 1e-5);
            // The search's CLVs are in single precision.
            assert!(value > last - 1e-3, "{last} fell to {value}");
            last = value;
        }
    }
    assert!(interchanges > 10 && regrafts > 10, "{interchanges} and {regrafts} moves");
}

#[test]
fn the_search_finds_the_tree_from_a_random_one() {
    for seed in 0..4 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let truth = random_tree(30, &mut rng);
        let genes = patchy_genes(&truth, 400, &mut rng);
        let found = Refiner::new().model(k2p()).refine(&genes, &random_tree(30, &mut rng)).unwrap();
        assert_eq!(compare::robinson_foulds(&found.tree, &truth).count(), 0, "seed {seed}");
    }
}

#[test]
fn one_regraft_brings_a_leaf_home_from_five_branches_away() {
    let ladder = |order: [usize; 9]| {
        let rungs: String = order[1..].iter().map(|i| format!(",{i}:0.05):0.02")).collect();
        format!("{}{}:0.05{rungs};", "(".repeat(8), order[0]).parse::<Tree>().unwrap()
    };
    let truth = ladder([1, 2, 0, 3, 4, 5, 6, 7, 8]);
    let gene = evolve_on(&truth, &k2p(), 500, 0.0, |_| true, 1);
    let start = ladder([1, 2, 3, 4, 5, 6, 7, 0, 8]);
    let mut scorer = scorer_of(&[&gene], &start, usize::MAX);
    let (stem, joint) = scorer.topology.tour()[0];
    assert!(scorer.try_regrafts(Hanging { stem, joint }, |_| true).is_some());
    assert_eq!(
        compare::robinson_foulds(
            &scorer.topology.to_tree(&Taxa::union([start.taxa()])).unwrap(),
            &truth
        )
        .count(),
        0
    );
}

#[test]
fn a_branchs_abayes_is_its_share_of_three_likelihoods_and_an_unseen_one_has_none() {
    let gene = evolve_on(
        &"((0:0.1,1:0.1):0.02,2:0.1,3:0.1);".parse().unwrap(),
        &k2p(),
        150,
        0.0,
        |_| true,
        5,
    );
    let refiner = Refiner::new().model(k2p()).effort(Effort::Keep).alrt(true);
    let fits = ["((0,1),2,3);", "((0,2),1,3);", "((0,3),1,2);"]
        .map(|tree| refiner.refine([&gene], &tree.parse().unwrap()).unwrap());
    let likelihoods =
        fits.each_ref().map(|fit| (fit.log_likelihood - fits[0].log_likelihood).exp());
    let test = fits[0].alrt.iter().flatten().next().unwrap();
    assert!(test.abayes < 0.999);
    assert_relative_eq!(test.abayes, 1.0 / likelihoods.iter().sum::<f64>(), max_relative = 0.02);

    let halves = ["3", "2"].map(|absent| gene.restrict(|name| name != absent));
    let unseen = refiner.refine(&halves, &fits[0].tree).unwrap();
    assert!(unseen.alrt.iter().all(Option::is_none));
}

#[test]
fn sh_alrt_and_the_ultrafast_bootstrap_are_those_of_resampling_three_trees_sites() {
    const DRAWS: usize = 4000;
    let (mut rng, mut doubtful) = (ChaCha8Rng::seed_from_u64(1), 0);
    for seed in 0..8 {
        let gene = evolve_on(
            &"((0:0.1,1:0.1):0.015,2:0.1,3:0.1);".parse().unwrap(),
            &k2p(),
            300,
            0.0,
            |_| true,
            seed,
        );
        let refiner =
            Refiner::new().model(k2p()).effort(Effort::Keep).alrt(true).ultrafast_bootstrap(DRAWS);
        let mut fits = ["((0,1),2,3);", "((0,2),1,3);", "((0,3),1,2);"]
            .map(|tree| refiner.refine([&gene], &tree.parse().unwrap()).unwrap());
        fits.sort_by(|a, b| b.log_likelihood.total_cmp(&a.log_likelihood));
        let values = fits.each_ref().map(|fit| plain_site_values(&gene, &fit.tree, &k2p(), 1.0));
        let (lead, mut supports, mut wins) =
            (fits[0].log_likelihood - fits[1].log_likelihood, 0, 0);
        for _ in 0..DRAWS {
            let sites: Vec<usize> = (0..300).map(|_| rng.random_range(0..300)).collect();
            let totals =
                values.each_ref().map(|own| sites.iter().map(|&site| own[site]).sum::<f64>());
            let mut centered = [0, 1, 2].map(|at| totals[at] - fits[at].log_likelihood);
            centered.sort_by(f64::total_cmp);
            supports += usize::from(lead > centered[2] - centered[1] + 0.05);
            wins += usize::from(totals[0] > totals[1].max(totals[2]));
        }
        let [supports, wins] = [supports, wins].map(|count| 100.0 * count as f64 / DRAWS as f64);
        doubtful += usize::from(supports < 90.0);
        // Three standard errors of 1,000 draws are under 5.
        let test = fits[0].alrt.iter().flatten().next().unwrap();
        let percent = fits[0].ultrafast_bootstrap.iter().flatten().next().unwrap();
        assert!((test.sh_like - supports).abs() < 5.0, "{test:?} against {supports}");
        assert!(lead < 1.0 || (percent - wins).abs() < 5.0, "{percent} against {wins}");
    }
    assert!(doubtful >= 3);
}

#[test]
fn the_tied_branches_are_those_that_a_neighbor_of_equal_likelihood_lacks() {
    let (mut tied, mut firm) = (0, 0);
    for seed in 0..6 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let truth = random_tree(9, &mut rng);
        // So few sites leave branches with no change on them.
        let genes = patchy_genes(&truth, 12, &mut rng);
        let refiner = Refiner::new().model(k2p()).find_ties(true);
        let found = refiner.refine(&genes, &truth).unwrap();
        let (taxa, topology) =
            (Taxa::union([truth.taxa()]), Topology::from_tree(&found.tree, 0.05));
        let edges = topology.edges_above(&found.tree);
        for node in found.tree.branches().filter(|&node| !found.tree.is_leaf(node)) {
            let middle = edges[node.index()].unwrap();
            let [[a, _], others] = topology.ends(middle).map(|end| topology.others(end, middle));
            let behind = others.map(|other| {
                let mut rival = topology.clone();
                rival.interchange(middle, [a, other]);
                let fit = |tree: Tree| {
                    refiner
                        .clone()
                        .effort(Effort::Keep)
                        .rates(&found.rates)
                        .refine(&genes, &tree)
                        .unwrap()
                };
                found.log_likelihood - fit(rival.to_tree(&taxa).unwrap()).log_likelihood
            });
            let is_listed = found.empty_branches.contains(&node)
                || found
                    .free_moves
                    .iter()
                    .flat_map(|own| &own.crossings)
                    .any(|own| own.branch == node);
            let nearest = behind[0].min(behind[1]);
            assert!(
                if is_listed { nearest < 0.3 } else { nearest > 0.005 },
                "seed {seed}: {behind:?} and {is_listed}"
            );
            *if is_listed { &mut tied } else { &mut firm } += 1;
        }
    }
    assert!(tied > 3 && firm > 10, "{tied} and {firm}");
}
