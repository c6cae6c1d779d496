//! The one runner: from genes and options, by a plan, to all that is known of the tree.

mod checkpoint;
mod clock;
mod distances;
mod finish;
mod gene_trees;
mod job;
mod likelihood;

pub use finish::DIGITS;
pub(crate) use job::Job;
use phylo_core::{Taxa, Tree};

use self::{checkpoint::Watch, finish::Finished};
use crate::{
    Concordance, Error, Gene, Groups, Options, Plan, Resample, Supertree, Support, Warning,
    fingerprint::Fingerprint,
    plan::{Choices, Shape, plan},
    select,
    support::Identity,
};

/// All that a [`run`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// What was done.
    pub plan: Plan,
    /// One, unless there are [several](Groups::All), or only `replicates` were asked for.
    pub groups: Vec<Group>,
    /// The file of [a range of replicates](crate::Replicating::Only).
    pub replicates: Option<String>,
    /// The trees that were [estimated](Options::via_gene_trees) for the genes.
    pub gene_trees: Vec<Gene>,
    /// What is doubtful in the run as a whole. Each group has its own too.
    pub warnings: Vec<Warning>,
}

/// The tree of one group of linked taxa. See [`run`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Group {
    /// The tree to write: labelled, collapsed, rooted and rounded as was asked.
    pub tree: Tree,
    /// The tree as it was found, with its verdict and diagnostics.
    pub result: Supertree,
    /// The genes that it is of.
    pub genes: Vec<Gene>,
    /// The bootstrap, and what it resampled.
    pub bootstrap: Option<(Support, Resample)>,
    /// The gene trees' quartets.
    pub concordance: Option<Concordance>,
    /// With a [clock](Options::clock): the ages of `tree`'s nodes.
    pub dating: Option<phylo_fit::Dating>,
    /// Why the tree could not be rooted as was asked.
    pub unrooted: Option<String>,
}

/// A run that has passed its checks.
struct Prepared {
    plan: Plan,
    choices: Choices,
    watch: Watch,
    warnings: Vec<Warning>,
}

/// The plan, after every check that takes no work. If the genes are yet to change, files of
/// replicates and checkpoints are checked once they have.
pub(crate) fn check(genes: &[Gene], options: &Options) -> Result<Plan, Error> {
    let mut light = Options { screen: false, ..options.clone() };
    let kept = select(genes, &light)?.genes;
    light.screen = options.screen;
    if options.screen || options.via_gene_trees || kept.iter().any(Gene::has_copies) {
        (light.checkpoint, light.replicating) = (None, crate::Replicating::All);
    }
    let Prepared { plan, choices, .. } = prepare(&kept, &light)?;
    if choices.uses_likelihood && choices.links_by_genes && options.groups != Groups::All {
        Job::new(&kept, options, &choices).linked_by_genes(&mut Vec::new())?;
    }
    Ok(plan)
}

/// Makes the plan, and finds all that can be found wrong before any work.
fn prepare(genes: &[Gene], options: &Options) -> Result<Prepared, Error> {
    options.check()?;
    let taxa = Taxa::union(genes.iter().map(Gene::taxa));
    if taxa.is_empty() {
        return Err(Error::NoData);
    }
    options.rooting.check(&taxa)?;
    let mut warnings = Vec::new();
    if let Some(constraint) = &options.constraint {
        warnings.extend(Warning::about_constraint(constraint, &taxa)?);
        let is_broken = |tree: &Tree| !phylo_core::compare::conflicts(constraint, tree).is_empty();
        if options.refine == crate::Refine::None && options.start_trees.iter().any(is_broken) {
            return Err(Error::other(
                "the start tree contradicts the constraint, and with no search it would keep its \
                 shape; add --refine auto",
            ));
        }
    }
    if options.groups != Groups::All
        && options
            .start_trees
            .iter()
            .any(|tree| !tree.taxa().iter().any(|name| taxa.contains(name)))
    {
        return Err(phylo_fit::Error::NoCommonTaxa.into());
    }
    let (choices, plan) = plan(&Shape::of(genes), options)?;
    let more = finish::more_settings(genes, options);
    if let Some(bootstrap) = &options.bootstrap {
        options
            .replicating
            .check(&bootstrap.clone().seed(options.seed), &Identity { genes, more: &more })?;
    }

    let Some(path) = &options.checkpoint else {
        return Ok(Prepared { plan, choices, watch: Watch::default(), warnings });
    };
    let Options {
        model,
        gamma,
        triplets,
        min_overlap,
        combine,
        method,
        candidates,
        groups,
        seed,
        ..
    } = options;
    let settings = format!(
        "{more} {model:?} {gamma:?} {triplets} {min_overlap:?} {combine:?} {method:?} \
         {candidates} {groups:?} {seed} {:?} {}",
        choices.refine, choices.models_by_size
    );
    let samples =
        genes.iter().flat_map(|gene| gene.data.samples().iter().map(|name| gene.species.of(name)));
    let run = Fingerprint::new()
        .with([settings])
        .with(options.start_trees.iter().map(Tree::to_string))
        .with(samples)
        .with_genes(genes);
    Ok(Prepared { plan, choices, watch: Watch::open(path, run)?, warnings })
}

/// Takes genes to a finished tree, as the `phylo` command and the Python package do.
///
/// It first makes the [`Plan`], and refuses at once what cannot work. The result depends on the
/// genes, the options and the seed alone: threads and memory change only the time.
///
/// ```
/// use phylo_supertree::{Gene, Options, Refine, Rooting, phylo_core::Alignment, run};
///
/// let rows = [("a", "AAAAAAAAAC"), ("b", "AAAAAAAAAA"), ("c", "GGGAAAAAAA"), ("d", "GGGAAAAATA")];
/// let mut options = Options::default();
/// (options.refine, options.test_branches) = (Refine::Auto, true);
/// options.rooting = Rooting::Outgroup(vec!["a".into()]);
///
/// let outcome = run(&[Gene::alignment("rbcL", Alignment::new(rows)?)], &options)?;
/// let group = &outcome.groups[0];
/// assert!(group.tree.is_rooted() && group.result.verdict.open.is_empty());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// As [`Plan::new`]; or if a published merge fails, or the taxa are not connected. If it is
/// cancelled once a likelihood search has a tree, [`Error::Interrupted`] has that.
pub fn run(genes: &[Gene], options: &Options) -> Result<Outcome, Error> {
    let first =
        (options.screen || options.via_gene_trees).then(|| check(genes, options)).transpose()?;
    let mut kept = select(genes, options)?;
    let mut estimated = Vec::new();
    if options.via_gene_trees {
        estimated = gene_trees::estimated(&kept.genes, options, &mut kept.warnings)?;
        kept.genes.clone_from(&estimated);
    }
    let mut on_copies = None;
    if kept.genes.iter().any(|gene| gene.as_tree().is_some() && gene.has_copies()) {
        let (choices, whole) = plan(&Shape::of(&kept.genes), options)?;
        if choices.splits_paralogs {
            kept.genes = gene_trees::split(&kept.genes);
            on_copies = whole.steps.into_iter().enumerate().find(|(_, own)| own.step == "copies");
        }
    }
    let mut prepared = prepare(&kept.genes, options)?;
    // Only the first plan saw the alignments.
    let on_gene_trees =
        first.into_iter().flat_map(|plan| plan.steps).find(|own| own.step == "gene trees");
    if let Some((own, first)) =
        prepared.plan.steps.iter_mut().find(|own| own.step == "gene trees").zip(on_gene_trees)
    {
        *own = first;
    }
    if let Some((at, step)) = on_copies {
        prepared.plan.steps.insert(at, step);
    }
    let outcome = run_groups(&kept.genes, options, &prepared);
    let unsaved = prepared.watch.save();
    match (outcome, prepared.watch.best_trees()) {
        (Ok(mut outcome), _) => {
            outcome.gene_trees = estimated;
            outcome.warnings.extend(kept.warnings);
            for group in &mut outcome.groups {
                group.result.diagnostics.left_out.clone_from(&kept.left_out);
            }
            outcome.warnings.extend(unsaved.map(|error| Warning::NotSaved(error.to_string())));
            Ok(outcome)
        }
        (Err(error), trees) if error.is_cancelled() && !trees.is_empty() => {
            let is_saved = options.checkpoint.is_some()
                && unsaved.is_none()
                && prepared.choices.refine == crate::Refine::ThoroughLikelihood;
            let trees = trees.into_iter().map(|tree| tree.rounded(DIGITS)).collect();
            Err(Error::Interrupted { trees, is_saved })
        }
        (Err(error), _) => Err(error),
    }
}

fn run_groups(genes: &[Gene], options: &Options, prepared: &Prepared) -> Result<Outcome, Error> {
    let mut outcome = Outcome {
        plan: prepared.plan.clone(),
        groups: Vec::new(),
        replicates: None,
        gene_trees: Vec::new(),
        warnings: prepared.warnings.clone(),
    };
    let taxa_of = |genes: &[Gene]| Taxa::union(genes.iter().map(Gene::taxa));
    let mut groups = match options.groups {
        Groups::All => Job::new(genes, options, &prepared.choices).groups()?,
        _ => vec![genes.into()],
    };
    let linked = groups.iter().take_while(|genes| taxa_of(genes).len() > 1).count().max(1);
    let lone: Vec<String> =
        taxa_of(&groups.split_off(linked).concat()).iter().map(Into::into).collect();
    outcome.warnings.extend((!lone.is_empty()).then_some(Warning::LoneTaxa(lone)));

    let is_somewhere = groups.iter().any(|genes| options.rooting.concerns(&taxa_of(genes)));
    for (number, genes) in groups.iter().enumerate() {
        let (taxa, mut options) = (taxa_of(genes), options.clone());
        let (mut choices, mut own_plan) = (prepared.choices.clone(), prepared.plan.clone());
        if options.groups == Groups::All {
            options.start_trees = start_for(&options.start_trees, &taxa).into_iter().collect();
            (choices, own_plan) = plan(&Shape::of(genes), &options)?;
        }
        let job = Job {
            watch: Some(prepared.watch.for_group(number)),
            ..Job::new(genes, &options, &choices)
        };
        match job.finish(own_plan, options.rooting.concerns(&taxa) || !is_somewhere)? {
            Finished::Group(group) => outcome.groups.push(*group),
            Finished::Replicates(file) => outcome.replicates = Some(file),
        }
    }
    Ok(outcome)
}

/// Stops at the merged distances. Here [`Edges::Auto`](crate::Edges::Auto) sums lengths whenever
/// there are any, and the options that are about a tree count for nothing.
///
/// ```
/// use phylo_supertree::{Gene, Options, combine};
///
/// let genes =
///     ["(a:1,b:1,c:1);", "(a:2,b:2,d:2);"].map(|text| Gene::tree(text, text.parse().unwrap()));
/// assert_eq!(combine(&genes, &Options::default())?.supermatrix.distances.between("c", "d"), None);
/// # Ok::<(), phylo_supertree::Error>(())
/// ```
///
/// # Errors
/// If there are no data, an option does not suit a gene, a published merge fails, or the job is
/// cancelled or too large.
pub fn combine(genes: &[Gene], options: &Options) -> Result<crate::Combined, Error> {
    let mut kept = select(genes, options)?;
    if options.copies == crate::Copies::Paralogs {
        kept.genes = gene_trees::split(&kept.genes);
    }
    let options = options.for_distances();
    let (choices, _) = plan(&Shape::of(&kept.genes), &options)?;
    let mut combined = Job::new(&kept.genes, &options, &choices).combined()?;
    combined.diagnostics.left_out = kept.left_out;
    combined.diagnostics.warnings.extend(kept.warnings);
    Ok(combined)
}

/// The tree that has the most of one group's `taxa`, cut to them; the first of equals.
pub(crate) fn start_for(trees: &[Tree], taxa: &Taxa) -> Option<Tree> {
    let cut = trees.iter().rev().filter_map(|tree| tree.restrict(|name| taxa.contains(name)));
    cut.max_by_key(|tree| tree.taxa().len())
}
