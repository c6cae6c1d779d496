//! The tree of the merged distances: joining, least squares, and the search on gene trees.

use std::{borrow::Cow, sync::Arc};

use phylo_agglom::{Agglomeration, Agglomerator};
use phylo_coalescent::{Search, mean_counts, without_empty_branches};
use phylo_core::{DistanceMatrix, Taxa, Tree, compare};
use phylo_fit::{determination, fit_lengths};
use phylo_sdm::Supermatrix;

use super::job::{Draft, Job};
use crate::{
    Edges, Error, Evidence, Gene, Holes, Method, Refine, Warning,
    gene::{gene_trees, have_only_zeros, name_order},
    measure::Stage,
    plan::{Counting, Start},
};

/// On source trees, approximate joining did no harm with 73% of holes, and much with 93%.
const MOSTLY_HOLES: f64 = 0.8;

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
    edges: Edges,
    method: Method,
    built: Agglomeration,
    merged: Merged,
}

impl<'a> Job<'a> {
    /// All that comes before any likelihood.
    pub(super) fn by_distances(&self, stage: Stage<'a>) -> Result<Draft<'a>, Error> {
        let (choices, mut warnings) = (self.choices, Vec::new());
        let first = self.join(
            Merged::Weighted(Arc::clone(&stage.supermatrix)),
            stage.edges,
            &mut warnings,
        )?;
        let by_lengths = (stage.edges == Edges::Lengths).then(|| first.built.tree.clone());
        let Joined { edges, method, built, merged } = self.better_joined(first)?;
        let mut draft = Draft::new(built.tree, choices, self.options);
        (draft.undetermined, draft.negative_branches) =
            (built.undetermined, built.negative_branches);
        (draft.edges, draft.warnings) = (edges, warnings);
        draft.methods.joining = (choices.start == Start::Joined).then_some(method);
        draft.methods.averaged_counts = matches!(merged, Merged::MeanCounts(_));

        let distances = self.linked(merged.distances(), &mut Vec::new())?;
        let may_be_far = || Holes::of(&stage).may_be_far();
        let mut refiner = phylo_fit::Refiner::new().progress(self.options.progress.clone());
        if let Some(variances) = merged.variances() {
            refiner = refiner.variances(variances);
        }
        if let Some(constraint) = &self.constraint {
            refiner = refiner.constraint(constraint.clone());
        }
        let breaks_constraint =
            self.constraint.as_ref().is_some_and(|own| !own.is_met_by(&draft.tree));
        let mut has_rough_lengths = false;
        if choices.refine == Refine::LeastSquares {
            let refined = refiner
                .ceiling(may_be_far())
                .refine(self.start.unwrap_or(&draft.tree), &distances)?;
            draft.take_start(refined.tree.clone(), &refined.start);
            draft.least_squares = Some(refined);
        } else if let Some(given) = self.start {
            let start = refiner.start(given, &distances)?;
            draft.take_start(start.tree.clone(), &start);
            has_rough_lengths = choices.refine == Refine::None
                && !choices.uses_likelihood
                && draft.keep_polytomies(given);
        } else if breaks_constraint {
            let start = refiner.start(&draft.tree, &distances)?;
            draft.take_start(start.tree.clone(), &start);
        }
        if choices.refine == Refine::GeneTrees || choices.settles_quartets {
            has_rough_lengths |= self.on_gene_trees(by_lengths, &stage, &mut draft)?;
        }

        if self.in_full && has_rough_lengths && stage.edges == edges {
            self.fit(&stage, &mut draft)?;
        }
        if self.in_full && choices.evidence == Evidence::Distances && distances.missing_count() > 0
        {
            let mut found = determination(&draft.tree, &distances, merged.variances())?;
            found.holes_are_farthest = found.holes_are_farthest && may_be_far();
            draft.determination = Some(found);
        }
        draft.stage = Some(if self.in_full && edges == Edges::Topology {
            self.give_lengths(stage, &mut draft)?
        } else {
            stage
        });
        Ok(draft)
    }

    fn join(
        &self,
        merged: Merged,
        edges: Edges,
        warnings: &mut Vec<Warning>,
    ) -> Result<Joined, Error> {
        let options = self.options;
        let method = options.method.unwrap_or(if merged.variances().is_some() {
            Method::Mvr
        } else {
            Method::Nj
        });
        let mut joiner = Agglomerator::new()
            .method(method)
            .sites(self.choices.sites[0])
            .states(self.choices.sites[1])
            .candidates(options.candidates)
            .approximate(self.choices.approximate)
            .zero_negative_lengths(options.zero_negative_lengths)
            .progress(options.progress.clone());
        if let Some(variances) = merged.variances().filter(|_| method == Method::Mvr) {
            joiner = joiner.variances(variances);
        }
        let distances = self.linked(merged.distances(), warnings)?;
        let is_filled = options.approximate && distances.len() >= phylo_agglom::APPROXIMATE_FROM;
        warnings.extend(
            (is_filled
                && distances.missing_count() as f64 > MOSTLY_HOLES * distances.pair_count() as f64)
                .then_some(Warning::MostlyFilled),
        );
        let built = joiner.build(distances)?;
        Ok(Joined { edges, method, built, merged })
    }

    /// `first`, or the tree of counted edges if the gene trees agree more with that.
    fn better_joined(&self, first: Joined) -> Result<Joined, Error> {
        let (genes, counting) = (self.genes, self.choices.counting);
        if counting == Counting::No {
            return Ok(first);
        }
        let counts = if self.choices.takes_mean {
            let trees: Vec<&Tree> = gene_trees(genes).iter().map(|gene| gene.tree()).collect();
            Merged::MeanCounts(mean_counts(&trees, &first.built.tree, &self.options.progress)?)
        } else {
            Merged::Weighted(self.stage(genes.into(), Edges::Topology)?.supermatrix)
        };
        let counted = self.join(counts, Edges::Topology, &mut Vec::new())?;
        let Counting::IfBetter(step) = counting else { return Ok(counted) };
        let lead = |at: usize| {
            shared_splits(&genes[at], &counted.built.tree)
                - shared_splits(&genes[at], &first.built.tree)
        };
        let total: isize = name_order(genes).into_iter().step_by(step).map(lead).sum();
        Ok(if total > 0 { counted } else { first })
    }

    /// The distances between the taxa that the distance tree will have.
    fn linked<'m>(
        &self,
        merged: &'m DistanceMatrix,
        warnings: &mut Vec<Warning>,
    ) -> Result<Cow<'m, DistanceMatrix>, Error> {
        let groups = merged.connected_groups();
        // A likelihood will place the others.
        let kept = if self.choices.links_by_genes {
            groups[0].clone()
        } else {
            self.kept(&groups, merged.taxa(), warnings)
        };
        Ok(if kept.len() == merged.len() {
            Cow::Borrowed(merged)
        } else {
            Cow::Owned(merged.select(&kept)?)
        })
    }

    /// The search of [`Refine::GeneTrees`], or only its interchanges. `by_lengths` was joined from
    /// the stage. Says whether the tree changed.
    fn on_gene_trees(
        &self,
        by_lengths: Option<Tree>,
        stage: &Stage<'_>,
        draft: &mut Draft<'_>,
    ) -> Result<bool, Error> {
        let (in_full, progress) =
            (self.choices.refine == Refine::GeneTrees, &self.options.progress);
        let mut search = Search::new().regrafts(in_full).progress(progress.clone());
        if let Some(mut tree) = by_lengths {
            if in_full {
                let distances = self.linked(&stage.supermatrix.distances, &mut Vec::new())?;
                let refiner = phylo_fit::Refiner::new()
                    .variances(&stage.supermatrix.variances)
                    .ceiling(false);
                tree = refiner.progress(progress.clone()).refine(&tree, &distances)?.tree;
            }
            search = search.by_lengths(tree);
        }
        if let Some(constraint) = &self.constraint {
            search = search.constraint(constraint.clone());
        }
        let (tree, found) = search.improve(&draft.tree, &gene_trees(self.genes))?;
        let has_changed = found.regrafts + found.interchanges > 0;
        if has_changed {
            draft.replace_tree(tree);
            draft.undetermined.clear();
        }
        draft.gene_tree_search = Some(found);
        Ok(has_changed)
    }

    /// Fits lengths to a tree from counted edges, if the gene trees that have any cover its taxa.
    /// Returns the stage of those lengths.
    fn give_lengths(
        &self,
        mut stage: Stage<'a>,
        draft: &mut Draft<'_>,
    ) -> Result<Stage<'a>, Error> {
        let have_any = !have_only_zeros(self.genes);
        let has_lengths = |gene: &Gene| have_any && gene.as_tree().is_some_and(Tree::has_lengths);
        let (measured, bare): (Vec<Gene>, Vec<Gene>) =
            self.genes.iter().cloned().partition(has_lengths);
        let covered = Taxa::union(measured.iter().map(Gene::taxa));
        if draft.tree.taxa().iter().any(|name| !covered.contains(name)) {
            draft
                .warnings
                .extend((!self.options.coalescent_lengths).then_some(Warning::LengthsInEdges));
            return Ok(stage);
        }
        if stage.edges == Edges::Topology {
            stage.sources = Vec::new();
            stage = self.stage(measured.into(), Edges::Lengths)?;
        }
        if !bare.is_empty() {
            draft.warnings.push(Warning::TreesWithoutLengths(
                bare.into_iter().map(|gene| gene.name).collect(),
            ));
        }
        self.fit(&stage, draft)?;
        Ok(stage)
    }

    /// Fits the tree's lengths to the stage's distances.
    fn fit(&self, stage: &Stage<'_>, draft: &mut Draft<'_>) -> Result<(), Error> {
        let Supermatrix { distances, variances, .. } = &*stage.supermatrix;
        let (tree, taxa) = (&draft.tree, draft.tree.taxa().len());
        let suits_windows = || {
            tree.node_count() == 2 * taxa - 2
                && distances.len() == taxa
                && distances.connected_groups().len() == 1
        };
        let (tree, open) = if self.choices.fits_by_windows && suits_windows() {
            (phylo_fit::Refiner::new().variances(variances).start(tree, distances)?.tree, 0)
        } else {
            let fit = fit_lengths(tree, distances, Some(variances))?;
            (fit.tree, fit.undetermined_lengths)
        };
        draft.replace_tree(tree);
        draft.warnings.retain(|warning| !matches!(warning, Warning::UndeterminedLengths(_)));
        draft.warnings.extend((open > 0).then_some(Warning::UndeterminedLengths(open)));
        Ok(())
    }
}

/// How many of a gene tree's splits `tree` has.
fn shared_splits(gene: &Gene, tree: &Tree) -> isize {
    let Some(own) = gene.as_tree().map(without_empty_branches) else { return 0 };
    let own = if gene.species.is_empty() { own } else { Cow::Owned(gene.species.prune(&own)) };
    // A root has one split on both its branches.
    let twice = Some(own.children(own.root()))
        .filter(|children| children.len() == 2)
        .map(|children| children[0]);
    let found = own.nodes().zip(compare::shared_splits(&own, tree));
    found.filter(|&(node, is_shared)| is_shared == Some(true) && Some(node) != twice).count()
        as isize
}
