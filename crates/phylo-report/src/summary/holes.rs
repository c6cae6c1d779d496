//! What the holes leave open, and what the least-squares search did about it.

use phylo_fit::{Cause, Determination, OpenBranch, Refinement};

use super::Summary;
use crate::words::{LISTED, count, short, some_of, verdict};

fn describe(found: &Determination, branch: &OpenBranch) -> String {
    let why = match branch.cause {
        Cause::UnfixedLength => "stands by elimination, with no fixed length",
        _ => "a tree without it fits as well",
    };
    let [a, b] = &branch.missing_pair;
    format!("\n  ({}): {why}; measure {a} to {b}", some_of(&found.smaller_side(branch)))
}

impl Summary {
    pub(super) fn determination(&mut self, found: &Determination, refined: bool) {
        self.facts.push(verdict(found.is_certified, found.has_triplet_cover, found.open.len()));
        if !found.open.is_empty() {
            let listed: String =
                found.open.iter().take(LISTED).map(|branch| describe(found, branch)).collect();
            let rest = match found.open.len().saturating_sub(LISTED) {
                0 => String::new(),
                more => format!("\n  and {more} more, which --json lists"),
            };

            self.warnings.push(format!(
                "{} open for want of a distance (--collapse-undetermined writes such \
                 branches as polytomies){listed}{rest}",
                count(found.open.len(), "branch is", "branches are")
            ));
        }
        if !found.tested_lengths {
            self.warnings.push(
                "the holes are too many to find every unfixed length, so only single nodes were \
                 tested for it, and more branches may be open"
                    .into(),
            );
        }
        if !found.tested_rivals {
            self.warnings.push(
                "at this size no rival trees were fitted: the triplet cover and the unfixed \
                 lengths were tested, and each branch with two sides that share no distance \
                 counts as open"
                    .into(),
            );
        }
        if found.holes_are_farthest && !refined {
            self.warnings.push(
                "the holes seem to be the farthest pairs, which biases joining; --refine ls \
                 allows for that"
                    .into(),
            );
        }
    }

    pub(super) fn suggest_refinement(&mut self) {
        self.facts.push("--refine auto is likely to give a more accurate tree".into());
    }

    pub(super) fn least_squares(&mut self, refined: &Refinement) {
        let (before, after) = (refined.starting_score, refined.score);
        self.facts.push(format!(
            "least squares: residual {} at rank {} before refinement, {} at rank {} after, with {}",
            short(before.residual),
            before.rank,
            short(after.residual),
            after.rank,
            count(refined.moves, "rearrangement", "rearrangements")
        ));
        self.facts.extend(refined.ceiling.map(|ceiling| {
            format!(
                "the holes seem to be the farthest pairs, and were taken to be over {}",
                short(ceiling)
            )
        }));
    }
}
