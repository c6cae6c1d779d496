#![no_main]

use phylo_core::Alignment;
use phylo_supertree::{
    Gamma, Gene, Groups, ModelChoice, ModelName, Options, Pipeline, Refine, phylo_ml::TripleMl,
};

/// A byte for each taxon says whether the gene has it, and each later one is a base or a gap.
fn gene(taxa: usize, sites: usize, bytes: &mut impl Iterator<Item = u8>) -> Alignment {
    let row = |i: usize| {
        bytes.next().filter(|byte| byte % 4 > 0)?;
        let mut symbol = || b"AAAACCGGTT--RYNA"[usize::from(bytes.next().unwrap_or(0) % 16)];
        Some((format!("t{i}"), (0..sites).map(|_| symbol()).collect::<Vec<u8>>()))
    };
    Alignment::new((0..taxa).filter_map(row)).unwrap()
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [size, choice, rest @ ..] = data else { return };
    let mut bytes = rest.iter().copied();
    let alignments = [9, 4, 1].map(|sites| gene(usize::from(size % 12), sites, &mut bytes));
    let name = [ModelName::Auto, ModelName::Jc69, ModelName::Tn93, ModelName::Gtr];
    let gamma = [Gamma::None, Gamma::Shape(0.05), Gamma::Estimate];
    let choice = usize::from(*choice);
    let model = ModelChoice::new(name[choice % 4]).gamma(gamma[choice / 4 % 3]);

    if let Ok(built) = TripleMl::new().model(model.clone()).build(&alignments[0]) {
        assert_eq!(built.tree.taxa().len(), alignments[0].taxa().len());
    }
    let genes: Vec<Gene> = ["a", "b", "c"]
        .into_iter()
        .zip(alignments)
        .map(|(name, rows)| Gene::alignment(name, rows))
        .collect();
    let mut options = Options::default();
    options.triplets = choice >= 128;
    options.groups = Groups::Largest;
    let pipeline = Pipeline::from(options).model(model);
    let Ok(plain) = pipeline.clone().refine(Refine::None).build(&genes) else {
        return assert!(genes.iter().all(|gene| gene.taxa().is_empty()));
    };
    let refined = pipeline.refine(Refine::Likelihood).build(&genes).unwrap();
    assert_eq!(refined.tree.taxa().len(), plain.tree.taxa().len());
});
