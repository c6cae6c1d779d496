//! Simulated genes with the missing taxa of real studies, and the likelihood searches.

use anyhow::Result;
use phylo_benches::{
    docs::{row, table},
    inputs::{concatenate, genes, published_genes, quartet_error},
    sample::{keep_common, replicate},
};
use phylo_core::{Alignment, Taxa, compare};
use phylo_ml::ModelName;
use phylo_sim::{PatchyGenes, Simulator};
use phylo_supertree::{Combine, Gene, Pipeline, Refine};
use rand::{SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;

/// Protocol A's genes, cut to the taxa and lengths of a real study's. Its taxa are given to the
/// leaves at random.
pub(crate) fn real_patterns() -> Result<String> {
    let merges = [Combine::Sdm, Combine::SdmScale, Combine::Acs, Combine::Auto]
        .map(|combine| Pipeline::new().combine(combine));
    let mut text =
        table("Pattern | SDM | SDM\\* | ACS97 | Default | Concatenation | `--refine ls` | Refused");
    for name in ["iris", "primula"] {
        let real = published_genes(&format!("{name}.nex"))?;
        let real: Vec<&Alignment> = real
            .iter()
            .filter_map(Gene::as_alignment)
            .filter(|gene| gene.taxa().len() > 1)
            .collect();
        let taxa = Taxa::union(real.iter().map(|gene| gene.taxa()));
        let longest = real.iter().map(|gene| gene.site_count()).max().unwrap_or(1);
        let settings =
            PatchyGenes::new().taxa(taxa.len()).genes(real.len()).sites(longest).deletion(0.0);
        let mut samples = replicate(0..100, |seed| {
            let data = Simulator::new(seed).patchy_genes(&settings)?;
            let mut stands_for: Vec<&str> = taxa.iter().collect();
            stands_for.shuffle(&mut ChaCha8Rng::seed_from_u64(seed));
            let cut = |(whole, model): (&Alignment, &&Alignment)| {
                let is_present = |name: &str| {
                    data.tree
                        .taxa()
                        .index_of(name)
                        .is_some_and(|at| model.taxa().contains(stands_for[at]))
                };
                whole.restrict(is_present).select_sites(&Vec::from_iter(0..model.site_count()))
            };
            let patchy = data.genes.iter().zip(&real).map(cut).collect::<Result<Vec<_>, _>>()?;
            let error = |pipeline: &Pipeline, genes: &[Gene]| {
                pipeline.build_tree(genes).map_or(f64::NAN, |tree| quartet_error(&data.tree, &tree))
            };
            let (separate, whole) = (genes(&patchy), genes(&[concatenate(&patchy)?]));
            let others = [
                error(&Pipeline::new(), &whole),
                error(&Pipeline::new().refine(Refine::LeastSquares), &separate),
            ];
            Ok(merges.iter().map(|pipeline| error(pipeline, &separate)).chain(others).collect())
        })?;
        let refused = keep_common(&mut samples);
        text += &row([name.into()]
            .into_iter()
            .chain(samples.iter().map(|sample| sample.show(4)))
            .chain([refused.to_string()]));
    }
    Ok(text)
}

pub(crate) fn likelihood_searches() -> Result<String> {
    let search = |refine| Pipeline::new().refine(refine).model(ModelName::K2p);
    let pipelines = [
        Pipeline::new(),
        search(Refine::Likelihood),
        search(Refine::ThoroughLikelihood),
        Pipeline::new().refine(Refine::Auto),
    ];
    let mut text = table(
        "Deletion | Default | `ml` | `ml-thorough` | Against `ml` | `auto`, with its own model",
    );
    for deletion in [0.25, 0.75] {
        let samples = replicate(0..60, |seed| {
            let data = Simulator::new(seed).patchy_genes(&PatchyGenes::new().deletion(deletion))?;
            let error = |pipeline: &Pipeline| {
                Ok(compare::robinson_foulds(&data.tree, &pipeline.build_tree(&genes(&data.genes))?)
                    .normalized())
            };
            pipelines.iter().map(error).collect()
        })?;
        let [plain, quick, thorough, auto] = [0, 1, 2, 3].map(|at| samples[at].show(3));
        text += &row([
            format!("{}%", 100.0 * deletion),
            plain,
            quick,
            thorough,
            samples[2].change_from(&samples[1]),
            auto,
        ]);
    }
    Ok(text)
}

pub(crate) fn ultrafast() -> Result<String> {
    use phylo_ml::{Model, ModelName};
    const BANDS: [std::ops::Range<f64>; 4] = [95.0..101.0, 80.0..95.0, 50.0..80.0, 0.0..50.0];
    let skewed = Model::new(ModelName::Gtr, &[1.5, 4.0, 0.6, 0.8, 7.0, 1.0])?.with_gamma(0.5, 4)?;
    let patchy = phylo_sim::PatchyGenes::new().deletion(0.5);
    let mut text = table("Model | Support 95 or more | 80 to 94 | 50 to 79 | Under 50");
    for (name, settings, model) in [
        ("The true one, K2P", patchy.clone(), ModelName::K2p),
        ("JC69, on data from GTR with gamma rates", patchy.model(skewed), ModelName::Jc69),
    ] {
        let samples = replicate(0..60, |seed| {
            let data = phylo_sim::Simulator::new(seed).patchy_genes(&settings)?;
            let mut options = phylo_supertree::Options::default();
            (options.refine, options.model, options.ultrafast_bootstrap) =
                (Refine::Auto, model.into(), 1000);
            let tree = phylo_supertree::run(&phylo_benches::inputs::genes(&data.genes), &options)?
                .groups
                .remove(0)
                .tree;
            let is_true = compare::shared_splits(&tree, &data.tree);
            let count = |band: std::ops::Range<f64>| {
                let within = || {
                    tree.branches()
                        .filter(|&node| tree.support(node).is_some_and(|own| band.contains(&own)))
                };
                [
                    within().filter(|node| is_true[node.index()] == Some(true)).count() as f64,
                    within().count() as f64,
                ]
            };
            Ok(BANDS.into_iter().flat_map(count).collect())
        })?;
        text += &row([name.into()]
            .into_iter()
            .chain(samples.chunks(2).map(|pair| pair[0].share_of(&pair[1]))));
    }
    Ok(text)
}
