//! What the data leave open in a tree, and what else is doubtful.

use phylo_fit::{Cause, Determination, OpenBranch};
use phylo_supertree::{
    DistanceSearch, Evidence, Joining, Route, Supertree, Verdict, Wanderer, Warning,
};

use super::{Summary, listed};
use crate::words::{count, some_of, verdict};

fn wandering(wanderer: &Wanderer, evidence: Evidence) -> String {
    let (verb, whom) = if wanderer.taxa.len() == 1 {
        ("fits", "this taxon")
    } else {
        ("together fit", "one of them")
    };
    let advice = wanderer.gene_to_sequence.as_ref().map(|gene| match evidence {
        Evidence::SourceTrees => format!("; adding {whom} to the tree '{gene}' would place it"),
        _ => format!("; adding the gene '{gene}' for {whom} would place it"),
    });
    let branches = count(wanderer.branches, "open branch", "open branches");
    let (taxa, advice) = (some_of(&wanderer.taxa), advice.unwrap_or_default());
    format!("{taxa} {verb} equally well in several places, across {branches}{advice}")
}

fn wanting_a_distance(found: &Determination, branch: &OpenBranch) -> String {
    let why = match branch.cause {
        Cause::UnfixedLength => "these are grouped only because they fit nowhere else",
        _ => "a tree without it fits as well",
    };
    let [a, b] = &branch.missing_pair;
    format!(
        "({}): {why}; the distance from {a} to {b} would test it",
        some_of(&found.smaller_side(branch))
    )
}

/// A warning with the option that settles it, if one does.
pub(crate) fn with_advice(warning: &Warning, is_whole: bool) -> String {
    let advice = match warning {
        Warning::BadSequences(_) => {
            "; 'phylo screen' lists all suspects, and --screen leaves them out"
        }
        Warning::ShortOverlaps(..) => "; --min-overlap 100 leaves them out",
        Warning::LongJoining(_) => "; --approximate is far faster",
        Warning::SimilarNames(_) => "; --map can make them one",
        Warning::ReplicatesOfOtherVersion(_) => {
            "; if they were made with no --refine, --refine none gives their main tree"
        }
        _ => "",
    };
    if is_whole { format!("{warning:#}{advice}") } else { format!("{warning}{advice}") }
}

impl Summary {
    /// What a plan warns of, before its work.
    pub fn of_plan(plan: &phylo_supertree::Plan) -> Self {
        Self {
            facts: Vec::new(),
            warnings: plan.warnings.iter().map(|own| with_advice(own, false)).collect(),
        }
    }

    pub(super) fn verdict(&mut self, result: &Supertree, is_collapsed: bool) {
        let (branches, findings) = (&result.branches, &result.findings);
        if let constrained @ 1.. = branches.with_verdict(Verdict::Constrained).count() {
            let test = match &findings.constraint_test {
                Some(test) => format!(
                    "; it costs {:.1} in log-likelihood, and the AU test gives it p {}",
                    test.delta,
                    if test.p_au < 0.001 {
                        "< 0.001".into()
                    } else {
                        format!("= {:.3}", test.p_au)
                    }
                ),
                None if findings.likelihood.is_some() => {
                    "; the data ask for no tree that breaks it".into()
                }
                None => String::new(),
            };
            self.say(format!(
                "constraint: {} imposed, with no support value{test}",
                count(constrained, "branch is", "branches are")
            ));
        }

        let open = branches.with_verdict(Verdict::Open).count();
        let (why, lines) = match (&findings.determination, branches.evidence) {
            (Some(found), _) if open == 0 => {
                return self.say(verdict(found.is_certified, found.has_triplet_cover, 0));
            }
            (None, Evidence::Distances) => return,
            _ if open == 0 => {
                return self.say("verdict: the missing data leave no branch undetermined");
            }
            (Some(found), _) => (
                "for want of a distance",
                listed(found.open.iter().map(|own| wanting_a_distance(found, own))),
            ),
            (None, evidence) => {
                let why = match evidence {
                    Evidence::Likelihood => "as trees of equal likelihood differ there",
                    Evidence::GeneTrees => "as trees that no gene tells apart differ there",
                    _ => "as other trees fit the sources as well",
                };
                (
                    why,
                    listed(branches.wanderers.iter().map(|own| wandering(own, branches.evidence))),
                )
            }
        };
        let is_worth_pruning = findings.determination.is_none()
            && branches.wanderers.iter().any(|own| own.taxa.len() <= own.branches);
        let options = match is_collapsed {
            true => "they were collapsed",
            false if is_worth_pruning => {
                "--collapse-undetermined writes polytomies, and --without-wanderers leaves out the taxa that have no sure place"
            }
            false => "--collapse-undetermined writes polytomies",
        };
        self.warn(format!(
            "{} open, with no support, {why} ({options}){lines}",
            count(open, "branch is", "branches are")
        ));
    }

    pub(super) fn doubts(&mut self, result: &Supertree) {
        let findings = &result.findings;
        if let Some(found) = &findings.determination {
            if !(found.tested_lengths && found.tested_rivals) {
                self.warn(
                    "with so many taxa or holes, only some of the tests for open branches were \
                     made, so more may be open",
                );
            }
            if found.holes_are_farthest
                && result.plan.route != Route::Distances(DistanceSearch::LeastSquares)
            {
                self.warn(
                    "the holes seem to be the farthest pairs, which biases joining; --refine \
                     auto allows for that",
                );
            }
        }
        if let Some(joining) = &findings.joining {
            self.joins(joining, result);
        }
        if let Some(refined) = findings.likelihood.as_ref().filter(|own| !own.opposed.is_empty()) {
            let describe = |&(node, gain): &(_, f64)| {
                format!("({}): {gain:.1}", some_of(&refined.tree.smaller_side(node)))
            };
            self.warn(format!(
                "the data oppose {}; one move across each would gain this much log-likelihood{}",
                count(refined.opposed.len(), "constrained branch", "constrained branches"),
                listed(refined.opposed.iter().map(describe))
            ));
        }
        let is_outvoted = |[own, a, b]: [f64; 3]| own < a || own < b;
        let shares =
            result.branches.iter().filter_map(|(_, branch)| branch.concordance.as_ref()?.shares());
        if let outvoted @ 1.. = shares.filter(|&shares| is_outvoted(shares)).count() {
            let branches = count(outvoted, "branch has", "branches have");
            self.warn(format!(
                "{branches} fewer gene-tree quartets than another resolution; --json and \
                 --report have the shares"
            ));
        }
        if let Some(holes @ 1..) =
            findings.filled.as_ref().map(|filled| filled.observed.missing_count())
        {
            self.warn(format!(
                "filled distances are estimates from the tree, not data: {holes}; \
                 --estimates-out lists them"
            ));
        }
        self.warnings.extend(result.warnings().iter().map(|own| with_advice(own, false)));
    }

    fn joins(&mut self, joining: &Joining, result: &Supertree) {
        if !joining.undetermined.is_empty() {
            let describe = |join: &phylo_agglom::UndeterminedJoin| {
                format!("({}) with ({})", some_of(&join.sides[0]), some_of(&join.sides[1]))
            };
            self.warn(format!(
                "{} undetermined: the distances ran out, and the closest pair was taken{}",
                count(joining.undetermined.len(), "join is", "joins are"),
                listed(joining.undetermined.iter().map(describe))
            ));
        }
        if joining.negative_branches > 0 {
            let are_kept = result.tree.branches().any(|node| result.tree.length(node) < Some(0.0));
            let action = if are_kept {
                "kept; --zero-negative writes them as zero"
            } else {
                "written as zero"
            };
            let branches = count(
                joining.negative_branches,
                "branch has a negative length",
                "branches have negative lengths",
            );
            self.warn(format!("{branches} ({action})"));
        }
    }
}
