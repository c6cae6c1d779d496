//! The search of one sector: parsimony chooses a few places for each subtree, and likelihood judges
//! them.
//!
//! In a stuck tree, a subtree with few genes sits many strong branches from its place, and no walk
//! of small steps gets there. Parsimony prices the whole way at a hundredth of the cost.

use std::collections::HashMap;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::{
    climber::{CLOSE_CALL, Climber, Trial},
    focus::Hanging,
    interchange::{HASTY, Margins, PATIENT},
    parsimony::{Parsimony, Range},
    regraft::{Graft, Place},
    score::{MOVE_TOLERANCE, ROUGH_TOLERANCE, Scorer},
};
use crate::Error;

/// A subtree is minor where its genes are less than this share of those around it. The others then
/// hold the lengths fast, so it is slid along a branch, and they are not computed at all.
const MINOR: f64 = 0.15;

/// How one pass over the subtrees treats each.
#[derive(Clone, Copy)]
pub(crate) struct Sweep {
    pub(crate) range: Range,
    /// How many of its most parsimonious places get a look, if they cost at most `slack` more
    /// steps.
    pub(crate) looks: usize,
    pub(crate) slack: u32,
    /// How many of those are then fitted in earnest, if their log-likelihood is at most `behind`.
    pub(crate) tries: usize,
    pub(crate) behind: f64,
    pub(crate) margins: Option<Margins>,
    /// A subtree also walks by likelihood alone, fitted out across the edges that lead their
    /// interchanges by less than this. Parsimony misjudges long branches.
    pub(crate) weak: f64,
}

/// For each start. On published supermatrices, more starts gained more than wider sweeps did.
pub(crate) const QUICK: Sweep = Sweep {
    range: Range { slack: 3.0, patience: 60 },
    looks: 4,
    slack: 3,
    tries: 1,
    behind: 6.0,
    margins: None,
    weak: 0.0,
};
/// For the first tree. Its interchanges show which branches are in doubt.
pub(crate) const FIRST: Sweep = Sweep { margins: Some(HASTY), ..QUICK };

/// For the best of the starts, where parsimony's ranking is given more room to be wrong.
pub(crate) const WIDE: Sweep = Sweep {
    range: Range { slack: 4.0, patience: 150 },
    looks: 12,
    slack: 6,
    tries: 3,
    behind: 10.0,
    margins: Some(PATIENT),
    weak: CLOSE_CALL,
};

/// The same for a tree of one sector, where parsimony can afford to price every place. A subtree
/// with few genes is often stuck beyond many that are worse.
pub(crate) const FAR: Sweep =
    Sweep { range: Range { slack: 1000.0, patience: usize::MAX }, ..WIDE };

pub(crate) struct Guided<'a> {
    pub(crate) climber: Climber<'a>,
    pub(crate) guide: Parsimony,
    pub(crate) rng: ChaCha8Rng,
}

impl Scorer {
    /// Whether a subtree is [minor](MINOR) beside what is behind all of `nodes`. The focus must be
    /// on its stem, or next to it.
    pub(crate) fn is_minor<const N: usize>(&self, top: usize, nodes: [usize; N]) -> bool {
        (self.weight_of([top]) as f64) < MINOR * self.weight_of(nodes) as f64
    }

    /// The lightest of the four subtrees around an inner edge, if it is minor there. Moves the
    /// focus to the edge.
    pub(crate) fn minor_beside(&mut self, middle: usize) -> Option<Hanging> {
        self.turn_to(middle);
        let (tree, ends) = (&self.topology, self.topology.ends(middle));
        let around = ends
            .into_iter()
            .flat_map(|joint| tree.others(joint, middle).map(|stem| Hanging { stem, joint }));
        let lightest = around.min_by_key(|&hanging| self.weight_of([tree.top(hanging)]))?;
        self.is_minor(tree.top(lightest), ends).then_some(lightest)
    }

    /// Takes the steps from the joint to `place`, which is the last of `way`.
    pub(crate) fn slide_at(&mut self, hanging: Hanging, way: &[Place]) -> Graft {
        let (mut steps, place) =
            (way.iter().map(|&place| self.step_to(place)).collect(), way[way.len() - 1]);
        let first = self.look_at(hanging, place, &mut steps);
        self.slide(hanging, self.ends_of(place), first)
    }

    /// The places at the edges of `path`, past its first, and then at `target`.
    pub(crate) fn way_to(
        &self,
        hanging: Hanging,
        path: &[(usize, usize)],
        target: usize,
    ) -> Vec<Place> {
        let mut open = self.first_places(hanging, |edge| edge == path[0].0);
        let mut way = Vec::new();
        for edge in path[1..].iter().map(|&(edge, _)| edge).chain([target]) {
            let place = *open
                .iter()
                .find(|place| place.edge == edge)
                .expect("the guide walks the same tree");
            open = self.places_beyond(hanging, place).collect();
            way.push(place);
        }
        way
    }
}

impl Guided<'_> {
    /// Makes up to `passes` over what is due, until one gains less than `tolerance`.
    pub(crate) fn descend(
        &mut self,
        sweep: Sweep,
        passes: usize,
        tolerance: f64,
    ) -> Result<(), Error> {
        for _ in 0..passes {
            let mut gain = 0.0;
            if let Some(margins) = sweep.margins {
                self.climber.margins = margins;
                self.climber.tour("rearranging", |climber, edge| {
                    gain += climber.interchange_or_slide(edge)
                })?;
            }
            self.guide.forget();
            for (done, (stem, _)) in self.climber.scorer.topology.tour().into_iter().enumerate() {
                self.climber.progress.report("regrafting", done, self.climber.trials.len())?;
                if !std::mem::replace(&mut self.climber.trials[stem].regrafted, true) {
                    for hanging in self.climber.scorer.topology.hanging_by(stem) {
                        let guided = self.offer_move(hanging, sweep);
                        gain += guided.or_else(|| self.walk(hanging, sweep.weak)).unwrap_or(0.0);
                    }
                }
            }
            self.climber.fit_due_lengths()?;
            if gain < tolerance {
                break;
            }
        }
        Ok(())
    }

    fn walk(&mut self, hanging: Hanging, weak: f64) -> Option<f64> {
        let Climber { scorer, trials, .. } = &mut self.climber;
        let (gain, left) = scorer.try_regrafts(hanging, |edge| trials[edge].lead.abs() < weak)?;
        self.climber.moved(&[hanging.stem, left]);
        self.guide.forget();
        Some(gain)
    }

    /// Takes a new parsimony tree. An edge that the old one had too keeps its length, and what was
    /// tried around it, so the climb from there costs only as much as the two differ.
    pub(crate) fn start_afresh(&mut self) -> Result<(), Error> {
        let (climber, rng) = (&mut self.climber, &mut self.rng);
        let mut tree = climber.scorer.topology.clone();
        let old = tree
            .split_keys()
            .into_iter()
            .zip(tree.edges().map(|edge| tree.length(edge)).zip(climber.trials.clone()));
        let old: HashMap<u64, (f64, Trial)> = old.collect();
        let leaves = 0..tree.leaf_count();
        self.guide.add(&mut tree, leaves, rng, climber.progress)?;
        self.guide.polish(&mut tree, rng, climber.progress)?;

        let inner = || {
            climber.scorer.topology.edges().filter(|&edge| climber.scorer.topology.is_inner(edge))
        };
        let usual = inner().map(|edge| climber.scorer.topology.length(edge)).sum::<f64>()
            / inner().count() as f64;
        let mut new = Vec::new();
        for (edge, split) in tree.split_keys().into_iter().enumerate() {
            let (length, trial) = old.get(&split).copied().unwrap_or_else(|| {
                new.push(edge);
                (usual / 2.0, Trial::default())
            });
            tree.set_length(edge, length);
            climber.trials[edge] = trial;
        }
        climber.scorer.topology.replace(tree);
        climber.moved(&new);
        climber.fit_due_lengths()
    }

    /// The entries of the guide's walk at which the subtree costs the fewest steps. Ties are drawn
    /// at random.
    pub(crate) fn targets(&mut self, hanging: Hanging, sweep: Sweep) -> Vec<usize> {
        self.guide.walk(&self.climber.scorer.topology, hanging, sweep.range);
        let reached = &self.guide.reached;
        let cheap =
            (2..reached.len()).filter(|&at| reached[at].steps <= reached[0].steps + sweep.slack);
        let mut ranked: Vec<(u32, u32, usize)> =
            cheap.map(|at| (reached[at].steps, self.rng.random(), at)).collect();
        ranked.sort_unstable();
        ranked.iter().take(sweep.looks).map(|&(.., at)| at).collect()
    }

    /// A first look at each of the `targets`. Returns those that are at most `behind` the subtree's
    /// own place, best first.
    pub(crate) fn look_at(
        &mut self,
        hanging: Hanging,
        targets: &[usize],
        behind: f64,
    ) -> Vec<(Graft, Place, usize)> {
        if targets.is_empty() {
            return Vec::new();
        }
        let (scorer, guide) = (&mut self.climber.scorer, &self.guide);
        let edge_of = |&entry: &usize| guide.reached[entry].edge;
        let paths = targets.iter().flat_map(|&entry| guide.path_to(entry));
        let mut on_the_way: Vec<usize> =
            paths.map(|(edge, _)| edge).chain(targets.iter().map(edge_of)).collect();
        on_the_way.sort_unstable();
        let is_on_the_way = |edge: usize| on_the_way.binary_search(&edge).is_ok();

        let (ends, here) = scorer.at_home(hanging);
        let here = scorer.graft(hanging, ends, here, (&mut Vec::new(), ROUGH_TOLERANCE));
        let (mut open, mut steps, mut seen) =
            (scorer.first_places(hanging, is_on_the_way), Vec::new(), Vec::new());
        while let Some(place) = open.pop() {
            if is_on_the_way(place.edge) {
                steps.push(scorer.step_to(place));
                if let Some(&entry) = targets.iter().find(|entry| edge_of(entry) == place.edge) {
                    seen.push((scorer.look_at(hanging, place, &mut steps), place, entry));
                }
                open.extend(scorer.places_beyond(hanging, place));
            }
        }
        seen.retain(|(graft, ..)| graft.value > here.value - behind);
        seen.sort_by(|a, b| b.0.value.total_cmp(&a.0.value));
        seen
    }

    /// Moves the subtree if that gains, and returns the gain.
    fn offer_move(&mut self, hanging: Hanging, sweep: Sweep) -> Option<f64> {
        let targets = self.targets(hanging, sweep);
        let seen = self.look_at(hanging, &targets, sweep.behind);
        for &(graft, place, entry) in seen.iter().take(sweep.tries) {
            let scorer = &mut self.climber.scorer;
            let (ends, _) = scorer.at_home(hanging);
            let top = scorer.topology.top(hanging);
            let found =
                if scorer.is_minor(top, ends) || scorer.is_minor(top, [scorer.ends_of(place)[1]]) {
                    let way = scorer.way_to(hanging, &self.guide.path_to(entry), place.edge);
                    scorer.slide_over(hanging, &[way]).filter(|&(gain, _)| gain > 0.0)
                } else {
                    let current = scorer.fit_length(hanging.stem);
                    scorer.try_place(hanging, (place, graft), current)
                };
            if let Some((gain, left)) = found {
                self.guide.moved(hanging, entry);
                self.climber.moved(&[hanging.stem, left]);
                return Some(gain);
            }
        }
        None
    }
}

impl Scorer {
    /// Slides a minor subtree where it is, and at the end of each of `ways`, and leaves it at the
    /// best point. Returns by how much the best other place passed the bar for a move, and if it
    /// did, the edge that the subtree left.
    fn slide_over(&mut self, hanging: Hanging, ways: &[Vec<Place>]) -> Option<(f64, usize)> {
        let home = self.slide_at_home(hanging);
        let grafts = ways.iter().map(|way| (self.slide_at(hanging, way), way[way.len() - 1]));
        let (best, place) = grafts.max_by(|a, b| a.0.value.total_cmp(&b.0.value))?;
        let gain = best.value - home.value - MOVE_TOLERANCE;
        if gain > 0.0 {
            return Some((gain, self.move_to(hanging, place, best)[2]));
        }
        let [a, b] = self.topology.others(hanging.joint, hanging.stem);
        self.topology.set_around(
            hanging.joint,
            [a, b, hanging.stem],
            [home.parts[0], home.parts[1], home.stem],
        );
        Some((gain, hanging.stem))
    }
}

impl Climber<'_> {
    pub(crate) fn fit_due_lengths(&mut self) -> Result<(), Error> {
        let fit = |climber: &mut Self, edge: usize| {
            if !std::mem::replace(&mut climber.trials[edge].fitted, true) {
                climber.scorer.fit_length(edge);
            }
        };
        self.tour("fitting lengths", fit).map(drop)
    }

    /// As [`interchange_at`](Self::interchange_at), but a minor subtree is slid across the edge.
    fn interchange_or_slide(&mut self, middle: usize) -> f64 {
        let is_due = !self.trials[middle].interchanged && self.scorer.topology.is_inner(middle);
        let Some(hanging) = is_due.then(|| self.scorer.minor_beside(middle)).flatten() else {
            return self.interchange_at(middle);
        };
        self.scorer.turn_to(hanging.stem);
        let places = self.scorer.first_places(hanging, |edge| edge == middle);
        let found = self
            .scorer
            .slide_over(hanging, &Vec::from_iter(places.into_iter().map(|place| vec![place])));
        let (gain, left) = found.unwrap_or((f64::MIN, middle));
        self.trials[middle] = Trial { lead: -gain, interchanged: true, ..self.trials[middle] };
        if gain > 0.0 {
            self.moved(&[hanging.stem, left]);
        }
        gain.max(0.0)
    }
}
