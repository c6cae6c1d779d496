//! The likelihood search and its support, on simulated genes and on published studies.

use anyhow::Result;
use phylo_benches::{
    docs::{row, table},
    inputs::{concatenate, genes, published_genes, published_tree},
    sample::replicate,
};
use phylo_core::compare;
use phylo_ml::{Model, ModelName};
use phylo_sim::{PatchyGenes, Simulator};
use phylo_supertree::{Pipeline, Refine};

const SEARCHES: &str = "`--refine none` | `--refine ml` | No options";

pub(crate) fn searches() -> Result<String> {
    let pipelines = [Refine::None, Refine::Likelihood, Refine::Auto]
        .map(|refine| Pipeline::new().refine(refine));
    let mut text = table(&format!("Data | {SEARCHES}"));
    for deletion in [0.25, 0.75] {
        let samples = replicate(0..20, |seed| {
            let data = Simulator::new(seed).patchy_genes(&PatchyGenes::new().deletion(deletion))?;
            let error = |pipeline: &Pipeline| {
                let tree = pipeline.build(&genes(&data.genes))?.tree;
                Ok(compare::robinson_foulds(&data.tree, &tree).normalized())
            };
            pipelines.iter().map(error).collect()
        })?;
        let name = format!("Simulated, {}% missing", 100.0 * deletion);
        text += &row([name].into_iter().chain(samples.iter().map(|sample| sample.show(3))));
    }
    for name in ["allium", "caryophyllaceae", "iris", "primula", "ranunculus"] {
        let genes = published_genes(&format!("{name}.nex"))?;
        let reference = published_tree(&format!("{name}.reference.nwk"))?;
        let mut cells = vec![name.to_owned()];
        for pipeline in &pipelines {
            let tree = pipeline.build(&genes)?.tree;
            cells.push(format!("{:.3}", compare::robinson_foulds(&reference, &tree).normalized()));
        }
        text += &row(cells);
    }
    Ok(text)
}

pub(crate) fn ultrafast() -> Result<String> {
    const BANDS: [std::ops::Range<f64>; 4] = [95.0..101.0, 80.0..95.0, 50.0..80.0, 0.5..50.0];
    let model = Model::new(ModelName::Gtr, &[1.5, 4.0, 0.6, 0.8, 7.0])?.with_gamma(0.5, 4)?;
    let mut text = table("Missing | Input | Support 95 or more | 80 to 94 | 50 to 79 | 1 to 49");
    for (deletion, is_one_file) in [(0.5, false), (0.75, false), (0.75, true)] {
        let settings = PatchyGenes::new().deletion(deletion).model(model.clone());
        let samples = replicate(0..30, |seed| {
            let mut data = Simulator::new(seed).patchy_genes(&settings)?;
            if is_one_file {
                data.genes = vec![concatenate(&data.genes)?];
            }
            let tree = Pipeline::new().build(&genes(&data.genes))?.tree;
            let is_true = compare::shared_splits(&tree, &data.tree);
            let mut counts = Vec::new();
            for band in BANDS {
                let is_within =
                    |&node: &_| tree.support(node).is_some_and(|own| band.contains(&own));
                let within = Vec::from_iter(tree.branches().filter(is_within));
                let right =
                    within.iter().filter(|node| is_true[node.index()] == Some(true)).count();
                counts.extend([right as f64, within.len() as f64]);
            }
            Ok(counts)
        })?;
        let input = if is_one_file { "One concatenation, without partitions" } else { "Ten genes" };
        let shares = samples.chunks(2).map(|pair| pair[0].share_of(&pair[1]));
        text += &row([format!("{}%", 100.0 * deletion), input.into()].into_iter().chain(shares));
    }
    Ok(text)
}
