//! The trees that a bootstrap replicate may prefer, and the tally of its choices.

use phylo_core::Topology;
use rand::RngExt;

use super::{
    Alrt,
    answers::{Answers, Rival},
    judge::Judge,
    resampling::{Gain, NEVER, Values, spread},
    ties::{BEYOND_SLIDING, TIE},
};
use crate::search::{
    focus::Hanging,
    fusing::differences,
    guided::{Sweep, WIDE},
    regraft::{Graft, Place},
    score::Scorer,
};

/// Within this of the best, a replicate draws its tree at random, as in IQ-TREE.
const NEAR_TIE: f64 = 0.5;
/// The regrafts that replicates choose from, beside all interchanges.
const REGRAFTS: Sweep = Sweep { looks: 8, tries: 4, behind: 12.0, ..WIDE };

/// The most that the rivals' leads take: two interchanges for each edge, and some regrafts for each
/// of its subtrees.
pub(super) fn bytes(replicates: usize, taxa: usize) -> u64 {
    (taxa * (2 + 3 * REGRAFTS.tries)) as u64 * replicates as u64
}

impl Answers {
    /// For each of so many edges, the most that a tree without it gains.
    pub(crate) fn opposition(&self, edges: usize) -> Vec<f64> {
        let mut gains = vec![0.0; edges];
        for rival in &self.rivals {
            for &edge in &rival.undone {
                gains[edge] = rival.lead.max(gains[edge]);
            }
        }
        gains
    }

    /// For each of so many edges, the percentage of replicates that keep it.
    ///
    /// Each replicate takes the rivals that lead in it, best first, unless an earlier one has
    /// undone the same edge. A subtree that ties in several places takes each as often.
    pub(crate) fn ultrafast_bootstrap(&self, edges: usize, replicates: usize) -> Vec<f64> {
        let mut losses = vec![0; edges];
        let mut lost_in = vec![None; edges];
        for replicate in 0..replicates {
            let lead = |rival: &Rival| rival.leads.get(replicate).copied().unwrap_or(0);
            let mut leading = Vec::from_iter(self.rivals.iter().filter(|rival| lead(rival) > 0));
            leading.sort_by_key(|rival| std::cmp::Reverse(lead(rival)));
            for Rival { undone, .. } in leading {
                if undone.iter().all(|&edge| lost_in[edge] != Some(replicate)) {
                    for &edge in undone {
                        lost_in[edge] = Some(replicate);
                        losses[edge] += 1;
                    }
                }
            }
        }

        let mut undone_by_ties = vec![0.0_f64; edges];
        for &(edge, share) in self.ties.iter().flat_map(|tie| &tie.crossed) {
            undone_by_ties[edge] = undone_by_ties[edge].max(share);
        }
        let kept = |edge: usize| 1.0 - losses[edge] as f64 / replicates as f64;
        (0..edges).map(|edge| 100.0 * kept(edge) * (1.0 - undone_by_ties[edge])).collect()
    }
}

impl Scorer {
    /// The values of a subtree where it was slid to. The steps to there must have been taken.
    fn values_of(&mut self, hanging: Hanging, ends: [usize; 2], graft: Graft) -> Values {
        let graft = self.graft(hanging, ends, graft, (&mut Vec::new(), f64::INFINITY));
        self.values(graft.value, graft.stem)
    }

    fn values_at_home(&mut self, hanging: Hanging) -> Values {
        let (ends, here) = self.at_home(hanging);
        let best = self.slide(hanging, ends, here);
        self.values_of(hanging, ends, best)
    }

    fn values_at(&mut self, hanging: Hanging, way: &[Place]) -> Values {
        let best = self.slide_at(hanging, way);
        self.values_of(hanging, self.ends_of(way[way.len() - 1]), best)
    }

    /// The values of every chunk, on the tree as it is.
    fn all_values(&mut self) -> Values {
        let total = self.fit_length(0);
        let by_chunk =
            self.chunks.iter_mut().map(|chunk| chunk.last_values(self.topology.length(0)));
        Values { total, by_chunk: by_chunk.collect() }
    }
}

impl Judge<'_> {
    /// Compares an inner edge with its two interchanges.
    pub(super) fn weigh_interchanges(&mut self, middle: usize) {
        let scorer = &mut self.guided.climber.scorer;
        if !(scorer.is_testable(middle) && scorer.may_interchange(middle)) {
            return;
        }
        let [tree, first, second] = match scorer.minor_beside(middle) {
            None => scorer.interchanged_values(middle),
            Some(hanging) => {
                let home = scorer.values_at_home(hanging);
                let places = scorer.first_places(hanging, |edge| edge == middle);
                let [first, second] = [0, 1].map(|at| scorer.values_at(hanging, &places[at..=at]));
                [home, first, second]
            }
        };
        let leads = [first.total - tree.total, second.total - tree.total];
        let gains = [self.gains(&tree, &first), self.gains(&tree, &second)];
        if self.questions.alrt {
            self.answers.alrt.insert(middle, Alrt::new(leads, &gains, self.noise));
        }
        if self.questions.replicates > 0 {
            for (lead, gains) in leads.into_iter().zip(&gains) {
                self.add_rival(lead, gains, vec![middle]);
            }
        }
    }

    /// Takes a subtree's likeliest other places as rivals.
    pub(super) fn weigh_regrafts(&mut self, hanging: Hanging) {
        let is_opposition = self.questions.opposition;
        let mut targets = self.guided.targets(hanging, REGRAFTS);
        // The places one edge away are interchanges, which the bootstrap has already.
        targets.retain(|&entry| is_opposition || self.guided.guide.reached[entry].from >= 2);
        let behind = if is_opposition { BEYOND_SLIDING } else { REGRAFTS.behind };
        let seen = self.guided.look_at(hanging, &targets, behind);
        if seen.is_empty() {
            return;
        }
        let home = self.guided.climber.scorer.values_at_home(hanging);
        for (_, place, entry) in seen.into_iter().take(REGRAFTS.tries) {
            let (scorer, path) =
                (&mut self.guided.climber.scorer, self.guided.guide.path_to(entry));
            let rival = scorer.values_at(hanging, &scorer.way_to(hanging, &path, place.edge));
            let undone = path.into_iter().map(|(edge, _)| edge).collect();
            self.add_rival(rival.total - home.total, &self.gains(&home, &rival), undone);
        }
    }

    /// Takes as a rival each part in which another optimum differs by more than an interchange.
    pub(super) fn weigh_optima(&mut self, optima: &[Topology]) {
        let tree = self.guided.climber.scorer.topology.clone();
        let values = self.guided.climber.scorer.all_values();
        let mut seen = std::collections::HashSet::new();
        for difference in optima.iter().flat_map(|other| differences(&tree, other)) {
            if difference.edges.len() > 1 && seen.insert(difference.key) {
                let scorer = &mut self.guided.climber.scorer;
                scorer.take_and_fit(&tree, &difference);
                let rival = scorer.all_values();
                self.add_rival(
                    rival.total - values.total,
                    &self.gains(&values, &rival),
                    difference.edges,
                );
            }
        }
    }

    fn add_rival(&mut self, lead: f64, gains: &[Gain], undone: Vec<usize>) {
        let spread = spread(gains);
        // A rival that no site tells from the tree is a tie, and is counted as one.
        let is_tie = lead.abs() < TIE && spread < TIE;
        if is_tie || lead + NEVER * spread < -NEAR_TIE {
            return;
        }
        let rng = &mut self.guided.rng;
        let in_sixteenths = |shift: f32| {
            let lead = lead + f64::from(shift) + rng.random_range(-NEAR_TIE..NEAR_TIE);
            (16.0 * lead).ceil() as u8
        };
        let leads = self.noise.shifts(gains).into_iter().map(in_sixteenths).collect();
        self.answers.rivals.push(Rival { undone, lead, leads });
    }
}
