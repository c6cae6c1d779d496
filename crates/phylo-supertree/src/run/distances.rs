//! The tree of the genes' merged distances, and the search on gene trees.

use std::{borrow::Cow, sync::Arc};

use phylo_agglom::Method;
use phylo_coalescent::{Search, mean_counts, without_empty_branches, without_zero_lengths};
use phylo_core::{Constraint, DistanceMatrix, Tree, compare};
use phylo_sdm::Supermatrix;

use super::{
    draft::Draft,
    job::{Job, Measured},
    joining::{Joiner, fit_exactly},
};
use crate::{
    DistanceSearch, Edges, Error, Gene, Holes, Route, Warning,
    gene::{all_taxa, gene_trees, have_only_zeros, name_order},
    measure::{Recipe, Stage},
    plan::{Counting, Merging},
};

/// The distances that a tree was joined from.
enum Merged {
    Weighted(Arc<Supermatrix>),
    MeanCounts(DistanceMatrix),
}

impl Merged {
    fn distances(&self) -> &DistanceMatrix {
        match self {
            Self::Weighted(merged) => &merged.distances,
            Self::MeanCounts(counts) => counts,
        }
    }

    fn variances(&self) -> Option<&DistanceMatrix> {
        if let Self::Weighted(merged) = self { Some(&merged.variances) } else { None }
    }
}

struct Joined {
    draft: Draft,
    edges: Edges,
    merged: Merged,
}

impl<'a> Job<'a> {
    /// The tree of the distances, which takes this `share` of the job.
    pub(super) fn by_distances(&self, share: f64) -> Result<(Draft, Measured<'a>), Error> {
        let merging = self.plan.merging.ok_or(Error::NoData)?;
        let search = self.plan.route.distance_search();
        let [measuring, joining, searching] = [0.0..0.3, 0.3..0.6, 0.6..1.0]
            .map(|part| self.options.during(share * part.start..share * part.end));
        let measuring = crate::measure::Measuring { options: &measuring, recipe: merging.recipe };
        let mut stage = measuring.stage(self.genes.into(), merging.recipe.edges)?;
        let (joiner, searcher) =
            (Job { options: &joining, ..*self }, Job { options: &searching, ..*self });

        let first = joiner.join(Merged::Weighted(Arc::clone(&stage.supermatrix)), stage.edges)?;
        let by_lengths = (stage.edges == Edges::Lengths).then(|| first.draft.tree.clone());
        let Joined { mut draft, edges, merged } = joiner.better_joined(first, merging)?;

        let distances = self.linked(merged.distances(), &mut Vec::new())?;
        let may_be_far = || Holes::of(&stage).may_be_far();
        let improver =
            Joiner { options: &searching, plan: self.plan, variances: merged.variances() };
        let mut has_rough_lengths = improver.improve(&mut draft, &distances, may_be_far)?;
        if matches!(search, Some(DistanceSearch::GeneTrees | DistanceSearch::Interchanges)) {
            has_rough_lengths |= searcher.on_gene_trees(by_lengths, &stage, &mut draft)?;
        }

        // The tree is only a start or a guide, or only its shape is wanted.
        if !self.in_full || !matches!(self.plan.route, Route::Distances(_)) {
            return Ok((draft, Some((stage, edges))));
        }
        if has_rough_lengths && stage.edges == edges {
            fit(&stage, merging, &mut draft)?;
        }
        if search != Some(DistanceSearch::GeneTrees) && distances.missing_count() > 0 {
            let mut found = phylo_fit::determination(&draft.tree, &distances, merged.variances())?;
            found.holes_are_farthest = found.holes_are_farthest && may_be_far();
            draft.findings.determination = Some(found);
        }
        if edges == Edges::Topology {
            stage = self.give_lengths(stage, merging, &mut draft)?;
        }
        if search == Some(DistanceSearch::GeneTrees) {
            draft.set_lengths(without_zero_lengths(&draft.tree, &gene_trees(self.genes))?);
        }
        Ok((draft, Some((stage, edges))))
    }

    fn join(&self, merged: Merged, edges: Edges) -> Result<Joined, Error> {
        let is_mean = matches!(merged, Merged::MeanCounts(_));
        let method = self.options.method.unwrap_or(if is_mean { Method::Nj } else { Method::Mvr });
        let variances = merged.variances().filter(|_| method == Method::Mvr);
        let mut warnings = Vec::new();
        let distances = self.linked(merged.distances(), &mut warnings)?;
        if distances.len() > 3 && distances.known().all(|(.., distance)| distance == 0.0) {
            return Err(Error::NoVariation);
        }
        let mut draft =
            Joiner { options: self.options, plan: self.plan, variances }.join(distances, method)?;
        draft.warnings.extend(warnings);
        if let Some(joining) = &mut draft.findings.joining {
            joining.averaged_counts = is_mean;
        }
        Ok(Joined { draft, edges, merged })
    }

    /// `first`, or the tree of counted edges if the gene trees agree more with that.
    fn better_joined(&self, first: Joined, merging: Merging) -> Result<Joined, Error> {
        let genes = self.genes;
        let counts = match merging.counting {
            Counting::No => return Ok(first),
            _ if merging.takes_mean => {
                let trees: Vec<&Tree> = gene_trees(genes).iter().map(|gene| gene.tree()).collect();
                Merged::MeanCounts(mean_counts(&trees, &first.draft.tree, &self.options.progress)?)
            }
            _ => {
                let recipe = Recipe { edges: Edges::Topology, ..merging.recipe };
                Merged::Weighted(self.stage(genes.into(), recipe)?.supermatrix)
            }
        };
        let counted = self.join(counts, Edges::Topology)?;
        let Counting::IfBetter(step) = merging.counting else { return Ok(counted) };
        let judges = || name_order(genes).into_iter().step_by(step).map(|at| &genes[at]);
        let agreement = |joined: &Joined| {
            judges().map(|gene| shared_splits(gene, &joined.draft.tree)).sum::<usize>()
        };
        Ok(if agreement(&counted) > agreement(&first) { counted } else { first })
    }

    /// The distances between the taxa that the distance tree will have.
    fn linked<'m>(
        &self,
        merged: &'m DistanceMatrix,
        warnings: &mut Vec<Warning>,
    ) -> Result<Cow<'m, DistanceMatrix>, Error> {
        let groups = merged.connected_groups();
        // The search that follows will place the others.
        let kept = match self.plan.route.links_by_genes() {
            true => groups[0].clone(),
            false => self.kept(&groups, merged.taxa(), warnings),
        };
        Ok(if kept.len() == merged.len() {
            Cow::Borrowed(merged)
        } else {
            Cow::Owned(merged.select(&kept)?)
        })
    }

    /// The search on gene trees, or only its interchanges. `by_lengths` was joined from the stage.
    /// Says whether the tree changed.
    fn on_gene_trees(
        &self,
        by_lengths: Option<Tree>,
        stage: &Stage<'_>,
        draft: &mut Draft,
    ) -> Result<bool, Error> {
        let regrafts = self.plan.merging.is_some_and(|merging| merging.regrafts);
        let mut search =
            Search::new().regrafts(regrafts).progress(self.options.progress.part(0.3..1.0));
        if let Some(mut tree) = by_lengths {
            if regrafts {
                let distances = self.linked(&stage.supermatrix.distances, &mut Vec::new())?;
                let refiner = phylo_fit::Refiner::new()
                    .variances(&stage.supermatrix.variances)
                    .ceiling(false);
                tree = refiner
                    .progress(self.options.progress.part(0.0..0.3))
                    .refine(&tree, &distances)?
                    .tree;
            }
            search = search.by_lengths(tree);
        }
        if let Some(constraint) = &self.options.constraint {
            search = search.constraint(Constraint::new(constraint));
        }
        let (tree, found) = search.improve(&draft.tree, &gene_trees(self.genes))?;
        let has_changed = found.regrafts + found.interchanges > 0;
        if has_changed {
            draft.set_tree(tree);
        }
        draft.findings.gene_tree_search = Some(found);
        Ok(has_changed)
    }

    /// Fits lengths to a tree from counted edges, if the gene trees that have any cover its taxa.
    /// Returns the stage of those lengths.
    fn give_lengths(
        &self,
        mut stage: Stage<'a>,
        merging: Merging,
        draft: &mut Draft,
    ) -> Result<Stage<'a>, Error> {
        let have_any = !have_only_zeros(self.genes);
        let has_lengths = |gene: &Gene| have_any && gene.as_tree().is_some_and(Tree::has_lengths);
        let (measured, bare): (Vec<Gene>, Vec<Gene>) =
            self.genes.iter().cloned().partition(has_lengths);
        if !draft.tree.taxa().not_in(&all_taxa(&measured)).is_empty() {
            if !self.options.coalescent_lengths {
                draft.warnings.push(Warning::LengthsInEdges);
            }
            return Ok(stage);
        }
        if stage.edges == Edges::Topology {
            stage.sources = Vec::new();
            stage =
                self.stage(measured.into(), Recipe { edges: Edges::Lengths, ..merging.recipe })?;
        }
        Warning::add(
            &mut draft.warnings,
            bare.into_iter().map(|gene| gene.name).collect(),
            Warning::TreesWithoutLengths,
        );
        fit(&stage, merging, draft)?;
        Ok(stage)
    }
}

/// Fits the tree's lengths to the stage's distances.
fn fit(stage: &Stage<'_>, merging: Merging, draft: &mut Draft) -> Result<(), Error> {
    let Supermatrix { distances, variances, .. } = &*stage.supermatrix;
    let taxa = draft.tree.taxa().len();
    let suits_windows = merging.fits_by_windows
        && draft.tree.node_count() == 2 * taxa - 2
        && distances.len() == taxa
        && distances.connected_groups().len() == 1;
    if !suits_windows {
        return fit_exactly(draft, distances, Some(variances));
    }
    draft.set_lengths(
        phylo_fit::Refiner::new().variances(variances).start(&draft.tree, distances)?.tree,
    );
    Ok(())
}

/// How many of a gene tree's splits `tree` has.
fn shared_splits(gene: &Gene, tree: &Tree) -> usize {
    let Some(own) = gene.as_tree().map(without_empty_branches) else { return 0 };
    let own = if gene.species.is_empty() { own } else { Cow::Owned(gene.species.prune(&own)) };
    let is_shared = compare::shared_splits(&own, tree);
    own.inner_branches().filter(|node| is_shared[node.index()] == Some(true)).count()
}
