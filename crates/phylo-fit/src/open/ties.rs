//! The branches that some other tree lacks, which fits as well because of a hole.

use phylo_core::Topology;

use super::links::NEARBY;
use crate::{
    clades::{leaves_beyond, paths_from},
    pairs::Pairs,
    placement::{Place, places},
    walk::{Arrangement, fit_regraft, splits, walk},
    window::Window,
};

/// A rival ties if its RSS is within this many σ² of the tree's. A branch whose true length is zero
/// gains σ² times a χ² of one degree, so this is three standard errors.
const TIE: f64 = 9.0;
/// A rival this close in RSS/σ² is the same tree with a branch of no length resolved another way.
const SAME: f64 = 1e-3;
/// The tips of a walk's window, and the arrangements that it fits. With half of the pairs missing,
/// 8 and 16 began to miss rivals, and 16 and 60 found no more.
pub(super) const TIPS: usize = 12;
const BUDGET: usize = 30;

/// A place scored with every other length held fixed can look this many times worse than it is.
const FROZEN: f64 = 4.0;

pub(super) struct Ties<'a> {
    tree: &'a Topology,
    pairs: &'a Pairs<'a>,
    /// σ².
    noise: f64,
    /// How much more RSS a rival may have.
    tie: f64,
    /// For each edge that a rival lacks, a missing pair that the rival relies on.
    pub(super) found: Vec<Option<[usize; 2]>>,
}

impl<'a> Ties<'a> {
    pub(super) fn new(tree: &'a Topology, pairs: &'a Pairs<'a>, noise: f64) -> Self {
        // σ² is an estimate, so the bound is Student's: z (1 + (z² + 1) / 4ν), to first order.
        let degrees = pairs.known_count.saturating_sub(tree.edges().len()).max(1) as f64;
        let tie = noise * TIE * (1.0 + (TIE + 1.0) / (4.0 * degrees)).powi(2);
        Self { tree, pairs, noise, tie, found: vec![None; tree.edges().len()] }
    }

    /// Walks the interchanges that tie, from the inner edge `middle`. Returns the edges that rivals
    /// lack, each with its missing pair.
    ///
    /// With noise, any short branch has rivals that tie, and that is weak support. Here a rival
    /// counts only if it is reached across a branch that a hole leaves untested.
    pub(super) fn walk_from(&self, middle: usize) -> Vec<(usize, [usize; 2])> {
        let mut found = Vec::new();
        let window = Window::new(self.tree, self.pairs, middle, &[], TIPS);
        if !window.has_holes() {
            return found;
        }
        let start = Arrangement::of(&window);
        let own = splits(&start.part);
        let scale = start.part.edges().map(|edge| start.part.length(edge)).sum::<f64>();
        let may_cross = |from: &Arrangement, edge: usize| {
            from.part.length(edge) <= super::NO_LENGTH * scale
                || blamed_pair(&window, &from.part, edge).is_some()
        };
        let visit = |next: &Arrangement, from: &Arrangement| {
            let change = next.residual - start.residual;
            let crossed = next.moves[next.moves.len() - 1].0;
            let pair =
                (change <= self.tie).then(|| blamed_pair(&window, &from.part, crossed)).flatten();
            let Some(pair) = pair else { return change.abs() <= SAME * self.noise };
            let rival = splits(&next.part);
            for (&edge, _) in window.edges.iter().zip(&own).filter(|(_, s)| !rival.contains(s)) {
                found.push((edge, pair));
            }
            true
        };
        walk(&window, &start, BUDGET, may_cross, visit);
        found
    }

    /// Whether a path of this length could be lost in the noise of a distance close by.
    pub(super) fn is_short(&self, [i, j]: [usize; 2], length: f64) -> bool {
        // A move changes some paths by the whole length, and half of that cannot be fitted away.
        self.pairs.get(i, j).is_none_or(|(weight, _)| weight * (length / 2.0).powi(2) <= self.tie)
    }

    /// Whether a nearby place ties when the lengths on the way to it are fitted again.
    fn ties_once_fitted(&self, hanging: [usize; 2], place: &Place) -> bool {
        let is_near = (1..=NEARBY).contains(&place.depth);
        let path = is_near.then(|| self.tree.path(hanging[0], hanging[1], place.edge)).flatten();
        path.and_then(|path| fit_regraft(self.tree, self.pairs, hanging, (&path, place.edge), TIPS))
            .is_some_and(|(_, [before, after])| after.residual - before.residual <= self.tie)
    }

    /// Finds the clades, however deep, that a subtree can slide into because it has no distance to
    /// them.
    pub(super) fn slides(&self, hanging: [usize; 2]) -> Vec<Slide> {
        let places = places(self.tree, self.pairs, hanging, |_| true);
        let at_home = places.iter().filter(|place| place.depth == 0);
        let own = at_home.map(|place| place.residual).fold(f64::INFINITY, f64::min);
        let may_tie = |place: &&Place| place.is_blind && place.residual <= own + FROZEN * self.tie;
        let slide = |place: &Place| {
            let way = std::iter::successors(place.through, |&at| places[at].through);
            let lost = way.map(|at| places[at].edge).collect();
            Slide { place: *place, lost, ties_as_it_is: place.residual <= own + self.tie }
        };
        places.iter().filter(may_tie).map(slide).collect()
    }

    /// Marks the edges on a slide's way, if it ties.
    pub(super) fn take(
        &mut self,
        [stem, joint]: [usize; 2],
        Slide { place, lost, ties_as_it_is }: &Slide,
    ) {
        if lost.iter().any(|&edge| self.found[edge].is_none())
            && (*ties_as_it_is || self.ties_once_fitted([stem, joint], place))
        {
            let moved = nearest_leaf(self.tree, stem, self.tree.across(stem, joint));
            let pair = [moved, nearest_leaf(self.tree, place.edge, place.far)];
            for &edge in lost {
                self.found[edge].get_or_insert(pair);
            }
        }
    }
}

/// A place that a subtree may be able to slide to, and the edges that would be lost on the way.
pub(super) struct Slide {
    place: Place,
    lost: Vec<usize>,
    ties_as_it_is: bool,
}

fn nearest_leaf(tree: &Topology, edge: usize, node: usize) -> usize {
    let mut nearest = (f64::INFINITY, usize::MAX);
    leaves_beyond(tree, edge, node, |leaf, depth| {
        if (depth, leaf) < nearest {
            nearest = (depth, leaf);
        }
    });
    nearest.1
}

/// The closest missing pair that leaves an inner edge of a window untested: it would link two of
/// the edge's four sides, or help to fix the edge's length.
fn blamed_pair(window: &Window, part: &Topology, edge: usize) -> Option<[usize; 2]> {
    let splits = splits(part);
    let all = u64::MAX >> (64 - part.leaf_count());
    // A neighbor's split is its side, unless that holds this edge's own.
    let side = |next: usize| match splits[next] {
        split if split & splits[edge] == splits[edge] => all ^ split,
        split => split,
    };
    let sides = part.ends(edge).map(|end| part.others(end, edge).map(side));
    let sides = sides.as_flattened();
    let unlinked = (1..4).flat_map(|a| (0..a).map(move |b| [sides[a], sides[b]]));
    let unlinked: Vec<[u64; 2]> = unlinked.filter(|&[a, b]| !window.are_linked(a, b)).collect();
    if !unlinked.is_empty() {
        let is_across =
            |a: usize, b: usize| unlinked.iter().any(|s| s[0] >> a & s[1] >> b & 1 == 1);
        return closest_pair(window, part, is_across);
    }
    let shift = window.null_space(part).sample(part, 0);
    if shift.along([edge]) == 0 {
        return None;
    }
    let path = |a: usize, b: usize| {
        let splits = &splits;
        part.edges().filter(move |&on| (splits[on] >> a ^ splits[on] >> b) & 1 == 1)
    };
    closest_pair(window, part, |a, b| shift.along(path(a, b)) != 0)
}

/// The leaves of the closest two tips that `accept` takes.
fn closest_pair(
    window: &Window,
    part: &Topology,
    accept: impl Fn(usize, usize) -> bool,
) -> Option<[usize; 2]> {
    let mut closest = (f64::INFINITY, None);
    for a in 0..part.leaf_count() {
        paths_from(part, a, |b, path| {
            let [(to_i, i), (to_j, j)] = [a, b].map(|tip| window.nearest_leaf(tip));
            if to_i + path + to_j < closest.0 && accept(a, b) {
                closest = (to_i + path + to_j, Some([i, j]));
            }
        });
    }
    closest.1
}
