//! Pruning a subtree and regrafting it elsewhere (SPR).
//!
//! With the focus on the subtree's branch, every CLV of the rest of the tree faces it, so each
//! place can be scored with two joins and without changing the tree. Only the best places are then
//! tried in earnest.

use super::{
    focus::{Edge, Hanging, Step},
    score::{BRANCH_TOLERANCE, HOPELESS, MOVE_TOLERANCE, ROUGH_TOLERANCE, Scorer},
};
use crate::newton::SHORTEST;

/// The most branches that a subtree moves in one step of the quick climb.
const RADIUS: usize = 10;
/// The walk turns back at a place whose log-likelihood is this far behind.
const ASTRAY: f64 = 50.0;

/// A branch to graft on, seen from its end nearer to the subtree.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub(crate) edge: usize,
    near: usize,
    /// The edge through which the walk came to `near`, and the CLV behind it with its distance.
    pub(crate) from: usize,
    behind: (usize, f64),
    /// The edge on which the walk set out.
    first: usize,
    pub(crate) depth: usize,
}

/// A subtree somewhere on a branch, and the log-likelihood with it there.
#[derive(Clone, Copy)]
pub(crate) struct Graft {
    pub(crate) value: f64,
    pub(crate) stem: f64,
    /// The lengths of the branch on either side of it, the nearer first.
    pub(crate) parts: [f64; 2],
}

impl Scorer {
    /// The places next to the joint, beyond those of its edges that `may_cross` accepts. The focus
    /// must be on the stem.
    pub(crate) fn first_places(
        &self,
        hanging: Hanging,
        may_cross: impl Fn(usize) -> bool,
    ) -> Vec<Place> {
        let (tree, joint) = (&self.topology, hanging.joint);
        let [a, b] = tree.others(joint, hanging.stem);
        let mut places = Vec::new();
        for (first, other) in [(a, b), (b, a)].into_iter().filter(|&(first, _)| may_cross(first)) {
            // Without the subtree, the joint's two other edges are one.
            let behind = (tree.across(other, joint), tree.length(a) + tree.length(b));
            let near = tree.across(first, joint);
            let ways = tree.facing().ways_on(tree, tree.top(hanging), [first, near]);
            let place = |edge| Place { edge, near, from: first, behind, first, depth: 1 };
            places.extend(ways.into_iter().flatten().map(place));
        }
        places
    }

    pub(crate) fn places_beyond(
        &self,
        hanging: Hanging,
        place: Place,
    ) -> impl Iterator<Item = Place> + use<> {
        let (tree, from, depth) = (&self.topology, place.edge, place.depth + 1);
        let near = tree.across(from, place.near);
        let behind = (tree.spare_node(place.depth), tree.length(from));
        let ways = tree.facing().ways_on(tree, tree.top(hanging), [from, near]);
        ways.into_iter().flatten().map(move |edge| Place {
            edge,
            near,
            from,
            behind,
            depth,
            ..place
        })
    }

    /// The step that makes the CLV of all that is behind a place, without the subtree.
    pub(crate) fn step_to(&self, place: Place) -> Step {
        let [x, y] = self.topology.others(place.near, place.from);
        let side = if x == place.edge { y } else { x };
        let beside = (self.topology.across(side, place.near), self.topology.length(side));
        (self.topology.spare_node(place.depth), [place.behind, beside])
    }

    /// The two CLVs at the ends of a place, once the steps to it have been taken.
    pub(crate) fn ends_of(&self, place: Place) -> [usize; 2] {
        [self.topology.spare_node(place.depth), self.topology.across(place.edge, place.near)]
    }

    /// Fits the stem of a subtree that is between two CLVs. `steps` lead there, and are used up.
    ///
    /// A gene with taxa on one side of the stem only has the same tree wherever that goes, and is
    /// not computed. So values compare only while the focus stays on the stem.
    pub(crate) fn graft(
        &mut self,
        hanging: Hanging,
        [near, far]: [usize; 2],
        Graft { stem, parts, .. }: Graft,
        (steps, tolerance): (&mut Vec<Step>, f64),
    ) -> Graft {
        let (node, top) = (self.topology.spare_node(0), self.topology.top(hanging));
        steps.push((node, [(near, parts[0]), (far, parts[1])]));
        let edge = Edge { ends: [node, top], length: stem };
        let (stem, value) =
            self.climb(steps, edge, tolerance, |chunk| chunk.spans([hanging.joint, top]));
        steps.clear();
        Graft { value, stem, parts }
    }

    /// A first look at the subtree halfway along a place. `steps` lead there, and are used up.
    pub(crate) fn look_at(
        &mut self,
        hanging: Hanging,
        place: Place,
        steps: &mut Vec<Step>,
    ) -> Graft {
        let [stem, length] = self.topology.lengths([hanging.stem, place.edge]);
        let halfway = Graft { value: 0.0, stem, parts: [length / 2.0; 2] };
        self.graft(hanging, self.ends_of(place), halfway, (steps, ROUGH_TOLERANCE))
    }

    /// Slides a subtree along the branch between two CLVs, to where it fits best.
    ///
    /// The branch keeps its length, so no other gene is touched. That matters for a taxon of few
    /// genes among taxa of many: those fix the length, and neither part could change alone.
    pub(crate) fn slide(&mut self, hanging: Hanging, ends: [usize; 2], start: Graft) -> Graft {
        let length = start.parts[0] + start.parts[1];
        let mut at = |near: f64, from: Graft| {
            let near = near.min(length - SHORTEST).max(SHORTEST);
            let moved = Graft { parts: [near, (length - near).max(SHORTEST)], ..from };
            self.graft(hanging, ends, moved, (&mut Vec::new(), BRANCH_TOLERANCE))
        };
        let better = |a: Graft, b: Graft| if b.value > a.value { b } else { a };
        let mut best = at(start.parts[0], start);
        // On a branch that is too short for a change, every point is the same.
        if length < 100.0 * SHORTEST {
            return best;
        }
        let [mut low, mut high] = [0.0, length].map(|near| at(near, best));
        let mut middle = best;
        best = better(better(best, low), high);
        for _ in 0..SLIDES {
            let near = top_between([low, middle, high]);
            let next = at(near, best);
            let is_done = (next.value - best.value).abs() < MOVE_TOLERANCE;
            best = better(best, next);
            let [left, right] =
                if near < middle.parts[0] { [next, middle] } else { [middle, next] };
            [low, middle, high] =
                if left.value > right.value { [low, left, right] } else { [left, right, high] };
            if is_done {
                break;
            }
        }
        best
    }

    /// Slides a subtree where it is, and leaves the tree as it was. Moves the focus to its stem.
    pub(crate) fn slide_at_home(&mut self, hanging: Hanging) -> Graft {
        let (ends, here) = self.at_home(hanging);
        self.slide(hanging, ends, here)
    }

    /// The two CLVs that a subtree is between, and its lengths. Moves the focus to its stem.
    pub(crate) fn at_home(&mut self, Hanging { stem, joint }: Hanging) -> ([usize; 2], Graft) {
        self.turn_to(stem);
        let (tree, edges) = (&self.topology, self.topology.others(joint, stem));
        let here = Graft { value: 0.0, stem: tree.length(stem), parts: tree.lengths(edges) };
        (edges.map(|edge| tree.across(edge, joint)), here)
    }

    /// Moves the subtree, and returns the four edges that changed: the two parts of the place, the
    /// edge that it left, and the stem. The focus must be on the stem.
    pub(crate) fn move_to(&mut self, hanging: Hanging, place: Place, graft: Graft) -> [usize; 4] {
        let four = self.changed_by(hanging, place);
        self.topology.regraft(hanging, place.edge);
        let [near, far] = graft.parts;
        self.topology.set_lengths([four[0], four[1], four[3]], [near, far, graft.stem]);
        four
    }

    fn changed_by(&self, Hanging { stem, joint }: Hanging, place: Place) -> [usize; 4] {
        let [a, b] = self.topology.others(joint, stem);
        [place.first, place.edge, if place.first == a { b } else { a }, stem]
    }

    /// Moves the subtree, fits the four edges that change, and keeps that if it gains on the
    /// `current` log-likelihood. Returns the gain, and the edge that the subtree left. The focus
    /// must be on the stem.
    pub(crate) fn try_place(
        &mut self,
        hanging: Hanging,
        (place, graft): (Place, Graft),
        current: f64,
    ) -> Option<(f64, usize)> {
        let before = self.topology.lengths(self.changed_by(hanging, place));
        let four @ [_, _, left, _] = self.move_to(hanging, place, graft);
        let mut value = current;
        for edge in four {
            value = self.fit_length(edge);
        }
        if value > current + MOVE_TOLERANCE {
            return Some((value - current, left));
        }
        self.topology.regraft(hanging, left);
        self.topology.set_lengths(four, before);
        None
    }

    /// Looks for a better place for a subtree, fitted out on the edges that `is_weak` accepts and
    /// giving up on a direction once it falls far behind. If it moves the subtree, returns the gain
    /// and the edge that it left.
    pub(crate) fn try_regrafts(
        &mut self,
        hanging: Hanging,
        is_weak: impl Fn(usize) -> bool,
    ) -> Option<(f64, usize)> {
        let (tree, joint) = (&self.topology, hanging.joint);
        let leads_on = |edge: usize| is_weak(edge) && !tree.is_leaf(tree.across(edge, joint));
        if !tree.onward(joint, hanging.stem).any(leads_on) {
            return None;
        }
        let current = self.fit_length(hanging.stem);
        let mut open = self.first_places(hanging, is_weak);
        let (mut best, mut steps) = ((current - HOPELESS, None), Vec::new());
        while let Some(place) = open.pop() {
            steps.push(self.step_to(place));
            let graft = self.look_at(hanging, place, &mut steps);
            // An interchange reaches the first places, and fits them better.
            if graft.value > best.0 && place.depth > 1 {
                best = (graft.value, Some((place, graft)));
            }
            if graft.value > current - ASTRAY && place.depth < RADIUS {
                open.extend(self.places_beyond(hanging, place));
            }
        }
        self.try_place(hanging, best.1?, current)
    }
}

/// Steps of a slide after its first three points. The curve is smooth, and more gain nothing.
const SLIDES: usize = 3;

/// The top of the parabola through three grafts, if that is well inside them. Otherwise the middle
/// of their wider interval, or a point close to the end that is best.
fn top_between(grafts: [Graft; 3]) -> f64 {
    let ([a, b, c], [fa, fb, fc]) = (grafts.map(|at| at.parts[0]), grafts.map(|at| at.value));
    let (left, right) = ((b - a) * (fb - fc), (b - c) * (fb - fa));
    let top = b - 0.5 * ((b - a) * left - (b - c) * right) / (left - right);
    let margin = (c - a) / 20.0;
    match () {
        _ if left > right && (a + margin..c - margin).contains(&top) => top,
        _ if fa >= fb.max(fc) => a + 3.0 * margin,
        _ if fc >= fb => c - 3.0 * margin,
        _ if b - a > c - b => (a + b) / 2.0,
        _ => (b + c) / 2.0,
    }
}
