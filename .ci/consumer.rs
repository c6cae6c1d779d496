//! A program that knows the crates only through their public items.

use phylo_agglom::{Agglomerator, Pair, Strategy};
use phylo_core::{DistanceMatrix, Tree, compare};
use phylo_supertree::{Gene, Pipeline};

/// NJ, except that the larger subtree alone speaks for the pair.
struct Larger;

impl Strategy for Larger {
    fn reduce(&mut self, pair: &Pair<'_>, lengths: [f64; 2], distances: &mut [f64], _: &mut [f64]) {
        let [x, y] = pair.positions().map(|at| pair.sizes()[at]);
        let side = usize::from(y > x);
        for (new, old) in distances.iter_mut().zip(pair.distances()[side]) {
            *new = old - lengths[side];
        }
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let text = "((a:0.1,b:0.1):0.1,((c:0.05,d:0.05):0.1,(e:0.1,f:0.1):0.05):0.05);";
    let truth = phylo_io::Reader::new().read("truth", text.as_bytes())?.into_trees()?.remove(0);
    let check = |tree: &Tree| assert_eq!(compare::robinson_foulds(tree, &truth).count(), 0);

    let paths = truth.path_lengths()?;
    let mut square = paths.to_array();
    (square[[0, 5]], square[[5, 0]]) = (f64::NAN, f64::NAN);
    let holed = DistanceMatrix::from_array(paths.taxa().clone(), square.view())?;
    check(&Agglomerator::new().build_with(&holed, &mut Larger)?.tree);
    check(&phylo_lasso::build(&holed)?.tree);

    let model = phylo_ml::Model::new(phylo_ml::ModelName::K2p, &[4.0])?;
    let gene = phylo_sim::Simulator::new(1).evolve(&truth, &model, 2000)?;
    check(&phylo_ml::triple_ml(&gene)?.tree);

    let sources = [("tree", holed.clone()), ("gene", phylo_ml::distances(&gene)?.distances)];
    let merged = phylo_sdm::combine(&sources.map(|(name, matrix)| phylo_sdm::Source::new(name, matrix)))?;
    check(&phylo_agglom::build(merged.distances)?.tree);
    let genes = [Gene::alignment("gene", gene), Gene::matrix("tree", holed)];
    check(&Pipeline::new().build(&genes)?.tree);
    println!("every crate gave the tree");
    Ok(())
}
