//! The routes by likelihood: the search, and TripleML.

use std::borrow::Cow;

use phylo_agglom::Method;
use phylo_core::{Alignment, Constraint, Taxa, Tree, compare, triangle::row_start};
use phylo_ml::{Effort, Model, Refinement, Refiner, TreeTest, TripleMl};

use super::{
    draft::Draft,
    job::{Job, Measured},
};
use crate::{
    Error, Gene, Holes, Joining, Options, Route, Start, Warning, gene::name_order, measure::failed,
};

/// Refuses a model that is for another kind of sequence, by the gene's name.
pub(super) fn check_models(genes: &[Gene], options: &Options) -> Result<(), Error> {
    for (gene, rows) in genes.iter().filter_map(|gene| Some((gene, gene.as_alignment()?))) {
        let model = options.model_of(gene).name();
        if model.alphabet().is_some_and(|own| own != rows.alphabet()) && !rows.taxa().is_empty() {
            return Err(failed(
                gene,
                phylo_ml::Error::WrongAlphabet { model, alphabet: rows.alphabet() },
            ));
        }
    }
    Ok(())
}

/// Each gene's sequences of `taxa`, one for a species.
pub(super) fn alignments<'g>(
    genes: impl Iterator<Item = &'g Gene>,
    taxa: &Taxa,
) -> Result<Vec<Cow<'g, Alignment>>, Error> {
    let of_gene = |gene: &'g Gene| {
        let mut rows = Cow::Borrowed(gene.require_sequences("likelihood")?);
        if !gene.species.is_empty() {
            rows = Cow::Owned(gene.species.representatives(&rows));
        }
        if !rows.taxa().iter().all(|name| taxa.contains(name)) {
            rows = Cow::Owned(rows.restrict(|name| taxa.contains(name)));
        }
        Ok(rows)
    };
    genes.map(of_gene).collect()
}

impl<'a> Job<'a> {
    pub(super) fn by_likelihood(&self, start: Start) -> Result<(Draft, Measured<'a>), Error> {
        /// The share of the job that the distance tree takes, and that the test of a constraint does.
        const FIRST_TREE: f64 = 0.03;
        const TEST: f64 = 0.3;

        let mut warnings = Vec::new();
        let taxa = self.linked_by_genes(&mut warnings)?;
        let (first, measured) = match (start, self.options.start_trees.first()) {
            (Start::Distances(_), _) => {
                self.by_distances(FIRST_TREE).map(|(draft, measured)| (Some(draft), measured))?
            }
            (Start::Given, Some(given)) => {
                warnings.extend(Warning::about_start(given, &taxa));
                (Some(Draft::new(given.clone())), None)
            }
            _ => (None, None),
        };

        let order = name_order(self.genes);
        let genes = || order.iter().map(|&at| &self.genes[at]);
        let tests_constraint = self.in_full && self.options.constraint.is_some();
        let options =
            self.options.during(FIRST_TREE..if tests_constraint { 1.0 - TEST } else { 1.0 });
        let mut refiner = self.plan.refiner(genes(), &options).find_ties(self.in_full);
        if let Some((stage, _)) = &measured {
            let rate = |&at: &usize| stage.supermatrix.sources[at].rate().abs().clamp(1e-3, 1e3);
            refiner = refiner.rates(&Vec::from_iter(order.iter().map(rate)));
        }
        let mut start =
            first.as_ref().and_then(|draft| draft.tree.restrict(|name| taxa.contains(name)));
        if let Some((checkpoint, group)) = self.checkpoint {
            let searches =
                !matches!(self.plan.route, Route::Likelihood { effort: Effort::Keep, .. });
            refiner = checkpoint.watch(refiner, group, &taxa, searches);
            start = checkpoint.old_tree(group, &taxa).filter(|_| searches).or(start);
        }

        let alignments = alignments(genes(), &taxa)?;
        let rows = || alignments.iter().map(AsRef::as_ref);
        let mut refined = match &start {
            Some(tree) => refiner.refine(rows(), tree)?,
            None => refiner.build(rows())?,
        };
        let mut draft = first.unwrap_or_else(|| Draft::new(refined.tree.clone()));
        draft.warnings.extend(warnings);
        draft.set_tree(refined.tree.clone());
        if tests_constraint {
            draft.findings.constraint_test =
                self.test_constraint(&refined, &Vec::from_iter(rows()), 1.0 - TEST)?;
        }

        let mut fits =
            Vec::from_iter(order.into_iter().zip(refined.rates.into_iter().zip(refined.models)));
        fits.sort_by_key(|&(at, _)| at);
        (refined.rates, refined.models) = fits.into_iter().map(|(_, fit)| fit).unzip();
        draft.findings.likelihood = Some(refined);
        Ok((draft, measured))
    }

    /// A fit under models that are known.
    fn fitter(&self, models: &[Model]) -> Refiner {
        let refiner = Refiner::new().models(models).constant_sites(self.plan.constant_sites);
        refiner.memory(self.plan.search_memory).seed(self.options.seed)
    }

    /// Climbs from the constrained tree without the constraint. If that breaks it, tests the two.
    fn test_constraint(
        &self,
        found: &Refinement,
        rows: &[&Alignment],
        from: f64,
    ) -> Result<Option<TreeTest>, Error> {
        let progress = self.options.progress.part(from..1.0);
        let refiner = self.fitter(&found.models).rates(&found.rates).effort(Effort::Quick);
        let free = refiner
            .clone()
            .progress(progress.part(0.0..0.7))
            .refine(rows.iter().copied(), &found.tree)?
            .tree;
        if self
            .options
            .constraint
            .as_ref()
            .is_none_or(|tree| Constraint::new(tree).is_met_by(&free))
        {
            return Ok(None);
        }
        let tests = refiner
            .progress(progress.part(0.7..1.0))
            .test_trees(rows.iter().copied(), &[found.tree.clone(), free])?;
        Ok(tests.into_iter().next())
    }

    /// `tree`, which may have polytomies and labels, with its lengths fitted under the `models` of
    /// the `genes`.
    pub(super) fn refitted_by_likelihood(
        &self,
        tree: &Tree,
        models: &[Model],
        genes: &[Gene],
    ) -> Result<Tree, Error> {
        let order = name_order(genes);
        let alignments = alignments(order.iter().map(|&at| &genes[at]), tree.taxa())?;
        let fitter = self.fitter(&Vec::from_iter(order.iter().map(|&at| models[at].clone())));
        Ok(compare::with_lengths_of(
            tree,
            &fitter.fit(alignments.iter().map(AsRef::as_ref), tree)?.tree,
        ))
    }

    pub(super) fn by_triple_ml(&self) -> Result<Draft, Error> {
        let (gene, options) = (&self.genes[0], self.options);
        let method =
            options.method.filter(|&method| method == Method::Weighbor).unwrap_or(Method::Nj);
        let built = TripleMl::new()
            .weighbor(method == Method::Weighbor)
            .min_overlap(options.min_overlap.unwrap_or(0))
            .model(options.model_of(gene))
            .zero_negative_lengths(options.zero_negative)
            .progress(options.progress.clone())
            .build(&alignments(self.genes.iter(), gene.taxa())?[0])?;
        let mut draft = Draft::new(built.tree);
        draft.holes = Holes {
            total_pairs: row_start(gene.taxa().len()),
            no_common_site: built.no_common_site,
            short_overlap: built.short_overlap,
            saturated: built.saturated,
            ..Holes::default()
        };
        let (undetermined, negative_branches) = (built.undetermined, built.negative_branches);
        draft.findings.joining =
            Some(Joining { method, averaged_counts: false, undetermined, negative_branches });
        draft.findings.triple_ml = Some(built.model);
        Ok(draft)
    }
}
