//! From a group's tree to the one that is written: support, collapse, root and rounding.

use phylo_core::{Taxa, Tree, compare};

use super::{Group, job::Job};
use crate::{
    Bootstrap, Concordance, Error, Gene, Groups, Options, Plan, Refine, Supertree, Warning,
    plan::{Choices, Shape, Start},
    support::{Identity, Resampled},
};

/// The digits kept of a length that was computed in double precision.
pub const DIGITS: usize = 13;

/// A finished group, or the file of some of its replicates.
pub(super) enum Finished {
    Group(Box<Group>),
    Replicates(String),
}

impl Job<'_> {
    /// `is_rooted` says whether the rooting is for this group.
    pub(super) fn finish(&self, plan: Plan, is_rooted: bool) -> Result<Finished, Error> {
        let options = self.options;
        let (mut result, genes) = if options.without_wanderers {
            self.without_wanderers(plan)?
        } else {
            (self.supertree(plan)?, self.genes.into())
        };

        let mut concordance = None;
        if options.quartet_support {
            let found = concordance.insert(Concordance::with_progress(
                &result.tree,
                &genes,
                &options.progress,
            )?);
            result.verdict.add_open(found.unjudged());
            found.withhold(result.verdict.open.iter().chain(&result.verdict.constrained));
        }
        let mut bootstrap = None;
        if let Some(asked) = &options.bootstrap {
            match self.resample(asked, &result) {
                Ok(Resampled::File(file)) => return Ok(Finished::Replicates(file)),
                Ok(Resampled::Support(support, doubts)) => {
                    result.diagnostics.warnings.extend(doubts);
                    bootstrap =
                        Some((support.under(&result.verdict), asked.resample_for(self.genes)?));
                }
                Err(error @ Error::NothingToResample) if options.groups == Groups::All => {
                    result.diagnostics.warnings.push(Warning::NotResampled(error.to_string()));
                }
                Err(error) => return Err(error),
            }
        }

        let mut tree = match (&bootstrap, &concordance, &result.refinement) {
            (Some((support, _)), ..) => support.labelled_tree(),
            (_, Some(found), _) if options.coalescent_lengths => found.coalescent_tree(),
            (_, Some(found), _) => found.labelled_tree(),
            (.., Some(refined)) => refined.labelled_tree(),
            _ => result.tree.clone(),
        };
        if bootstrap.is_some()
            || options.quartet_support
            || options.test_branches
            || options.ultrafast_bootstrap > 0
        {
            for &node in &result.verdict.constrained {
                tree.set_label(node, Some("constrained"))?;
            }
        }
        let mut dating = result.dating.clone();
        if options.collapse_undetermined && !result.verdict.open.is_empty() {
            tree = tree.collapse(|node| result.verdict.is_open(node));
            if dating.is_some() {
                tree = dating
                    .insert(self.dating(Some(&tree), tree.taxa(), &mut Vec::new())?)
                    .tree
                    .clone();
            } else if self.choices.refits_collapsed && !options.coalescent_lengths {
                let fitted = if result.refinement.is_some() {
                    self.refitted(&tree)?
                } else {
                    result.fitted_to_distances(&tree)?
                };
                tree = compare::with_lengths_of(&tree, &fitted);
            }
        }
        let rooted = if is_rooted { &options.rooting } else { &crate::Rooting::None }.apply(tree);
        let (tree, unrooted) = (rooted.tree.rounded(DIGITS), rooted.failure);
        Ok(Finished::Group(Box::new(Group {
            genes,
            result,
            tree,
            bootstrap,
            concordance,
            dating,
            unrooted,
        })))
    }

    /// Replicates make their own start: a shared one would lend its branches support.
    fn resample(&self, bootstrap: &Bootstrap, main: &Supertree) -> Result<Resampled, Error> {
        let options = Options {
            start_trees: Vec::new(),
            keep_distances: false,
            progress: Default::default(),
            ..self.options.clone()
        };
        let choices =
            Choices::new(&Shape::of(self.genes), &options)?.settled(main.diagnostics.edges);
        let choices = Choices { search_memory: self.choices.search_memory, ..choices };
        let bootstrap =
            bootstrap.clone().seed(options.seed).progress(self.options.progress.clone());
        let identity =
            Identity { genes: self.genes, more: &more_settings(self.genes, self.options) };
        options.replicating.run(&bootstrap, &identity, &main.tree, |genes| {
            Job::new(genes, &options, &choices).tree()
        })
    }

    /// The tree and the genes of the taxa that stay in one place, judged again.
    fn without_wanderers(&self, plan: Plan) -> Result<(Supertree, Vec<Gene>), Error> {
        let unsupported =
            Options { test_branches: false, ultrafast_bootstrap: 0, ..self.options.clone() };
        let first = Job { options: &unsupported, ..self.clone() }.supertree(plan)?;
        let costly =
            first.verdict.wanderers.iter().filter(|own| own.taxa.len() <= own.branches.len());
        let mut set_aside: Vec<String> = costly.flat_map(|own| own.taxa.clone()).collect();
        set_aside.sort();
        set_aside.dedup();
        let kept = first
            .tree
            .restrict(|name| set_aside.binary_search_by(|own| own.as_str().cmp(name)).is_err());
        let kept: Tree = kept.unwrap_or_else(|| first.tree.clone());
        let genes = Gene::all_within(self.genes, &Taxa::union([kept.taxa()]))?;

        let needs_distances = !self.choices.uses_likelihood;
        let choices = Choices {
            refine: Refine::None,
            start: Start::Given,
            needs_distances,
            has_distances: needs_distances || self.options.keep_distances,
            links_by_genes: !needs_distances,
            settles_quartets: false,
            ..self.choices.clone()
        };
        let job = Job {
            genes: &genes,
            choices: &choices,
            start: Some(&kept),
            watch: None,
            ..self.clone()
        };
        let mut result = job.supertree(first.plan)?;
        (result.methods, result.gene_tree_search) = (first.methods, first.gene_tree_search);
        if let (Some(again), Some(search)) = (&mut result.refinement, first.refinement) {
            (again.moves, again.starts, again.starts_at_best) =
                (search.moves, search.starts, search.starts_at_best);
        }
        result.diagnostics.warnings = first.diagnostics.warnings;
        result
            .diagnostics
            .warnings
            .extend((!set_aside.is_empty()).then_some(Warning::WanderersSetAside(set_aside)));
        Ok((result, genes))
    }
}

/// The options that change a replicate and that released files of replicates do not record.
pub(super) fn more_settings(genes: &[Gene], options: &Options) -> String {
    let is_automatic = matches!(options.refine, Refine::Auto | Refine::ThoroughLikelihood);
    let method_matters = is_automatic || genes.iter().all(|gene| gene.as_tree().is_some());
    let settings = [
        (options.method.is_some() && method_matters).then(|| "method".into()),
        (options.gamma.is_some() && is_automatic).then(|| "gamma".into()),
        (options.min_overlap == Some(0)).then(|| "overlaps".into()),
        options.select_models.then(|| "bic".into()),
        options.model.has_invariant().then(|| "invariant".into()),
        options.constant_sites.map(|sites| format!("{sites:?}")),
        options.constraint.as_ref().map(|tree| tree.sorted().to_string()),
    ];
    settings.into_iter().flatten().collect::<Vec<String>>().join(" ")
}
