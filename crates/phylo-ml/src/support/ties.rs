//! What the likelihood leaves open: branches of no length, and subtrees that fit in several places.

use super::{answers::Tie, judge::Judge};
use crate::{
    newton::SHORTEST,
    search::{
        focus::Hanging,
        guided::{Sweep, WIDE},
        parsimony::Range,
        score::{MOVE_TOLERANCE, Scorer},
    },
};

/// Two places tie if they are this close: each was fitted to about half of it.
pub(super) const TIE: f64 = 2.0 * MOVE_TOLERANCE;
/// A subtree is followed to this many places that tie. Each of a set of identical sequences would
/// otherwise visit all the others.
const MOST_TIES: usize = 24;
/// A place that is this far behind at first look cannot be slid into a tie.
pub(super) const BEYOND_SLIDING: f64 = 3.0;

/// On a stem of this many substitutions a site, a subtree's sequences are all but random ones, and
/// what they favour is noise. All its places within the usual two log units then count as ties.
const SATURATED: f64 = 2.0;
const LOOSE_TIE: f64 = 2.0;

/// The places that are weighed against a new taxon's own. One that is further behind has under a
/// thousandth of the likelihood.
const OTHER_PLACES: Sweep = Sweep { looks: 24, slack: 8, behind: 10.0, ..WIDE };

impl Scorer {
    /// The summed rate of the sites that have data on both sides of the edge in focus, and their
    /// number.
    fn sites_across(&self, edge: usize) -> (f64, f64) {
        let spanning = self.chunks.iter().filter(|chunk| chunk.spans(self.topology.ends(edge)));
        spanning.fold((0.0, 0.0), |(rate, sites), chunk| {
            (rate + chunk.sites * chunk.rate, sites + chunk.sites)
        })
    }

    /// How close two log-likelihoods must be to tie, around the edge in focus. No length goes below
    /// the shortest, which on millions of sites has a cost of its own.
    fn tolerance(&self, edge: usize) -> f64 {
        TIE + 3.0 * SHORTEST * self.sites_across(edge).0
    }

    /// Whether next to no change is expected on an inner edge. Moves the focus there.
    pub(super) fn is_empty(&mut self, edge: usize) -> bool {
        self.turn_to(edge);
        let changes = self.topology.length(edge) * self.sites_across(edge).0;
        self.may_interchange(edge) && changes < self.tolerance(edge)
    }
}

impl Judge<'_> {
    /// Follows a subtree through the places that tie with its own.
    pub(super) fn follow_ties(&mut self, hanging: Hanging) {
        let (scorer, guide) = (&mut self.guided.climber.scorer, &mut self.guided.guide);
        scorer.turn_to(hanging.stem);
        let (rate, sites) = scorer.sites_across(hanging.stem);
        let is_loose = scorer.topology.length(hanging.stem) * rate > SATURATED * sites;
        let (tolerance, most) = if is_loose {
            (LOOSE_TIE, usize::MAX)
        } else {
            (scorer.tolerance(hanging.stem), MOST_TIES)
        };

        // Otherwise the likelihood sees no difference only where parsimony sees none.
        guide.walk(&scorer.topology, hanging, Range { slack: 1.0, patience: 3 });
        let reached = &guide.reached;
        let is_level = |first: usize| {
            let mut beyond = reached[2..].iter().filter(|entry| entry.from == first);
            !reached[first].leads_on || beyond.any(|entry| entry.steps == reached[0].steps)
        };
        let level = Vec::from_iter(
            (0..2).filter(|&at| is_loose || is_level(at)).map(|at| reached[at].edge),
        );
        let mut open = scorer.first_places(hanging, |edge| level.contains(&edge));
        if open.is_empty() {
            return;
        }

        let home = scorer.slide_at_home(hanging).value;
        let (mut way, mut crossed, mut places) = (Vec::new(), Vec::<(usize, f64)>::new(), 1);
        while let Some(place) = open.pop().filter(|_| places <= most) {
            way.truncate(place.depth - 1);
            way.push(place.from);
            let mut graft = scorer.look_at(hanging, place, &mut vec![scorer.step_to(place)]);
            if (graft.value - home).abs() >= tolerance && graft.value > home - BEYOND_SLIDING {
                graft = scorer.slide(hanging, scorer.ends_of(place), graft);
            }
            let is_tie = (graft.value - home).abs() < tolerance;
            if is_tie {
                places += 1;
                for &edge in &way {
                    match crossed.iter_mut().find(|(known, _)| *known == edge) {
                        Some((_, beyond)) => *beyond += 1.0,
                        None => crossed.push((edge, 1.0)),
                    }
                }
            }
            if is_tie || is_loose {
                open.extend(scorer.places_beyond(hanging, place));
            }
        }
        if !crossed.is_empty() {
            crossed.iter_mut().for_each(|(_, beyond)| *beyond /= places as f64);
            self.answers.ties.push(Tie { stem: hanging.stem, crossed });
        }
    }

    /// The share of a subtree's own place in the likelihood of all its places.
    pub(super) fn confidence(&mut self, hanging: Hanging) -> f64 {
        let targets = self.guided.targets(hanging, OTHER_PLACES);
        let seen = self.guided.look_at(hanging, &targets, OTHER_PLACES.behind);
        let scorer = &mut self.guided.climber.scorer;
        let home = scorer.slide_at_home(hanging).value;
        let mut odds = 1.0;
        for (_, place, entry) in seen {
            let way = scorer.way_to(hanging, &self.guided.guide.path_to(entry), place.edge);
            odds += (scorer.slide_at(hanging, &way).value - home).exp();
        }
        1.0 / odds
    }
}
