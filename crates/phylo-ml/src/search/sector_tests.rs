//! The search in sectors against plain pruning, and against itself with other means.

use std::sync::{Arc, Mutex};

use approx::assert_relative_eq;
use phylo_core::{Alignment, Constraint, Taxa, Topology, Tree, compare};
use pulp::Arch;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::{
    Effort,
    focus::Hanging,
    gene::GeneModel,
    parsimony::Range,
    repeats::Detail,
    sectors::{self, Sector},
    survey::Survey,
    tests::{k2p, patchy_genes, random_tree},
};
use crate::{
    Gamma, Likelihood, Model, ModelChoice, ModelName, Refinement, Refiner, SearchState,
    tests::{evolve_on, plain_log_likelihood},
};

fn on_threads<R: Send>(threads: usize, work: impl FnOnce() -> R + Send) -> R {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

fn assert_is_true_value(genes: &[Alignment], found: &Refinement, within: f64) {
    let plain = (0..genes.len()).map(|at| {
        plain_log_likelihood(&genes[at], &found.tree, &found.models[at], found.rates[at])
    });
    assert_relative_eq!(found.log_likelihood, plain.sum::<f64>(), max_relative = within);
}

/// Fitch's count for a whole tree, a site at a time.
fn plain_steps(tree: &Tree, gene: &Alignment) -> i64 {
    let mut steps = 0;
    for site in 0..gene.site_count() {
        let mut sets: Vec<u32> = Vec::new();
        for node in tree.nodes() {
            let row =
                tree.leaf_position(node).and_then(|at| gene.taxa().index_of(&tree.taxa()[at]));
            let own = row.map_or(15, |row| gene.alphabet().state_set(gene.sequence(row)[site]));
            let join = |a: u32, b: u32| {
                steps += i64::from(a & b == 0);
                if a & b == 0 { a | b } else { a & b }
            };
            sets.push(tree.children(node).iter().map(|child| sets[child.index()]).fold(own, join));
        }
    }
    steps
}

#[test]
fn parsimony_ranks_each_place_as_fitchs_count_of_the_whole_tree_does() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let truth = random_tree(12, &mut rng);
    let alignments = patchy_genes(&truth, 300, &mut rng);
    let (refiner, taxa) = (Refiner::new(), Taxa::union([truth.taxa()]));
    let data = refiner.data(&Vec::from_iter(&alignments), None).unwrap();
    let thorough = data.searcher(&refiner);
    let tree = Topology::from_tree(&random_tree(12, &mut rng), 1.0);
    let steps = |tree: &Topology| {
        alignments.iter().map(|gene| plain_steps(&tree.to_tree(&taxa).unwrap(), gene)).sum::<i64>()
    };
    let (mut guide, mut places) = (thorough.whole_guide(&tree), 0);
    for stem in tree.edges() {
        for joint in tree.ends(stem).into_iter().filter(|&joint| !tree.is_leaf(joint)) {
            guide.walk(&tree, Hanging { stem, joint }, Range { slack: 1e3, patience: usize::MAX });
            for place in &guide.reached[2..] {
                let mut moved = tree.clone();
                moved.regraft(stem, joint, place.edge);
                assert_eq!(
                    i64::from(place.steps) - i64::from(guide.reached[0].steps),
                    steps(&moved) - steps(&tree)
                );
                places += 1;
            }
        }
    }
    assert!(places > 200);
}

#[test]
fn the_thorough_search_leaves_optima_that_hold_the_climb() {
    let mut leads = Vec::new();
    for seed in 0..6 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        // So few sites leave many optima.
        let genes = patchy_genes(&random_tree(60, &mut rng), 12, &mut rng);
        let (start, refiner) = (random_tree(60, &mut rng), Refiner::new().model(k2p()));
        let quick = refiner.clone().effort(Effort::Quick).refine(&genes, &start).unwrap();
        let thorough = refiner.refine(&genes, &start).unwrap();

        assert_is_true_value(&genes, &thorough, 1e-8);
        leads.push(thorough.log_likelihood - quick.log_likelihood);
    }
    // The two take different paths, so the climb can be lucky on one data set.
    assert!(leads.iter().sum::<f64>() > 6.0, "{leads:?}");
}

/// Half the sites are slow in one half of the tree and fast in the other, so a category that is
/// hopeless in a subtree of thousands can still lead at the root.
#[test]
fn the_kernel_has_the_value_in_logarithms_on_8000_taxa_whose_sites_change_rate() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let tree = random_tree(8000, &mut rng);
    let first = tree.leaves(tree.children(tree.root())[0]);
    let [slow, fast] = [0.01, 6.0]
        .map(|rate| evolve_on(&tree.scaled(rate).unwrap(), &k2p(), 3, 0.01, |_| true, 2));
    let row = |(at, name): (usize, &str)| {
        let mut halves =
            [&slow, &fast].map(|half| half.sequence(half.taxa().index_of(name).unwrap()));
        halves.rotate_left(usize::from(first.contains(&at)));
        (name.to_owned(), halves.concat())
    };
    let genes = [Alignment::new(tree.taxa().iter().enumerate().map(row)).unwrap()];
    let model = k2p().with_gamma(0.3, 4).unwrap();
    let plain = plain_log_likelihood(&genes[0], &tree, &model, 1.0);
    assert_relative_eq!(
        Likelihood::new(&genes[0]).log_likelihood(&tree, &model).unwrap(),
        plain,
        max_relative = 1e-10
    );
    let found = Refiner::new().model(&model).fit(&genes, &tree).unwrap();
    assert_is_true_value(&genes, &found, 1e-9);
}

/// A study of several sectors, with its true tree.
fn large_study() -> (Tree, Vec<Alignment>) {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    let truth = random_tree(520, &mut rng);
    let model = Model::new(ModelName::Hky, &[3.0]).unwrap().with_gamma(0.7, 4).unwrap();
    let gene = |step: usize| {
        evolve_on(
            &truth,
            &model,
            100,
            0.02,
            |name| name.parse::<usize>().unwrap() % step == 0,
            step as u64,
        )
    };
    let genes = [1, 2, 3].map(gene).into();
    (truth, genes)
}

fn thorough() -> Refiner {
    Refiner::new().model(ModelChoice::new(ModelName::Hky).gamma(Gamma::Estimate))
}

#[test]
fn threads_memory_and_a_break_change_no_bit_of_a_search_in_regions() {
    let (truth, genes) = large_study();
    let (states, refiner) = (
        Arc::new(Mutex::new(Vec::new())),
        thorough().find_ties(true).alrt(true).ultrafast_bootstrap(100),
    );
    let saved = Arc::clone(&states);
    let watched = refiner.clone().observer(move |state| saved.lock().unwrap().push(state.clone()));
    let found = on_threads(1, || watched.build(&genes).unwrap());
    assert_is_true_value(&genes, &found, 1e-9);
    assert!(
        found.log_likelihood
            > thorough().effort(Effort::Keep).refine(&genes, &truth).unwrap().log_likelihood
    );
    assert!(compare::robinson_foulds(&found.tree, &truth).normalized() < 0.2);

    assert!(on_threads(3, || refiner.clone().memory(0).build(&genes).unwrap()) == found);
    let states = states.lock().unwrap();
    for at in [states.len() / 2, states.len() - 1] {
        let state: SearchState = states[at].clone();
        assert!(refiner.clone().resume(state).build(&genes).unwrap() == found, "after {at} steps");
    }
}

#[test]
fn pooled_sites_give_a_region_the_gains_that_all_its_sites_do() {
    let (truth, alignments) = large_study();
    let found = thorough().effort(Effort::Keep).refine(&alignments, &truth).unwrap();
    let refiner = thorough();
    let parts = refiner.data(&Vec::from_iter(&alignments), None).unwrap().chunks;
    let tree = Topology::from_tree(&found.tree, 0.0);
    let models = found.models.iter().zip(&found.rates);
    let models =
        Vec::from_iter(models.map(|(model, &rate)| GeneModel { model: model.clone(), rate }));
    let [members, _] = sectors::cut(&tree, 24, |_| false, &mut ChaCha8Rng::seed_from_u64(1));
    let sectors = Sector::all(&tree, members);

    // What each sector gains by fitting a length that was set too long, and its CLVs' bytes.
    let [exact, pooled] = [Detail::Exact, Detail::Pooled].map(|detail| {
        let survey = Survey::new(&parts, (&tree, &models), &sectors, None, detail);
        let (mut gains, mut bytes) = (Vec::new(), 0);
        for sector in &sectors {
            let mut scorer = survey.scorer(sector, usize::MAX).0;
            let edge = sector.edges.len() / 2;
            scorer.topology.set_lengths([edge], [sector.tree.length(edge) + 0.02]);
            let before = scorer.fit_length_within(edge, f64::INFINITY);
            gains.push(scorer.fit_length(edge) - before);
            bytes += scorer.chunks.iter().map(|chunk| chunk.clv_bytes).sum::<usize>();
        }
        (gains, bytes)
    });
    for (exact, pooled) in exact.0.iter().zip(&pooled.0) {
        assert_relative_eq!(exact, pooled, epsilon = 0.02, max_relative = 0.03);
    }
    assert!(exact.0.iter().sum::<f64>() > 5.0 && 2 * pooled.1 < exact.1, "{exact:?} {pooled:?}");
}

#[test]
fn every_vector_level_finds_the_same_tree_and_value() {
    let mut rng = ChaCha8Rng::seed_from_u64(4);
    let genes = patchy_genes(&random_tree(20, &mut rng), 200, &mut rng);
    let best = thorough().build(&genes).unwrap();
    let mut levels = vec![Arch::Scalar];
    #[cfg(target_arch = "x86_64")]
    levels.extend(pulp::x86::V3::try_new().map(Arch::V3));
    for arch in levels {
        let found = Refiner { arch, ..thorough() }.build(&genes).unwrap();
        assert_eq!(compare::robinson_foulds(&found.tree, &best.tree).count(), 0);
        assert_relative_eq!(found.log_likelihood, best.log_likelihood, max_relative = 1e-5);
    }
}

#[test]
fn a_constraint_is_kept_in_every_region_and_its_false_branches_are_opposed() {
    let (truth, genes) = large_study();
    let some = truth.restrict(|name| !name.ends_with('7')).unwrap();
    let backbone = some.collapse(|node| some.leaves(node).len() < 12);
    let free = thorough().build(&genes).unwrap();
    let met = thorough()
        .constraint(Constraint::new(&free.tree.collapse(|node| free.tree.leaves(node).len() < 12)))
        .build(&genes)
        .unwrap();
    assert!(
        met.log_likelihood > free.log_likelihood - 10.0,
        "{} against {}",
        met.log_likelihood,
        free.log_likelihood
    );

    // Two far taxa change places.
    let [first, last] = [0, backbone.taxa().len() - 1].map(|at| backbone.taxa()[at].to_owned());
    let swap = |name: &str| {
        if name == first {
            last.clone()
        } else if name == last {
            first.clone()
        } else {
            name.into()
        }
    };
    let wrong = Constraint::new(&backbone.renamed(swap).unwrap());
    for refiner in [thorough(), Refiner::new().effort(Effort::Quick)] {
        let found = refiner.constraint(wrong.clone()).alrt(true).refine(&genes, &truth).unwrap();
        assert!(wrong.is_met_by(&found.tree) && !wrong.is_met_by(&truth));
        assert!(found.opposed[0].1 > 20.0 && found.alrt[found.opposed[0].0.index()].is_none());
    }
}
