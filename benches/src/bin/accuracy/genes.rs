//! Protocol A.

use anyhow::Result;
use phylo_benches::{
    docs::{row, table},
    inputs::{concatenate, estimated_tree, genes, quartet_error},
    sample::{keep_common, replicate},
};
use phylo_core::{Alignment, Tree};
use phylo_ml::ModelName;
use phylo_sim::{PatchyGenes, Simulator};
use phylo_supertree::{Combine, Gene, Method, Pipeline, Refine};

/// The defaults were tuned on seeds from 1,000,000 up, which no table uses.
const SEEDS: std::ops::Range<u64> = 0..500;
const DELETIONS: [f64; 2] = [0.25, 0.75];

/// NJ*, BIONJ* and MVR* for 10 genes in Criscuolo and Gascuel (2008), tables 1 and 2.
const PAPER: [(&str, f64, &str); 4] = [
    ("Sequences", 0.25, "0.0317, 0.0265, 0.0286"),
    ("Sequences", 0.75, "0.1117, 0.0959, 0.0901"),
    ("Gene trees", 0.25, "0.0194, 0.0192, 0.0171"),
    ("Gene trees", 0.75, "0.0766, 0.0723, 0.0671"),
];

fn unrefined() -> Pipeline {
    Pipeline::new().refine(Refine::None)
}

fn sdm() -> Pipeline {
    Pipeline::new().combine(Combine::Sdm)
}

/// NaN if the method refuses the data.
fn error(pipeline: &Pipeline, genes: &[Gene], truth: &Tree) -> f64 {
    pipeline.build(genes).map_or(f64::NAN, |result| quartet_error(truth, &result.tree))
}

fn gene_trees(alignments: &[Alignment]) -> Result<Vec<Gene>> {
    let one = |(at, alignment): (usize, &Alignment)| {
        let tree = estimated_tree(alignment)?;
        Ok(Gene::tree(format!("g{at:03}"), tree).sites(alignment.site_count()))
    };
    alignments.iter().enumerate().map(one).collect()
}

pub(crate) fn joining() -> Result<String> {
    let pipelines = [sdm().method(Method::Nj), sdm().method(Method::Bionj), sdm(), unrefined()];
    let mut text = table(
        "Ten genes, as | Deletion | NJ\\* | BIONJ\\* | MVR\\* | `--refine none` | The paper's three",
    );
    for (input, deletion, paper) in PAPER {
        let from_trees = input == "Gene trees";
        let mut samples = replicate(if from_trees { 0..200 } else { SEEDS }, |seed| {
            let data = Simulator::new(seed).patchy_genes(&PatchyGenes::new().deletion(deletion))?;
            let genes = if from_trees { gene_trees(&data.genes)? } else { genes(&data.genes) };
            Ok(pipelines.iter().map(|pipeline| error(pipeline, &genes, &data.tree)).collect())
        })?;
        keep_common(&mut samples);
        let errors = samples.iter().map(|sample| sample.show(4));
        text += &row([input.into(), format!("{}%", 100.0 * deletion)]
            .into_iter()
            .chain(errors)
            .chain([paper.into()]));
    }
    Ok(text)
}

pub(crate) fn merges() -> Result<String> {
    let merged = [Combine::Sdm, Combine::SdmScale, Combine::Acs, Combine::Weighted]
        .map(|combine| Pipeline::new().combine(combine).model(ModelName::K2p));
    let mut text = table("Deletion | SDM | SDM\\* | ACS97 | Weighted | Concatenation | Refused");
    for deletion in DELETIONS {
        let mut samples = replicate(SEEDS, |seed| {
            let data = Simulator::new(seed).patchy_genes(&PatchyGenes::new().deletion(deletion))?;
            let separate = genes(&data.genes);
            let whole = genes(&[concatenate(&data.genes)?]);
            Ok(merged
                .iter()
                .map(|pipeline| error(pipeline, &separate, &data.tree))
                .chain([error(&merged[3], &whole, &data.tree)])
                .collect())
        })?;
        let refused = keep_common(&mut samples);
        text += &row([format!("{}%", 100.0 * deletion)]
            .into_iter()
            .chain(samples.iter().map(|sample| sample.show(4)))
            .chain([refused.to_string()]));
    }
    Ok(text)
}
