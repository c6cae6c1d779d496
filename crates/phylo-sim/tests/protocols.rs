//! The simulated data have the properties that the protocols state.

use phylo_ml::{Estimator, Model, ModelName};
use phylo_sim::{Error, PatchyGenes, Shape, Simulator};

#[test]
fn clock_trees_are_equidistant_and_of_their_shape() {
    for (shape, height) in [
        (Shape::Balanced, Some(5.0)),
        (Shape::Caterpillar, Some(31.0)),
        (Shape::Yule, None),
        (Shape::OutDegree(5), None),
    ] {
        let tree = Simulator::new(1).clock_tree(shape, 32).unwrap();
        let depths = tree.depths().unwrap();
        let mut leaves = tree.nodes().filter(|&node| tree.leaf_position(node).is_some());
        assert!(
            leaves.all(|leaf| (depths[leaf.index()] - height.unwrap_or(depths[0])).abs() < 1e-12)
        );
        assert_eq!(
            tree.nodes().map(|node| tree.children(node).len()).max(),
            Some(if shape == Shape::OutDegree(5) { 5 } else { 2 })
        );
    }
}

#[test]
fn deletion_is_exact_and_keeps_the_taxa_connected() {
    let mut simulator = Simulator::new(2);
    let paths = simulator.uneven_tree(40, 0.8, 1.0).unwrap().path_lengths().unwrap();
    for (share, missing) in [(0.1, 78), (1.0, 780 - 39)] {
        let holed = simulator.delete_distances(&paths, share).unwrap();
        assert_eq!((holed.missing_count(), holed.connected_groups().len()), (missing, 1));
    }
}

#[test]
fn any_two_patchy_genes_share_four_taxa() {
    let data = Simulator::new(3).patchy_genes(&PatchyGenes::new().deletion(0.75)).unwrap();
    for (a, b) in data.genes.iter().flat_map(|a| data.genes.iter().map(move |b| (a, b))) {
        assert!(a.taxa().iter().filter(|name| b.taxa().contains(name)).count() >= 4);
    }
    assert_eq!(Simulator::new(3).patchy_genes(&PatchyGenes::new().taxa(3)), Err(Error::TooPatchy));
}

#[test]
fn sequences_diverge_as_their_model_says() {
    let tree = "(a:0.2,b:0.3);".parse().unwrap();
    for model in [
        Model::new(ModelName::Tn93, &[3.0, 6.0]).unwrap().with_gamma(0.5, 4).unwrap(),
        Model::new(ModelName::Wag, &[]).unwrap(),
    ] {
        let gene = Simulator::new(4).evolve(&tree, &model, 50_000).unwrap();
        let distance =
            Estimator::new().model(model).estimate(&gene).unwrap().distances.get(0, 1).unwrap();
        assert!((distance - 0.5).abs() < 0.02, "{distance}");
    }
}
