//! How old a tree is, and what says so.

use phylo_dating::{Age, CalibrationFit, SourceAge, TimeTree};
use phylo_supertree::Supertree;

use super::{Summary, listed};
use crate::words::{count, short, some_of};

impl Summary {
    /// The root's age, the rate, and the calibrations that the ages rest on or that disagree.
    pub fn of_time_tree(dated: &TimeTree) -> Self {
        let mut summary = Self::default();
        let Age { age, interval: [least, most], .. } = dated.ages[dated.tree.root().index()];
        summary.say(match dated.present {
            Some(now) => format!(
                "root: dated to {:.2}, with a 95% interval from {:.2} to {:.2}",
                now - age,
                now - most,
                now - least
            ),
            None => format!(
                "root: age {}, with a 95% interval from {} to {}",
                short(age),
                short(least),
                short(most)
            ),
        });
        if dated.has_found_root {
            summary.say("the root was placed where the tips' dates fit a clock best");
        }
        summary.say(format!(
            "rate: {} substitutions per site per unit of time, on average",
            short(dated.rate)
        ));
        let binding = Vec::from_iter(
            dated.calibrations.iter().filter(|own| own.is_binding).map(|own| &own.name),
        );
        if !binding.is_empty() {
            let all = dated.calibrations.len();
            summary.say(format!(
                "calibrations: {all} given, and all met; the ages rest on {}",
                some_of(&binding)
            ));
        }
        let describe = |own: &CalibrationFit| {
            Some(format!(
                "{}: without it, its node would be about {} old",
                own.name,
                short(own.contradicted_by?)
            ))
        };
        let contradicted = Vec::from_iter(dated.calibrations.iter().filter_map(describe));
        if !contradicted.is_empty() {
            let many = count(contradicted.len(), "calibration", "calibrations");
            summary.warn(format!(
                "the others contradict {many}; each was met all the same{}",
                listed(contradicted.into_iter())
            ));
        }
        let isolated = dated.isolated_tips();
        if !isolated.is_empty() {
            summary.warn(format!(
                "the dates of these tips lie far from all others, so the ages rest mainly on \
                 them; check that no year is mistyped: {}",
                some_of(&isolated)
            ));
        }
        if !dated.undated_tips.is_empty() {
            summary.warn(format!(
                "these tips have no date, so theirs were estimated: {}",
                some_of(&dated.undated_tips)
            ));
        }
        summary
    }

    pub(super) fn ages(&mut self, result: &Supertree) {
        if let Some(dated) = &result.findings.time_tree {
            self.append(Self::of_time_tree(dated));
        }
        let Some(dated) = &result.findings.source_ages else { return };
        let SourceAge { age, range: [least, most], sources, .. } =
            dated.ages[dated.tree.root().index()];
        let [age, least, most] = [age, least, most].map(short);
        self.say(format!(
            "root: age {age}, from {least} to {most} in {}",
            count(sources, "source", "sources")
        ));
        let inner = dated.tree.nodes().filter(|&node| !dated.tree.is_leaf(node));
        if let undated @ 1.. = inner.filter(|node| dated.ages[node.index()].sources == 0).count() {
            self.warn(format!(
                "no source dates {}, whose ages are only spaced evenly; --json and \
                 --tree-format nexus mark them",
                count(undated, "node", "nodes")
            ));
        }
    }
}
