//! A whole run: its plan, each group's tree, and the verdict.

use phylo_supertree::{
    Evidence, Gene, Group, MatrixGroup, MatrixOutcome, ModelChoice, ModelName, Options, Outcome,
    Plan, Resample, Supertree, TripletRun, Wanderer,
};

use super::Summary;
use crate::words::{LISTED, count, some_of};

impl Summary {
    /// A plan's choices, in one line. [`Plan`] itself displays the reasons too.
    pub fn of_plan(plan: &Plan) -> Self {
        let steps: Vec<String> =
            plan.steps.iter().map(|step| format!("{}: {}", step.step, step.choice)).collect();
        Self { facts: vec![format!("plan: {}", steps.join("; "))], warnings: Vec::new() }
    }

    /// All that there is to say of a run that had these `options`.
    ///
    /// ```
    /// use phylo_report::{
    ///     Summary,
    ///     phylo_supertree::{Gene, Options, run},
    /// };
    ///
    /// let (genes, options) = ([Gene::tree("rbcL", "((a,b),c,d);".parse()?)], Options::default());
    /// let summary = Summary::of_outcome(&run(&genes, &options)?, &options);
    /// assert!(summary.facts.iter().any(|fact| fact.starts_with("plan: ")));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn of_outcome(outcome: &Outcome, options: &Options) -> Self {
        let mut summary = Self::default();
        for (number, group) in (1..).zip(&outcome.groups) {
            summary.append_group(number, outcome.groups.len(), Self::of_group(group, options));
        }
        summary.append(Self::of_run(outcome));
        summary
    }

    /// The part of that which is about no one group.
    pub fn of_run(outcome: &Outcome) -> Self {
        let mut summary = Self::of_plan(&outcome.plan);
        summary.warnings.extend(outcome.warnings.iter().map(ToString::to_string));
        summary
    }

    /// The part that is about one group.
    pub fn of_group(group: &Group, options: &Options) -> Self {
        let mut summary = Self::of_supertree(&group.result, &group.genes);
        summary.append(Self::of_sequences(&group.genes, options));
        if let Some((support, resampled)) = &group.bootstrap {
            summary.append(Self::of_bootstrap(support, *resampled));
        }
        if let Some(concordance) = &group.concordance {
            summary.append(Self::of_quartets(concordance, group.result.verdict.constrained.len()));
        }
        summary
    }

    /// How a run with these `options` counts heterozygotes, and what it makes of variable sites.
    pub fn of_sequences(genes: &[Gene], options: &Options) -> Self {
        let mut summary = Self::default();
        let is_open = options.model == ModelChoice::default()
            && options.gamma.is_none()
            && options.constant_sites.is_none();
        for has_genotypes in [false, true] {
            let alike = genes.iter().filter(|gene| gene.has_genotypes() == has_genotypes);
            let model = if has_genotypes && is_open {
                ModelName::AlleleSharing
            } else {
                options.model.name()
            };
            summary.append(Self::of_heterozygotes(
                alike.filter_map(Gene::as_alignment),
                has_genotypes && options.constant_sites.is_none(),
                model,
            ));
        }
        if options.constant_sites.is_none() {
            summary.append(Self::of_variable_sites(
                genes.iter().filter(|gene| !gene.has_genotypes()).filter_map(Gene::as_alignment),
            ));
        }
        summary
    }

    /// All that there is to say of the trees of one matrix.
    pub fn of_matrix_outcome(outcome: &MatrixOutcome) -> Self {
        let mut summary = Self::default();
        for (number, group) in (1..).zip(&outcome.groups) {
            summary.append_group(number, outcome.groups.len(), Self::of_matrix_group(group));
        }
        summary.append(Self::of_plan(&outcome.plan));
        summary.warnings.extend(outcome.warnings.iter().map(ToString::to_string));
        summary
    }

    /// The part of that which is about one group.
    pub fn of_matrix_group(group: &MatrixGroup) -> Self {
        let (mut summary, tree) = (Self::of_matrix_tree(&group.result), &group.result.tree);
        if let Some(holes @ 1..) =
            group.filled.as_ref().map(|filled| filled.observed.missing_count())
        {
            summary.warnings.push(format!(
                "filled distances are estimates from the tree, not data: {holes}; --estimates-out \
                 lists them"
            ));
        }
        let Some(support) = &group.quartets else { return summary };
        let known = || {
            tree.branches().filter(|&node| support.total(node) > 0).map(|node| support.known(node))
        };
        if let Some((fewest, most)) = known().min().zip(known().max()) {
            summary.facts.push(format!(
                "quartet support: each branch rests on {fewest} to {most} known quartets"
            ));
        }
        if let unknown @ 1.. = known().filter(|&known| known == 0).count() {
            summary
                .warnings
                .push(format!("branches with no known quartet, and so no label: {unknown}"));
        }
        summary
    }

    /// All that there is to say of the TripleML tree of `gene`.
    pub fn of_triplet_run(run: &TripletRun, gene: &Gene) -> Self {
        let mut summary = Self::default();
        summary.warnings.extend(run.warnings.iter().map(ToString::to_string));
        if let Some(alignment) = gene.as_alignment() {
            summary.append(Self::of_triplet(&run.result, alignment));
            summary.append(Self::of_heterozygotes(
                [alignment],
                gene.has_genotypes(),
                run.result.model.name(),
            ));
            summary.append(Self::of_variable_sites(
                [alignment].into_iter().filter(|_| !gene.has_genotypes()),
            ));
        }
        if let Some(support) = &run.bootstrap {
            summary.append(Self::of_bootstrap(support, Resample::Sites));
        }
        summary
    }

    /// Adds what was said of tree `number` of so many.
    fn append_group(&mut self, number: usize, of: usize, mut group: Self) {
        for line in group.facts.iter_mut().chain(&mut group.warnings).filter(|_| of > 1) {
            *line = format!("group {number}: {line}");
        }
        self.append(group);
    }

    /// What is open in a tree that was not judged by distances, and what was imposed on any.
    pub(super) fn verdict(&mut self, result: &Supertree) {
        let verdict = &result.verdict;
        self.constrained(verdict.constrained.len());
        if verdict.evidence == Evidence::Distances {
            return;
        } else if verdict.open.is_empty() {
            let other = if verdict.constrained.is_empty() { "" } else { "other " };
            return self.facts.push(format!("verdict: the data leave no {other}branch open"));
        }
        let mut lines: String = verdict.wanderers.iter().take(LISTED).map(describe).collect();
        let unsettled =
            |wanderers: &[Wanderer]| wanderers.iter().map(|own| own.branches.len()).sum::<usize>();
        if let Some(rest) = verdict.wanderers.get(LISTED..).filter(|rest| !rest.is_empty()) {
            let branches = count(unsettled(rest), "branch", "branches");
            lines += &format!("\n  {} more wander across {branches}; --json lists all", rest.len());
        }
        let (what, why) = match verdict.evidence {
            Evidence::Likelihood => {
                ("trees of equal likelihood differ there", "no change, or a rival that ties")
            }
            Evidence::Ages => (
                "other trees fit the sources as well",
                "no length, or no source with the taxa for a test",
            ),
            _ => ("trees that no gene tells apart differ there", "no gene's vote"),
        };
        if let left @ 1.. = verdict.open.len() - unsettled(&verdict.wanderers) {
            lines += &format!("\n  {} {why}", count(left, "branch has", "branches have"));
        }
        let options = if verdict.wanderers.is_empty() {
            ""
        } else {
            ", and --without-wanderers judges the tree of the other taxa"
        };
        self.warnings.push(format!(
            "{} open, with no support: {what} (--collapse-undetermined writes \
             polytomies{options}){lines}",
            count(verdict.open.len(), "branch is", "branches are")
        ));
    }

    pub(super) fn constrained(&mut self, branches: usize) {
        if branches > 0 {
            self.facts.push(format!(
                "constraint: {} imposed, with no support value",
                count(branches, "branch is", "branches are")
            ));
        }
    }
}

fn describe(wanderer: &Wanderer) -> String {
    let verb = if wanderer.taxa.len() == 1 { "wanders" } else { "wander together" };
    let advice = wanderer.gene_to_sequence.as_ref().map(|gene| format!("; sequence {gene}"));
    format!(
        "\n  {} {verb} across {}{}",
        some_of(&wanderer.taxa),
        count(wanderer.branches.len(), "branch", "branches"),
        advice.unwrap_or_default()
    )
}
