//! One matrix (protocol B) or one gene (protocol C).

use anyhow::Result;
use phylo_agglom::{Agglomerator, Method};
use phylo_benches::{
    docs::{row, table},
    sample::replicate,
};
use phylo_core::compare;
use phylo_ml::{Estimator, Model, ModelName, Refiner, TripleMl};
use phylo_sim::Simulator;

pub(crate) fn triplets() -> Result<String> {
    // As in the paper, the model's parameters are known.
    let model = Model::new(ModelName::K2p, &[4.0])?;
    let samples = replicate(0..5000, |seed| {
        let data = Simulator::new(seed).single_gene(24, 600, None)?;
        let gene = &data.genes[0];
        let mut trees = Vec::new();
        for estimator in [
            Estimator::new().model(ModelName::K2p),
            Estimator::new().model(&model),
            Estimator::new().model(&model).triplets(true),
        ] {
            let distances = estimator.estimate(gene)?.distances;
            for method in [Method::Nj, Method::Bionj] {
                trees.push(Agglomerator::new().method(method).build(&distances)?.tree);
            }
        }
        trees.push(TripleMl::new().model(&model).build(gene)?.tree);
        let weighbor = Agglomerator::new().method(Method::Weighbor).sites(600);
        for triplets in [false, true] {
            trees.push(
                weighbor
                    .build(
                        Estimator::new().model(&model).triplets(triplets).estimate(gene)?.distances,
                    )?
                    .tree,
            );
        }
        trees.push(TripleMl::new().model(&model).weighbor(true).build(gene)?.tree);
        trees.push(Refiner::new().model(&model).refine([gene], &trees[6])?.tree);
        Ok(trees
            .iter()
            .map(|tree| compare::robinson_foulds(&data.tree, tree).only_second as f64)
            .collect())
    })?;
    let methods = [
        ("NJ, Kimura's formula", ""),
        ("BIONJ, Kimura's formula", ""),
        ("NJ", ""),
        ("BIONJ", "−2.6%"),
        ("NJ + 3Dist", "−2.5%"),
        ("BIONJ + 3Dist", "−5.1%"),
        ("NJ + TripleML", "−11%"),
        ("Weighbor", "−5.5%"),
        ("Weighbor + 3Dist", "−6.8%"),
        ("Weighbor + TripleML", "−11.8%"),
        ("Maximum likelihood (`Refiner`)", "−25.7%"),
    ];
    let mut text = table(
        "Method | Wrong branches of 21 | Against NJ | Against NJ on Kimura's formula | The paper, \
         against NJ",
    );
    for ((name, paper), sample) in methods.into_iter().zip(&samples) {
        text += &row([
            name.into(),
            sample.show(3),
            sample.change_from(&samples[2]),
            sample.change_from(&samples[0]),
            paper.into(),
        ]);
    }
    Ok(text + &format!("\nBIONJ + 3Dist against BIONJ: {}.\n", samples[5].change_from(&samples[3])))
}
