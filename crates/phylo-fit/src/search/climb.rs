//! The descent of `RSS/σ² + λ rank(X)`, by interchanges and regrafts.

use phylo_core::{Locks, Progress, Topology};
use rayon::prelude::*;

use crate::{
    Error,
    pairs::Pairs,
    placement::{Place, graft, places},
    residual::{Residual, relax},
    walk::{Arrangement, fit_regraft, walk},
    window::{MOST_TIPS, Window},
};

/// Tips around a move whose lengths are fitted again. Fourteen were no more accurate, at twice the
/// time.
const TIPS: usize = 10;
/// A run of interchanges goes on while it is within this much of the best score, for at most so
/// many arrangements. Twice both gained nothing.
const CLOSE_CALL: f64 = 6.0;
const BUDGET: usize = 20;
/// A subtree's best few places are fitted in earnest, if they lose less than this as they stand.
const TRIES: usize = 2;
const PROMISING: f64 = 30.0;
/// A move must gain this much, in σ². Less is rounding, or the echo of lengths fitted elsewhere.
const LEAST_GAIN: f64 = 1e-2;
/// Windows differ a little on the rank, so two could undo each other's moves for ever.
const MOST_ROUNDS: usize = 60;
/// Subtrees whose places are found at once, on all threads.
const BATCH: usize = 64;
/// Below this many leaves, finding places is too quick to share out.
const PARALLEL_FROM: usize = 200;

/// What has been tried at an edge since the tree last changed near it.
#[derive(Clone, Copy, Default)]
struct Tried {
    interchanges: bool,
    regrafts: bool,
}

pub(super) struct Climb<'a> {
    pub(super) tree: Topology,
    pub(super) moves: usize,
    pub(super) locks: Option<Locks>,
    pairs: &'a Pairs<'a>,
    /// λ.
    rank_penalty: f64,
    /// σ².
    noise: f64,
    tried: Vec<Tried>,
    progress: &'a Progress,
}

impl<'a> Climb<'a> {
    pub(super) fn new(
        tree: Topology,
        pairs: &'a Pairs<'a>,
        rank_penalty: f64,
        progress: &'a Progress,
    ) -> Self {
        let tried = vec![Tried::default(); tree.edges().len()];
        let noise = Residual::of(&tree, pairs).noise;
        Self { tree, moves: 0, locks: None, pairs, rank_penalty, noise, tried, progress }
    }

    /// A wrong tree inflates σ², so it is estimated again as the tree improves.
    pub(super) fn run(&mut self) -> Result<(), Error> {
        let mut noise_when_tried = self.noise;
        for _ in 0..MOST_ROUNDS {
            let before = self.moves;
            self.interchange_all()?;
            if self.moves == before {
                self.regraft_all()?;
            }
            if self.moves > before {
                relax(&mut self.tree, self.pairs, 1);
                self.noise = Residual::of(&self.tree, self.pairs).noise;
            } else if self.noise < noise_when_tried / 1.5 {
                // What was a small misfit when it was tried no longer is.
                noise_when_tried = self.noise;
                self.tried.fill(Tried::default());
            } else {
                break;
            }
        }
        Ok(())
    }

    /// Whether the constraint, if any, would hold after a change.
    fn allows(&self, change: impl FnOnce(&mut Topology)) -> bool {
        self.locks.as_ref().is_none_or(|locks| {
            let mut changed = self.tree.clone();
            change(&mut changed);
            locks.hold_in(&changed)
        })
    }

    /// The criterion within a window, up to a constant.
    fn score(&self, window: &Window, part: &Topology, residual: f64) -> f64 {
        residual / self.noise - self.rank_penalty * window.nullity(part) as f64
    }

    fn interchange_all(&mut self) -> Result<(), Error> {
        for (done, (edge, _)) in self.tree.tour().into_iter().enumerate() {
            self.progress.report("rearranging", done, self.tried.len())?;
            let tried = std::mem::replace(&mut self.tried[edge].interchanges, true);
            if !tried && self.tree.is_inner(edge) {
                self.try_interchanges(edge);
            }
        }
        Ok(())
    }

    /// Tries both interchanges, and goes on from any that is a close call: two sisters that were
    /// never compared may be several branches of no length apart.
    fn try_interchanges(&mut self, middle: usize) {
        let window = Window::new(&self.tree, self.pairs, middle, &[], TIPS);
        let start = Arrangement::of(&window);
        let own = self.score(&window, &start.part, start.residual);
        let mut best = (own - LEAST_GAIN, None);
        let visit = |next: &Arrangement, _: &Arrangement| {
            let score = self.score(&window, &next.part, next.residual);
            if score < best.0 && self.allows(|tree| interchange(tree, &window, next)) {
                best = (score, Some(next.clone()));
            }
            // Without holes, what two interchanges gain one of them nearly always does alone.
            window.has_holes() && score < best.0 + CLOSE_CALL
        };
        walk(&window, &start, BUDGET, |_, _| true, visit);
        let best = best.1.unwrap_or(start);
        interchange(&mut self.tree, &window, &best);
        self.moves += best.moves.len();
        window.copy_lengths(&best.part, &mut self.tree);
        if !best.moves.is_empty() {
            window.edges.iter().for_each(|&edge| self.tried[edge] = Tried::default());
        }
    }

    fn regraft_all(&mut self) -> Result<(), Error> {
        let stems: Vec<usize> = self.tree.tour().into_iter().map(|(edge, _)| edge).collect();
        for (done, batch) in (0..).step_by(BATCH).zip(stems.chunks(BATCH)) {
            self.progress.report("regrafting", done, stems.len())?;
            let mut subtrees = Vec::new();
            for &stem in batch {
                if !std::mem::replace(&mut self.tried[stem].regrafts, true) {
                    subtrees.extend(self.tree.ends(stem).map(|joint| [stem, joint]));
                }
            }
            let find = |&hanging: &[usize; 2]| self.promising_places(hanging);
            let found: Vec<_> = if self.tree.leaf_count() < PARALLEL_FROM {
                subtrees.iter().map(find).collect()
            } else {
                subtrees.par_iter().map(find).collect()
            };
            let before = self.moves;
            for (hanging, mut places) in subtrees.into_iter().zip(found) {
                if self.moves > before && !places.is_empty() {
                    places = self.promising_places(hanging);
                }
                _ = places.iter().any(|(change, place)| self.try_regraft(hanging, *change, place));
            }
        }
        Ok(())
    }

    /// The best places beyond the reach of an interchange, each with the change in RSS/σ² that it
    /// would bring if no other length were fitted again.
    fn promising_places(&self, [stem, joint]: [usize; 2]) -> Vec<(f64, Place)> {
        if self.tree.is_leaf(joint) || !self.tree.ends(stem).contains(&joint) {
            return Vec::new();
        }
        let places = places(&self.tree, self.pairs, [stem, joint], |_| true);
        let at_home = places.iter().filter(|place| place.depth == 0);
        let own = at_home.map(|place| place.residual).fold(f64::INFINITY, f64::min);
        // Where the subtree has no distance to one side, its joint can slide and costs no rank.
        let promise = |(change, place): &(f64, Place)| {
            change - if place.is_blind { self.rank_penalty } else { 0.0 }
        };
        let mut found: Vec<(f64, Place)> = places
            .into_iter()
            .map(|place| ((place.residual - own) / self.noise, place))
            .filter(|found| found.1.depth > 1 && promise(found) < PROMISING)
            .collect();
        found.sort_by(|a, b| promise(a).total_cmp(&promise(b)));
        found.truncate(TRIES);
        found
    }

    /// Fits the move in a window around its whole path, and makes it if it gains.
    fn try_regraft(&mut self, [stem, joint]: [usize; 2], change: f64, place: &Place) -> bool {
        let Some(path) = self.tree.path(stem, joint, place.edge) else { return false };
        if !self.allows(|tree| _ = tree.regraft_along(stem, joint, place.edge, &path)) {
            return false;
        }
        let changed = if path.len() + TIPS > MOST_TIPS {
            // Too far for a window. The RSS is exact as it stands, and each joint is one rank.
            if change > -2.0 * self.rank_penalty - LEAST_GAIN {
                return false;
            }
            graft(&mut self.tree, [stem, joint], place);
            path.iter().map(|&(edge, _)| edge).chain([stem, place.edge]).collect()
        } else {
            let Some((window, [before, after])) =
                fit_regraft(&self.tree, self.pairs, [stem, joint], (&path, place.edge), TIPS)
            else {
                return false;
            };
            let score = |fitted: &Arrangement| self.score(&window, &fitted.part, fitted.residual);
            if score(&after) > score(&before) - LEAST_GAIN {
                return false;
            }
            self.tree.regraft(stem, joint, place.edge);
            window.copy_lengths(&after.part, &mut self.tree);
            window.edges
        };
        changed.into_iter().for_each(|edge| self.tried[edge] = Tried::default());
        self.moves += 1;
        true
    }
}

/// Makes in `tree` the interchanges that led to an arrangement of its `window`.
fn interchange(tree: &mut Topology, window: &Window, arrangement: &Arrangement) {
    for &(middle, moved) in &arrangement.moves {
        tree.interchange(window.edges[middle], moved.map(|edge| window.edges[edge]));
    }
}
