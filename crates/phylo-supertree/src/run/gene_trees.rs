//! What is done to the genes before a species tree is built from their trees.

use std::sync::atomic::{AtomicUsize, Ordering};

use phylo_coalescent::{GeneTree, orthologs};
use phylo_core::{Alignment, NodeId, Progress, Taxa, Tree};
use phylo_ml::{ConstantSites, Effort, Refiner};
use rayon::prelude::*;

use super::checkpoint::Checkpoint;
use crate::{
    DIGITS, Error, Gene, Options, Plan, Warning, gene::lost_taxa, measure::share_of,
    plan::WEAK_BRANCH, screen::gross_cases,
};

/// A tree of fewer taxa has no inner branch.
const FEWEST_TAXA: usize = 4;

/// Each alignment's likelihood tree, labelled with aBayes. Other genes stay as they are.
pub(super) fn estimated(
    genes: &[Gene],
    (options, plan): (&Options, &Plan),
    checkpoint: &Checkpoint,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Gene>, Error> {
    Warning::add(warnings, gross_cases(genes), Warning::BadSequences);
    let sites = genes.iter().filter_map(Gene::as_alignment).map(Alignment::site_count).sum();
    let started = AtomicUsize::new(0);
    let of_gene = |gene: &Gene| -> Result<Result<Gene, String>, Error> {
        let progress: Progress = options.progress.step(
            "gene trees",
            started.fetch_add(1, Ordering::Relaxed),
            genes.len(),
        );
        progress.report("", 0, 1)?;
        let Some(rows) = gene.as_alignment() else { return Ok(Ok(gene.clone())) };
        let constant = match plan.constant_sites {
            ConstantSites::Counted(counts) => ConstantSites::Counted(share_of(counts, rows, sites)),
            other => other,
        };
        let refiner = Refiner::new().model(options.model_of(gene)).constant_sites(constant);
        let refiner = refiner.memory(plan.search_memory).seed(options.seed).progress(progress);
        let found = checkpoint.gene_tree(gene, || resolved_tree(rows, refiner))?;
        Ok(found.map(|tree| gene.with_tree(gene.name.clone(), tree)))
    };

    let (mut trees, mut skipped) = (Vec::new(), Vec::new());
    let found = genes.par_iter().with_max_len(1).map(of_gene).collect::<Result<Vec<_>, _>>()?;
    for (gene, found) in genes.iter().zip(found) {
        match found {
            Ok(tree) => trees.push(tree),
            Err(why) => skipped.push((gene.name.clone(), why)),
        }
    }
    skipped.sort();
    if let Some((gene, why)) = skipped.first().filter(|_| trees.is_empty()) {
        return Err(Error::other(format_args!("no gene gives a tree; {gene}: {why}")));
    }
    Warning::add(warnings, skipped, Warning::NoGeneTree);
    Warning::add(warnings, lost_taxa(genes, &trees), Warning::LostTaxa);
    Ok(trees)
}

/// One gene's tree without its weak branches, or why it has none.
fn resolved_tree(rows: &Alignment, refiner: Refiner) -> Result<Result<Tree, String>, Error> {
    if rows.taxa().len() < FEWEST_TAXA {
        return Ok(Err(format!("under {FEWEST_TAXA} sequences")));
    }
    // What a longer search would change in one gene is among the weak branches.
    let found = match refiner.effort(Effort::Quick).alrt(true).build([rows]) {
        Ok(found) => found,
        Err(error) if error.is_cancelled() => return Err(error.into()),
        Err(error) => return Ok(Err(error.to_string())),
    };
    let abayes =
        |node: NodeId| Some((1e3 * (*found.alrt.get(node.index())?)?.abayes).round() / 1e3);
    let tree = found
        .tree
        .with_supports(|node| [abayes(node)])
        .collapse(|node| abayes(node) < Some(WEAK_BRANCH));
    let is_resolved = tree.inner_branches().next().is_some();
    Ok(match is_resolved {
        true => Ok(tree.rounded(DIGITS)),
        false => Err("its sites resolve no branch".into()),
    })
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
