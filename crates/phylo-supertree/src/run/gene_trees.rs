//! What is done to the genes before a species tree is built from their trees.

use std::sync::atomic::{AtomicUsize, Ordering};

use phylo_coalescent::{GeneTree, orthologs};
use phylo_core::{Alignment, Taxa, Tree};
use phylo_ml::{ConstantSites, Refiner};
use rayon::prelude::*;

use crate::{
    Error, Gene, Options, Warning, gene::lost_taxa, measure::share_of, plan::WEAK_BRANCH,
    screen::gross_cases,
};

/// A tree of fewer taxa has no inner branch.
const FEWEST_TAXA: usize = 4;

/// Each alignment's likelihood tree, labelled with aBayes. Other genes stay as they are.
pub(super) fn estimated(
    genes: &[Gene],
    options: &Options,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Gene>, Error> {
    let mut refiner = Refiner::new()
        .model(options.model.clone())
        .select_models(options.select_models)
        .test_branches(true)
        .seed(options.seed);
    if let Some(gamma) = options.gamma {
        refiner = refiner.gamma(gamma);
    }
    let bad = gross_cases(genes);
    warnings.extend((!bad.is_empty()).then_some(Warning::BadSequences(bad)));
    let sites = genes.iter().filter_map(Gene::as_alignment).map(Alignment::site_count).sum();
    let done = AtomicUsize::new(0);
    let one = |gene: &Gene| -> Result<Result<Gene, String>, Error> {
        options.progress.report("gene trees", done.fetch_add(1, Ordering::Relaxed), genes.len())?;
        let Some(rows) = gene.as_alignment() else { return Ok(Ok(gene.clone())) };
        if rows.taxa().len() < FEWEST_TAXA {
            return Ok(Err(format!("under {FEWEST_TAXA} sequences")));
        }
        let constant = match options.constant_sites.unwrap_or_default() {
            ConstantSites::Counted(counts) => ConstantSites::Counted(share_of(counts, rows, sites)),
            other => other,
        };
        let found = match refiner.clone().constant_sites(constant).build([rows]) {
            Ok(found) => found,
            Err(error) => return Ok(Err(error.to_string())),
        };
        let test = |node: phylo_core::NodeId| found.tests.get(node.index()).copied().flatten();
        let labelled = found.tree.with_labels(|node| Some(format!("{:.3}", test(node)?.abayes)));
        let tree =
            labelled.collapse(|node| test(node).is_none_or(|test| test.abayes < WEAK_BRANCH));
        Ok(match tree.node_count() > tree.taxa().len() + 1 {
            true => Ok(gene.with_tree(gene.name.clone(), tree.rounded(super::DIGITS))),
            false => Err("its sites resolve no branch".into()),
        })
    };
    let (mut trees, mut skipped) = (Vec::new(), Vec::new());
    for (gene, found) in genes.iter().zip(genes.par_iter().map(one).collect::<Result<Vec<_>, _>>()?)
    {
        match found {
            Ok(tree) => trees.push(tree),
            Err(why) => skipped.push((gene.name.clone(), why)),
        }
    }
    skipped.sort();
    if let Some((gene, why)) = skipped.first().filter(|_| trees.is_empty()) {
        return Err(Error::other(format_args!("no gene gives a tree; {gene}: {why}")));
    }
    let lost = lost_taxa(genes, &trees);
    warnings.extend((!skipped.is_empty()).then_some(Warning::NoGeneTree(skipped)));
    warnings.extend((!lost.is_empty()).then_some(Warning::LostTaxa(lost)));
    Ok(trees)
}

/// Each family's trees of orthologs, as genes of their own.
pub(super) fn split(families: &[Gene]) -> Vec<Gene> {
    let cut = |gene: &Gene| {
        let Some(tree) = gene.as_tree() else { return vec![gene.clone()] };
        let parts = orthologs(&GeneTree::new(tree).species(gene.species.clone()));
        let width = parts.len().to_string().len();
        let named = |(part, number): (Tree, usize)| match number {
            1 => gene.with_tree(gene.name.clone(), part),
            _ => gene.with_tree(format!("{}.{number:0width$}", gene.name), part),
        };
        parts.into_iter().zip(1..).filter(|(part, _)| part.taxa().len() > 1).map(named).collect()
    };
    let all: Vec<Gene> = families.par_iter().flat_map_iter(cut).collect();
    // A scrap has no branch to vote for, and is kept only for a taxon that nothing else has.
    let is_whole = |gene: &&Gene| gene.taxa().len() >= FEWEST_TAXA;
    let covered = Taxa::union(all.iter().filter(is_whole).map(Gene::taxa));
    let is_needed =
        |gene: &&Gene| is_whole(gene) || gene.taxa().iter().any(|name| !covered.contains(name));
    all.iter().filter(is_needed).cloned().collect()
}
