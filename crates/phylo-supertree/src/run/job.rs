//! From one group's genes, along their route, to a judged tree.

use std::{borrow::Cow, sync::Arc};

use phylo_coalescent::quartet_support;
use phylo_core::{Taxa, Tree, UnionFind, terrace::Coverage};
use phylo_ml::Effort;
use phylo_sdm::Method as Combine;

use super::{
    checkpoint::Checkpoint,
    draft::Draft,
    finish::{Judged, finish},
    joining::refitted,
};
use crate::{
    DIGITS, Diagnostics, DistanceSearch, Edges, Error, Evidence, Gene, Groups, Options, Plan,
    Refine, Route, Start, Supertree, SupportPlan, Verdict, Warning,
    gene::{all_taxa, gene_trees},
    measure::{Measuring, Recipe, Stage},
    plan::{Preparation, REFIT_UP_TO},
    shape::Shape,
    support::{Resampled, resample},
};

/// A branch of a supertree is open if fewer of the search's samples have it, in percent. On
/// SMIDGen's sets, over 95% of the others are true.
const SAMPLED_OFTEN: f64 = 80.0;

#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    pub(super) genes: &'a [Gene],
    pub(super) options: &'a Options,
    pub(super) plan: &'a Plan,
    /// With the number of the group.
    pub(super) checkpoint: Option<(&'a Checkpoint, usize)>,
    /// Without it, only the tree's shape is wanted.
    pub(super) in_full: bool,
}

/// The distances that were made for a tree, and the edges that gave its shape.
pub(super) type Measured<'a> = Option<(Stage<'a>, Edges)>;

/// A finished tree, or the file of some of its replicates.
pub(super) enum Finished {
    Tree(Box<Supertree>),
    Replicates(String),
}

impl<'a> Job<'a> {
    pub(super) fn new(genes: &'a [Gene], options: &'a Options, plan: &'a Plan) -> Self {
        Self { genes, options, plan, checkpoint: None, in_full: true }
    }

    pub(super) fn stage(&self, genes: Cow<'a, [Gene]>, recipe: Recipe) -> Result<Stage<'a>, Error> {
        Measuring { options: self.options, recipe }.stage(genes, recipe.edges)
    }

    /// Of `groups` of `taxa`, largest first, the members of those that a tree must have. More than
    /// one such group is an error to come.
    pub(super) fn kept(
        &self,
        groups: &[Vec<usize>],
        taxa: &Taxa,
        warnings: &mut Vec<Warning>,
    ) -> Vec<usize> {
        let kept = match groups.iter().take_while(|group| group.len() > 1).count() {
            _ if self.options.groups == Groups::Largest => 1,
            0 => groups.len(),
            linked => linked,
        };
        let mut left_out: Vec<String> =
            groups[kept..].iter().flatten().map(|&at| taxa[at].into()).collect();
        left_out.sort();
        Warning::add(warnings, left_out, Warning::UnconnectedTaxa);
        groups[..kept].concat()
    }

    /// All taxa, and the groups that common genes link, largest first.
    fn groups_by_genes(&self) -> (Taxa, Vec<Vec<usize>>) {
        let taxa = all_taxa(self.genes);
        let mut links = UnionFind::new(taxa.len());
        for gene in self.genes {
            links.link_all(gene.taxa().iter().filter_map(|name| taxa.index_of(name)));
        }
        (taxa, links.groups())
    }

    /// The taxa that the tree will have, if a common gene is link enough.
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

    /// The genes cut to each group of linked taxa, largest first.
    pub(super) fn groups(&self) -> Result<Vec<Vec<Gene>>, Error> {
        let (taxa, groups) = match self.plan.merging.filter(|_| !self.plan.route.links_by_genes()) {
            None => self.groups_by_genes(),
            Some(merging) => {
                // Any merge has the same holes, and this one needs no common scale.
                let combine =
                    if self.options.is_published() { Combine::Acs } else { self.options.combine };
                let options = &Options { combine, ..self.options.clone() };
                let merged =
                    Job { options, ..*self }.stage(self.genes.into(), merging.recipe)?.supermatrix;
                (merged.distances.taxa().clone(), merged.distances.connected_groups())
            }
        };
        // With no two taxa linked there is no tree to give, and building will say so.
        if groups.len() <= 1 || groups.len() == taxa.len() {
            return Ok(vec![self.genes.into()]);
        }
        let cut = |group: Vec<usize>| {
            Gene::all_within(self.genes, &Taxa::new(group.iter().map(|&at| &taxa[at]))?)
        };
        groups.into_iter().map(cut).collect()
    }

    fn draft(&self) -> Result<(Draft, Measured<'a>), Error> {
        match self.plan.route {
            Route::Distances(_) => self.by_distances(1.0),
            Route::Likelihood { start, .. } => self.by_likelihood(start),
            Route::SourceTrees { is_guided } => self.by_sources(is_guided),
            Route::Dated => Ok((self.by_ages()?, None)),
            Route::TripleMl => Ok((self.by_triple_ml()?, None)),
        }
    }

    /// The tree with the verdict on each branch, and the support that comes with its search.
    fn judged(&self) -> Result<Judged, Error> {
        let (mut draft, mut measured) = self.draft()?;
        if let Some(merging) = self.plan.merging.filter(|_| measured.is_none()) {
            measured = Some((self.stage(self.genes.into(), merging.recipe)?, merging.recipe.edges));
        }
        let diagnostics = self.diagnostics(&mut draft, measured)?;
        let evidence = match self.plan.route {
            Route::Likelihood { .. } => Evidence::Likelihood,
            Route::Distances(DistanceSearch::GeneTrees) => Evidence::GeneTrees,
            Route::SourceTrees { .. } => Evidence::SourceTrees,
            Route::Dated => Evidence::Ages,
            Route::Distances(_) | Route::TripleMl => Evidence::Distances,
        };
        let mut judged = Judged::new(draft, evidence, self.options, diagnostics);
        let (tree, branches) = (&judged.branches.tree().clone(), &mut judged.branches);

        if let Some(refined) = &judged.findings.likelihood {
            branches.open(refined.empty_branches.iter().copied());
            branches.support(|node, branch| {
                branch.alrt = refined.alrt.get(node.index()).copied().flatten();
                branch.ufboot = refined.ultrafast_bootstrap.get(node.index()).copied().flatten();
            });
            branches.open_crossed(&refined.free_moves);
            // Anything can cross a branch of no length, so that is nobody's doing.
            let mut has_length = vec![true; tree.node_count()];
            for node in &refined.empty_branches {
                has_length[node.index()] = false;
            }
            branches
                .name_wanderers(&refined.free_moves, self.genes, |node| has_length[node.index()]);
            return Ok(judged);
        } else if evidence == Evidence::SourceTrees {
            branches.open(
                tree.inner_branches().filter(|&node| tree.support(node) < Some(SAMPLED_OFTEN)),
            );
            branches.support(|node, branch| branch.samples = tree.support(node));
        }
        let is_settled = evidence != Evidence::GeneTrees
            && branches.with_verdict(Verdict::Open).next().is_none();
        if !is_settled && evidence != Evidence::Ages {
            let moves = Coverage::new(tree, self.genes.iter().map(Gene::taxa)).unseen_moves();
            if evidence == Evidence::GeneTrees {
                branches.open_crossed(&moves);
            }
            branches.name_wanderers(&moves, self.genes, |_| true);
        }
        Ok(judged)
    }

    fn diagnostics(&self, draft: &mut Draft, measured: Measured<'_>) -> Result<Diagnostics, Error> {
        let mut diagnostics = Diagnostics::of_coverage(self.genes);
        let has_distances = measured.is_some();
        match measured {
            Some((stage, edges)) => {
                let paths = draft.tree.path_lengths().or_else(|_| draft.tree.edge_counts())?;
                diagnostics.add_distances(self.genes, &stage, &paths, edges);
                draft.findings.supermatrix = Some(Arc::unwrap_or_clone(stage.supermatrix));
            }
            None => diagnostics.count_strangers(),
        }
        for (gene, &rate) in diagnostics
            .genes
            .iter_mut()
            .zip(draft.findings.likelihood.iter().flat_map(|own| &own.rates))
        {
            let says_anything =
                if has_distances { gene.rate.is_some() } else { gene.taxa.len() > 1 };
            gene.rate = says_anything.then_some(rate);
        }
        // The distances were only a start, so their faults are not the tree's.
        if matches!(self.plan.route, Route::Likelihood { .. } | Route::SourceTrees { .. })
            && self.plan.route.searches()
        {
            diagnostics
                .warnings
                .retain(|own| !matches!(own, Warning::Combine(_) | Warning::ShortOverlaps(..)));
        }
        if self.plan.route == Route::TripleMl {
            diagnostics.holes = draft.holes;
        }
        Ok(diagnostics)
    }

    /// Prunes the wanderers that unsettle at least as many branches as they have taxa, and judges
    /// the rest again, until none is left. Returns the genes that are.
    fn judged_without_wanderers(&self) -> Result<(Judged, Vec<Gene>), Error> {
        let mut judged = self.judged()?;
        let (mut genes, mut set_aside) = (self.genes.to_vec(), Vec::new());
        let route = match self.plan.route {
            Route::Likelihood { .. } => {
                Route::Likelihood { start: Start::Given, effort: Effort::Keep }
            }
            Route::Distances(DistanceSearch::Interchanges) => {
                Route::Distances(DistanceSearch::None)
            }
            route => route,
        };
        let plan = &Plan {
            route,
            merging: self.plan.merging.filter(|_| route.distance_search().is_some()),
            ..self.plan.clone()
        };
        loop {
            let mut tree = judged.branches.tree().clone();
            let costly =
                judged.branches.wanderers.iter().filter(|own| own.taxa.len() <= own.branches);
            let going = Vec::from_iter(costly.flat_map(|own| own.taxa.clone()));
            if going.is_empty() || tree.prune(&going).is_err() {
                break;
            }
            set_aside.extend(going);
            genes = Gene::all_within(&genes, tree.taxa())?;
            let options = &Options { start_trees: vec![tree], ..self.options.during(1.0..1.0) };
            let mut again = Job::new(&genes, options, plan).judged()?;
            again.findings.joining = judged.findings.joining;
            again.diagnostics.warnings = judged.diagnostics.warnings;
            judged = again;
        }
        set_aside.sort();
        set_aside.dedup();
        Warning::add(&mut judged.diagnostics.warnings, set_aside, Warning::WanderersSetAside);
        Ok((judged, genes))
    }

    pub(super) fn finish(&self) -> Result<Finished, Error> {
        // The share of the time that the tree itself takes.
        let built_at = if self.options.bootstrap > 0 {
            1.0 / (1.0 + self.options.bootstrap as f64 / 4.0)
        } else {
            0.9
        };
        let (options, plan, rest) = (self.options, self.plan, self.options.during(built_at..1.0));
        let main = Job { options: &options.during(0.0..built_at), ..*self };
        let (mut judged, genes) = match options.without_wanderers {
            true => main.judged_without_wanderers()?,
            false => (main.judged()?, self.genes.into()),
        };

        if plan.support.gene_quartets {
            let found =
                quartet_support(judged.branches.tree(), &gene_trees(&genes), &rest.progress)?;
            judged.branches.set_concordance(found);
        }
        let supermatrix = judged.findings.supermatrix.take();
        if let Some(merged) = &supermatrix {
            judged.add_matrix_quartets(&merged.distances, plan, options.seed)?;
        }
        if options.bootstrap > 0 {
            match (Job { options: &rest, ..*self }).resample(&judged) {
                Ok(Resampled::File(file)) => return Ok(Finished::Replicates(file)),
                Ok(Resampled::Tally(tally, doubts)) => {
                    judged.branches.support(|node, branch| branch.bootstrap = tally.percent(node));
                    judged.diagnostics.warnings.extend(doubts);
                    judged.findings.bootstrap = Some(*tally);
                }
                Err(error @ Error::NothingToResample) if options.groups == Groups::All => {
                    judged.diagnostics.warnings.push(Warning::NotResampled(error.to_string()));
                }
                Err(error) => return Err(error),
            }
        }

        let (mut redated, models) =
            (None, judged.findings.likelihood.as_ref().map(|own| own.models.clone()));
        let refit = |tree: &Tree| match (plan.route, &supermatrix, models) {
            (.., Some(models)) => self.refitted_by_likelihood(tree, &models, &genes),
            (Route::Dated, ..) => {
                Ok(redated.insert(self.ages(Some(tree), tree.taxa())?.0).tree.clone())
            }
            (Route::Distances(_), Some(merged), _) if tree.taxa().len() <= REFIT_UP_TO => {
                refitted(tree, &merged.distances, Some(&merged.variances))
            }
            _ => Ok(tree.clone()),
        };
        let mut finished = finish(judged, &genes, (options, plan), DIGITS, refit)?;
        finished.findings.supermatrix = supermatrix;
        finished.findings.source_ages = redated.or(finished.findings.source_ages);
        Ok(Finished::Tree(finished.into()))
    }

    /// Replicates make their own start: a shared one would lend its branches support.
    fn resample(&self, main: &Judged) -> Result<Resampled, Error> {
        // They take the main tree's route, whatever the shape of the genes that they draw.
        let refine = match self.plan.route {
            Route::SourceTrees { .. } => Some(Refine::SourceTrees),
            _ => self.options.refine,
        };
        let mut options = Options {
            refine,
            start_trees: Vec::new(),
            keep_distances: false,
            checkpoint: None,
            progress: Default::default(),
            ..self.options.clone()
        };
        if let Some(model) = &main.findings.triple_ml {
            // They keep the parameters that were estimated from the whole alignment.
            (options.model, options.gamma) = (Some(model.into()), None);
        }
        let gene_trees_had = self.plan.estimates_gene_trees.then_some(self.plan.constant_sites);
        let preparation =
            Preparation { gene_trees: gene_trees_had, has_paralogs: self.plan.has_paralogs };
        let plan = Plan::new(&Shape::of(self.genes), &options, preparation)?
            .for_replicates(main.diagnostics.edges);
        let plan = &Plan {
            support: SupportPlan::default(),
            search_memory: self.plan.search_memory,
            ..plan
        };
        resample(self.genes, self.options, main.branches.tree(), |genes| {
            Ok(Job { in_full: false, ..Job::new(genes, &options, plan) }.draft()?.0.tree)
        })
    }
}
