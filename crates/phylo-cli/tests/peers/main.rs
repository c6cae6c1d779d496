//! Our results beside those of ape, phangorn and a literal Python version of the equations.
//! `make.py` made the cases.

use phylo_core::{Alignment, DistanceMatrix, Tree, compare};
use phylo_io::Document;
use phylo_ml::{Estimator, Gamma, Likelihood, Model, ModelChoice, ModelName};
use phylo_supertree::phylo_agglom::{Agglomerator, Method};
use phylo_supertree::phylo_sdm::{self, Combiner, Solver, Source};

fn case(name: &str) -> Document {
    phylo_io::read_path(format!("tests/peers/cases/{name}")).unwrap()
}

fn matrix(name: &str) -> DistanceMatrix {
    case(name).into_matrix().unwrap()
}

fn alignment(name: &str) -> Alignment {
    case(&format!("{name}.fasta")).into_alignment().unwrap()
}

fn numbers(name: &str) -> Vec<f64> {
    let text = std::fs::read_to_string(format!("tests/peers/cases/{name}")).unwrap();
    text.split_whitespace().map(|number| number.parse().unwrap()).collect()
}

/// Within `tolerance` of the largest value, with the same holes.
fn assert_close(ours: &DistanceMatrix, theirs: &DistanceMatrix, tolerance: f64, what: &str) {
    let largest = theirs.known().map(|(.., d)| d).fold(0.0, f64::max);
    assert_eq!(
        (ours.len(), ours.missing_count()),
        (theirs.len(), theirs.missing_count()),
        "{what}"
    );
    for (i, j, expected) in theirs.known() {
        let found = ours.between(&theirs.taxa()[i], &theirs.taxa()[j]).unwrap();
        assert!((found - expected).abs() <= tolerance * largest, "{what}: {found} for {expected}");
    }
}

fn assert_same_paths(ours: &Tree, theirs: &Tree, what: &str) {
    assert_close(&ours.path_lengths().unwrap(), &theirs.path_lengths().unwrap(), 1e-9, what);
}

fn gtr() -> Model {
    Model::new(ModelName::Gtr, &[1.2, 4.0, 0.7, 0.9, 6.0, 1.0])
        .unwrap()
        .with_frequencies(&[0.35, 0.15, 0.2, 0.3])
        .unwrap()
}

#[test]
fn trees_are_those_of_ape_and_the_reference() {
    for name in [0, 10, 30, 50]
        .into_iter()
        .flat_map(|holes| [format!("holes-{holes}.ape"), format!("holes-{holes}.reference")])
    {
        let distances = matrix(&format!("{}.phy", name.split('.').next().unwrap()));
        let trees = case(&format!("{name}.nwk")).trees;
        assert_eq!(trees.len(), 3);
        for (method, theirs) in [Method::Nj, Method::Bionj, Method::Mvr].into_iter().zip(trees) {
            let ours = Agglomerator::new().method(method).build(&distances).unwrap().tree;
            assert_eq!(compare::robinson_foulds(&ours, &theirs).count(), 0, "{name} {method:?}");
            // BIONJ's lengths depend on how the exact tie among the last four subtrees falls.
            if method != Method::Bionj {
                assert_same_paths(&ours, &theirs, &name);
            }
        }
    }
}

#[test]
fn upgma_is_phangorns() {
    assert_same_paths(
        &phylo_lasso::upgma(&matrix("holes-0.phy")).unwrap(),
        &case("upgma.nwk").trees[0],
        "UPGMA",
    );
}

#[test]
fn sdm_is_the_references() {
    let source = |p: usize| {
        let record = case(&format!("source-{p}.phy")).matrices.remove(0);
        Source::new(p.to_string(), record.distances).length(record.length.unwrap() as f64)
    };
    let sources: Vec<Source> = (0..4).map(source).collect();
    for (name, method) in
        [("sdm", phylo_sdm::Method::Sdm), ("sdm-scale", phylo_sdm::Method::SdmScale)]
    {
        for solver in [Solver::Dense, Solver::Sparse, Solver::Iterative] {
            let ours = Combiner::new().method(method).solver(solver).combine(&sources).unwrap();
            assert_close(&ours.distances, &matrix(&format!("{name}.distances.phy")), 1e-9, name);
            assert_close(&ours.variances, &matrix(&format!("{name}.variances.phy")), 1e-9, name);
            assert!(
                ours.sources
                    .iter()
                    .zip(numbers(&format!("{name}.scales.txt")))
                    .all(|(fit, scale)| (fit.scale - scale).abs() < 1e-9)
            );
        }
    }
}

#[test]
fn likelihoods_are_phangorns_with_gaps_and_ambiguity() {
    let proteins = [ModelName::Lg, ModelName::Wag, ModelName::Jtt]
        .map(|name| ("protein-vague", Model::new(name, &[]).unwrap()));
    for ((data, model), theirs) in
        [("dna-vague", gtr())].into_iter().chain(proteins).zip(numbers("log-likelihoods.txt"))
    {
        let ours = Likelihood::new(&alignment(data))
            .log_likelihood(&case("tree.nwk").trees[0], &model.with_gamma(0.6, 4).unwrap())
            .unwrap();
        assert!((ours / theirs - 1.0).abs() < 1e-9, "{ours} for {theirs}");
    }
}

#[test]
fn distances_are_apes_and_phangorns() {
    let check = |data: &str, model: ModelChoice, file: &str, tolerance: f64| {
        let ours = Estimator::new().model(model).estimate(&alignment(data)).unwrap().distances;
        assert_close(&ours, &matrix(&format!("{file}.csv")), tolerance, file);
    };
    let named = |name: &str| ModelChoice::new(name.parse().unwrap());
    ["raw", "jc69", "k80", "f81", "f84", "tn93"]
        .into_iter()
        .for_each(|name| check("dna-gaps", named(name), name, 1e-10));
    ["jc69", "k80", "f81", "tn93"].into_iter().for_each(|name| {
        check("dna", named(name).gamma(Gamma::Shape(0.6)), &format!("{name}-gamma"), 1e-10)
    });
    ["logdet", "paralinear"].into_iter().for_each(|name| check("dna", named(name), name, 1e-10));
    ["lg", "wag", "jtt"].into_iter().for_each(|name| check("protein", named(name), name, 1e-4));
    check("dna", gtr().into(), "gtr", 1e-4);
    let variances =
        Estimator::new().model(ModelName::K2p).estimate(&alignment("dna")).unwrap().variances;
    assert_close(&variances, &matrix("k80-variances.csv"), 1e-10, "variances");
}
