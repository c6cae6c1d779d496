//! The one runner: from a plan to all that is known of the tree.
//!
//! `job` takes one group of taxa along its route, by way of `joining`, `distances`, `likelihood` or
//! `sources`. `finish` gives the tree its labels, root and dates.

mod checkpoint;
mod distances;
mod draft;
mod finish;
mod gene_trees;
mod job;
mod joining;
mod likelihood;
mod matrix;
mod sources;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub use matrix::PlannedMatrix;
use phylo_core::{Taxa, Tree, compare};
use phylo_dating::Dater;
use phylo_ml::TreeTest;

use self::{
    checkpoint::Checkpoint,
    job::{Finished, Job},
};
use crate::{
    Combined, DIGITS, Diagnostics, Edges, Error, Gene, Groups, Input, Options, Outcome, Plan,
    Refine, Rooting, Route, Selection, Supports, Warning,
    gene::all_taxa,
    identity::Fingerprint,
    measure::{Measuring, Recipe},
    plan::Preparation,
    select::select,
    shape::Shape,
    support::check_replicates,
};

/// A run that has passed its checks. See [`Pipeline::plan`](crate::Pipeline::plan).
#[derive(Debug)]
pub struct Planned<'a> {
    given: &'a [Gene],
    options: &'a Options,
    /// Without the screening, which is work.
    kept: Selection,
    preparation: Preparation,
    plan: Plan,
    checkpoint: Checkpoint,
}

/// Finds what is wrong with the names in the options. Returns what is only doubtful.
fn check_names(options: &Options, taxa: &Taxa) -> Result<Vec<Warning>, Error> {
    options.check()?;
    if taxa.is_empty() {
        return Err(Error::NoData);
    }
    options.rooting.check(taxa)?;
    if let Some(dates) = &options.dates {
        Dater::check(dates, taxa, options.rooting != Rooting::None)?;
    }
    let is_foreign = |tree: &Tree| !tree.taxa().iter().any(|name| taxa.contains(name));
    if options.groups != Groups::All && options.start_trees.iter().any(is_foreign) {
        return Err(phylo_fit::Error::NoCommonTaxa.into());
    }
    let Some(constraint) = &options.constraint else { return Ok(Vec::new()) };
    let breaks_it = |tree: &Tree| compare::conflicts(constraint, tree).next().is_some();
    if options.search() == Refine::None && options.start_trees.iter().any(breaks_it) {
        return Err(Error::other(
            "the start tree contradicts the constraint, and with no search it would keep its shape",
        ));
    }
    Warning::about_constraint(constraint, taxa)
}

impl<'a> Planned<'a> {
    pub(crate) fn new(given: &'a [Gene], options: &'a Options) -> Result<Self, Error> {
        options.check()?;
        let mut kept = select(given, &Options { screen: false, ..options.clone() }, true)?;
        let doubts = check_names(options, &all_taxa(&kept.genes))?;
        kept.warnings.extend(doubts);
        likelihood::check_models(&kept.genes, options)?;
        if options.dates.is_some() && kept.genes.iter().any(|gene| gene.as_alignment().is_none()) {
            return Err(Error::other(
                "dating in the same run needs alignments, whose lengths are substitutions on a known \
                 number of sites; build the tree first, and date it if its lengths are such",
            ));
        }

        let shape = Shape::of(&kept.genes);
        let preparation = Preparation::new(&shape, options)?;
        let plan = Plan::new(&shape, options, preparation)?;
        if plan.route.links_by_genes() && options.groups != Groups::All && !options.clock {
            Job::new(&kept.genes, options, &plan).linked_by_genes(&mut Vec::new())?;
        }
        let are_final =
            !(options.screen || plan.estimates_gene_trees || plan.has_paralogs == Some(true));
        if options.bootstrap > 0 && are_final && options.groups != Groups::All {
            check_replicates(&kept.genes, options)?;
        }
        let checkpoint = match &options.checkpoint {
            Some(path) => {
                let run =
                    Fingerprint::of_run(&kept.genes, options).with([[u8::from(options.screen)]]);
                Checkpoint::open(path, run, &all_taxa(&kept.genes))?
            }
            None => Checkpoint::default(),
        };
        Ok(Self { given, options, kept, preparation, plan, checkpoint })
    }

    /// What it will do. Each tree's own [`plan`](crate::Supertree::plan) has what it did, which can
    /// differ once genes have been screened, cut or divided into groups.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// Whether it will go on from a checkpoint.
    pub fn resumes(&self) -> bool {
        self.checkpoint.has_work()
    }

    /// Does the work.
    ///
    /// # Errors
    /// If a published merge fails, or the taxa are not connected. If it is cancelled once it has a
    /// tree or has saved its work, that is in [`Error::Interrupted`].
    pub fn run(self) -> Result<Outcome, Error> {
        let (checkpoint, options) = (self.checkpoint.clone(), self.options);
        let outcome = self.run_all();
        let unsaved = checkpoint.save();
        match outcome {
            Ok(mut outcome) => {
                if let Some((first, error)) = outcome.trees.first_mut().zip(unsaved) {
                    first.diagnostics.warnings.push(Warning::NotSaved(error.to_string()));
                }
                Ok(outcome)
            }
            Err(error) if error.is_cancelled() => {
                let trees = Vec::from_iter(
                    checkpoint.best_trees().into_iter().map(|tree| tree.rounded(DIGITS)),
                );
                let is_saved =
                    options.checkpoint.is_some() && unsaved.is_none() && checkpoint.has_work();
                Err(if is_saved || !trees.is_empty() {
                    Error::Interrupted { trees, is_saved }
                } else {
                    error
                })
            }
            Err(error) => Err(error),
        }
    }

    fn run_all(self) -> Result<Outcome, Error> {
        let Self { given, options, mut kept, preparation, mut plan, checkpoint } = self;
        let has_resumed = checkpoint.has_work();
        let mut outcome =
            Outcome { trees: Vec::new(), replicates: None, gene_trees: Vec::new(), has_resumed };
        // The share of the whole run that is done before the species tree is begun.
        let mut done = 0.0;
        if options.screen {
            done = 0.1;
            kept = select(given, &options.during(0.0..done), true)?;
            kept.warnings.extend(check_names(options, &all_taxa(&kept.genes))?);
        }
        let input = Input::of(&kept.genes);
        if plan.estimates_gene_trees {
            let during = options.during(done..0.9);
            done = 0.9;
            kept.genes = gene_trees::estimated(
                &kept.genes,
                (&during, &plan),
                &checkpoint,
                &mut kept.warnings,
            )?;
            outcome.gene_trees.clone_from(&kept.genes);
        }
        if plan.has_paralogs == Some(true) {
            kept.genes = gene_trees::split(&kept.genes);
        }
        if options.screen || plan.estimates_gene_trees || plan.has_paralogs == Some(true) {
            plan = Plan::new(&Shape::of(&kept.genes), options, preparation)?;
        }

        let mut groups = match options.groups {
            Groups::All => Job::new(&kept.genes, &options.during(done..done), &plan).groups()?,
            _ => vec![std::mem::take(&mut kept.genes)],
        };
        let linked = groups.iter().take_while(|genes| all_taxa(genes).len() > 1).count().max(1);
        let lone = all_taxa(&groups.split_off(linked).concat()).iter().map(Into::into).collect();
        Warning::add(&mut kept.warnings, lone, Warning::UnconnectedTaxa);

        let taxa = Vec::from_iter(groups.iter().map(|genes| all_taxa(genes)));
        for (number, genes) in groups.iter().enumerate() {
            let options = for_group(&options.during(done..1.0), &taxa, number);
            if options.groups == Groups::All {
                plan = Plan::new(&Shape::of(genes), &options, preparation)?;
            }
            let job =
                Job { checkpoint: Some((&checkpoint, number)), ..Job::new(genes, &options, &plan) };
            match job.finish()? {
                Finished::Tree(tree) => outcome.trees.push(*tree),
                Finished::Replicates(file) => outcome.replicates = Some(file),
            }
        }
        if let Some(first) = outcome.trees.first_mut() {
            first.diagnostics.take_in(kept);
            if groups.len() == 1 {
                first.diagnostics.input = input;
            }
        }
        Ok(outcome)
    }
}

/// The options for one of several `groups` of taxa: its own start tree, and a root only if the
/// outgroup is there or nowhere.
fn for_group(options: &Options, groups: &[Taxa], number: usize) -> Options {
    let share = |count: usize| count as f64 / groups.len() as f64;
    let (mut own, taxa) = (options.during(share(number)..share(number + 1)), &groups[number]);
    if options.groups == Groups::All {
        // The tree that has the most of the taxa, or the first of equals.
        let cut = options
            .start_trees
            .iter()
            .rev()
            .filter_map(|tree| tree.restrict(|name| taxa.contains(name)));
        own.start_trees = Vec::from_iter(cut.max_by_key(|tree| tree.taxa().len()));
    }
    if !options.rooting.concerns(taxa) && groups.iter().any(|other| options.rooting.concerns(other))
    {
        own.rooting = Rooting::None;
    }
    own
}

impl Diagnostics {
    /// Adds what was done to the genes before the run.
    fn take_in(&mut self, kept: Selection) {
        self.left_out = kept.left_out;
        self.turned = kept.turned;
        self.weak_branches = kept.weak_branches;
        self.warnings.splice(0..0, kept.warnings);
    }
}

pub(crate) fn merge(genes: &[Gene], options: &Options) -> Result<Combined, Error> {
    options.check()?;
    let mut kept = select(genes, options, true)?;
    // Of the rest of the plan, only the refusals are wanted.
    let options = &Options { refine: Some(Refine::None), via_gene_trees: false, ..options.clone() };
    let preparation = Preparation::new(&Shape::of(&kept.genes), options)?;
    if preparation.has_paralogs == Some(true) {
        kept.genes = gene_trees::split(&kept.genes);
    }
    let shape = Shape::of(&kept.genes);
    Plan::new(&shape, options, preparation)?;

    let recipe = Recipe::new(&shape, options);
    let stage = Measuring { options, recipe }.stage(kept.genes[..].into(), recipe.edges)?;
    let mut diagnostics = Diagnostics::of_coverage(&kept.genes);
    diagnostics.add_distances(&kept.genes, &stage, &stage.supermatrix.distances, stage.edges);
    if stage.edges == Edges::Topology {
        diagnostics.warnings.push(Warning::LengthsInEdges);
    }
    let supermatrix = Arc::unwrap_or_clone(stage.supermatrix);
    diagnostics.take_in(kept);
    Ok(Combined { supermatrix, diagnostics })
}

pub(crate) fn test_trees(
    genes: &[Gene],
    trees: &[Tree],
    options: &Options,
) -> Result<Vec<TreeTest>, Error> {
    let options = &Options {
        refine: Some(Refine::Likelihood),
        support: Some(Supports::default()),
        start_trees: trees.iter().take(1).cloned().collect(),
        constraint: None,
        ..options.clone()
    };
    options.check()?;
    let genes = select(genes, options, true)?.genes;
    likelihood::check_models(&genes, options)?;
    let shape = Shape::of(&genes);
    let plan = Plan::new(&shape, options, Preparation::new(&shape, options)?)?;
    debug_assert!(matches!(plan.route, Route::Likelihood { .. }));
    let alignments = likelihood::alignments(genes.iter(), &all_taxa(&genes))?;
    Ok(plan.refiner(&genes, options).test_trees(alignments.iter().map(AsRef::as_ref), trees)?)
}
