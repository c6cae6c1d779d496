//! The likelihood search of a run.

use std::borrow::Cow;

use phylo_core::{Alignment, Taxa, Tree};
use phylo_ml::{Refinement, Refiner};

use super::job::{Draft, Job};
use crate::{Error, Refine, Warning, gene::name_order};

/// A tree whose branches average more than this is in some other unit than substitutions, and would
/// start the search where the likelihood is flat. It is scaled to a usual mean.
const LONGEST_MEAN: f64 = 0.3;
const USUAL_MEAN: f64 = 0.02;

impl Job<'_> {
    /// The taxa that common genes link, as for [`kept`](Self::kept).
    pub(super) fn linked_by_genes(&self, warnings: &mut Vec<Warning>) -> Result<Taxa, Error> {
        let (taxa, groups) = self.groups_by_genes();
        let kept = self.kept(&groups, &taxa, warnings);
        if kept.len() > groups[0].len() {
            let names = |group: &Vec<usize>| group.iter().map(|&at| taxa[at].to_owned()).collect();
            let apart = groups.iter().filter(|group| kept.contains(&group[0]));
            return Err(phylo_agglom::Error::Disconnected(apart.map(names).collect()).into());
        }
        Ok(Taxa::new(kept.iter().map(|&at| &taxa[at]))?)
    }

    /// All taxa, and their groups, largest first.
    pub(super) fn groups_by_genes(&self) -> (Taxa, Vec<Vec<usize>>) {
        let taxa = Taxa::union(self.genes.iter().map(|gene| gene.taxa()));
        let mut group_of: Vec<usize> = (0..taxa.len()).collect();
        for gene in self.genes {
            let mut joined: Vec<usize> = gene
                .taxa()
                .iter()
                .filter_map(|name| Some(group_of[taxa.index_of(name)?]))
                .collect();
            joined.sort_unstable();
            joined.dedup();
            for group in group_of
                .iter_mut()
                .filter(|group| joined.len() > 1 && joined.binary_search(group).is_ok())
            {
                *group = joined[0];
            }
        }
        let mut groups = vec![Vec::new(); taxa.len()];
        for (taxon, group) in group_of.into_iter().enumerate() {
            groups[group].push(taxon);
        }
        groups.retain(|group| !group.is_empty());
        groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
        (taxa, groups)
    }

    /// The user's tree as a start that owes nothing to distances.
    pub(super) fn given_start(
        &self,
        given: &Tree,
        taxa: &Taxa,
        warnings: &mut Vec<Warning>,
    ) -> Result<Tree, Error> {
        let only_in = |a: &Taxa, b: &Taxa| {
            Vec::from_iter(
                Taxa::union([a]).iter().filter(|name| !b.contains(name)).map(String::from),
            )
        };
        let (placed, pruned) = (only_in(taxa, given.taxa()), only_in(given.taxa(), taxa));
        warnings.extend((!placed.is_empty()).then_some(Warning::PlacedOnStartTree(placed)));
        warnings.extend((!pruned.is_empty()).then_some(Warning::PrunedFromStartTree(pruned)));
        let tree =
            given.restrict(|name| taxa.contains(name)).ok_or(phylo_fit::Error::NoCommonTaxa)?;
        let mean = tree.branches().filter_map(|node| tree.length(node)).sum::<f64>()
            / tree.node_count() as f64;
        Ok(if mean > LONGEST_MEAN { tree.scaled(USUAL_MEAN / mean)? } else { tree })
    }

    /// Improves the draft's tree, or with no draft builds one, on `taxa`.
    pub(super) fn by_likelihood(
        &self,
        taxa: &Taxa,
        draft: Option<&Draft<'_>>,
    ) -> Result<Refinement, Error> {
        let mut refiner = self.choices.refiner(self.options).find_ties(self.in_full);
        if let Some(stage) = draft.and_then(|draft| draft.stage.as_ref()) {
            let rate = |at: usize| stage.supermatrix.sources[at].rate().abs().clamp(1e-3, 1e3);
            refiner = refiner.rates(&Vec::from_iter(name_order(self.genes).into_iter().map(rate)));
        }
        if let Some(watch) = &self.watch {
            refiner =
                watch.attach(refiner, taxa, self.choices.refine == Refine::ThoroughLikelihood);
        }
        self.on_alignments(taxa, |genes| match draft {
            Some(draft) => refiner.refine(genes, &draft.tree),
            None => refiner.build(genes),
        })
    }

    /// `tree`, which may have polytomies, with its lengths fitted under the run's models.
    pub(super) fn refitted(&self, tree: &Tree) -> Result<Tree, Error> {
        let options = crate::Options {
            test_branches: false,
            ultrafast_bootstrap: 0,
            constraint: None,
            ..self.options.clone()
        };
        let refiner: Refiner = self.choices.refiner(&options).find_ties(false);
        Ok(self.on_alignments(tree.taxa(), |genes| refiner.fit(genes, tree))?.tree)
    }

    /// Hands `search` each gene's sequences of `taxa`, one for a species, in name order. Puts its
    /// rates and models back into the order given.
    fn on_alignments(
        &self,
        taxa: &Taxa,
        search: impl FnOnce(Vec<&Alignment>) -> Result<Refinement, phylo_ml::Error>,
    ) -> Result<Refinement, Error> {
        let order = name_order(self.genes);
        let mut alignments = Vec::new();
        for gene in order.iter().map(|&at| &self.genes[at]) {
            let mut rows = Cow::Borrowed(gene.require_sequences("likelihood")?);
            if !gene.species.is_empty() {
                rows = Cow::Owned(gene.species.representatives(&rows));
            }
            if !rows.taxa().iter().all(|name| taxa.contains(name)) {
                rows = Cow::Owned(rows.restrict(|name| taxa.contains(name)));
            }
            alignments.push(rows);
        }
        let mut refined = search(alignments.iter().map(AsRef::as_ref).collect())?;
        let mut fits: Vec<_> =
            order.into_iter().zip(refined.rates.into_iter().zip(refined.models)).collect();
        fits.sort_by_key(|&(at, _)| at);
        (refined.rates, refined.models) = fits.into_iter().map(|(_, fit)| fit).unzip();
        Ok(refined)
    }
}
