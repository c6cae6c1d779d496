//! The one move of the search: prune a subtree, price the places around it, and choose one.

use phylo_core::{Error, Progress, Topology};
use rand::{RngExt, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;

use super::{
    characters::{Character, Kind},
    fitch::{Fitch, Sets, clash, join, members},
};

/// Costs that differ by less are equal.
const TIE: f64 = 1e-6;

/// How a subtree's place is chosen.
#[derive(Clone, Copy)]
pub(super) enum Choice {
    /// A best place, if it is better than its own.
    Climb,
    /// Any best place near the taxa that it shares a source with.
    Add,
    /// Any best place.
    Drift,
    /// Any place, with a chance in proportion to `exp(−cost / temperature)`.
    Sample(f64),
}

/// An edge that the walk has reached. The first is the subtree's own place.
#[derive(Clone, Copy)]
struct Place {
    edge: usize,
    /// The end by which it was reached, and the edge and the place before that.
    near: usize,
    by: usize,
    from: usize,
    cost: f64,
}

pub(super) struct Walker {
    pub(super) fitch: Fitch,
    pub(super) characters: Vec<Character>,
    pub(super) rng: ChaCha8Rng,
    /// The words in which the pruned subtree has a known state, and its sets there.
    active: Vec<usize>,
    pruned: Vec<Sets>,
    places: Vec<Place>,
    /// For each depth of the walk: the sets of all that is behind, in the active words.
    behind: Vec<Sets>,
    /// While taxa are being added: the nodes of the ladder on which the others wait.
    is_waiting: Vec<bool>,
}

impl Walker {
    pub(super) fn new(
        tree: Topology,
        characters: Vec<Character>,
        rng: ChaCha8Rng,
    ) -> Result<Self, Error> {
        Ok(Self {
            is_waiting: vec![false; tree.node_count()],
            fitch: Fitch::new(tree, &characters)?,
            characters,
            rng,
            active: Vec::new(),
            pruned: Vec::new(),
            places: Vec::new(),
            behind: Vec::new(),
        })
    }

    /// Adds the taxa in this `order`, each at one of its best places. There are three at least.
    pub(super) fn by_addition(
        order: &[usize],
        characters: Vec<Character>,
        rng: ChaCha8Rng,
        progress: &Progress,
    ) -> Result<Self, Error> {
        // They start on a ladder, where a leaf whose states are hidden changes nothing.
        let n = order.len();
        let rung = |at: usize| n + at.clamp(1, n - 2) - 1;
        let stems = order.iter().enumerate().map(|(at, &leaf)| ([leaf, rung(at)], 1.0));
        let rails = (1..n - 2).map(|at| ([rung(at), rung(at + 1)], 1.0));
        let mut walker = Self::new(Topology::from_edges(n, stems.chain(rails))?, characters, rng)?;
        let hidden = walker.fitch.hide_leaves();
        walker.is_waiting.fill(true);
        for (at, &leaf) in order.iter().enumerate() {
            progress.report("adding taxa", at, n)?;
            (walker.is_waiting[leaf], walker.is_waiting[rung(at)]) = (false, false);
            walker.fitch.show_leaf(leaf, &hidden);
            let stem = walker.fitch.tree.stem(leaf);
            let joint = walker.fitch.tree.across(stem, leaf);
            walker.prune(stem, joint);
            if !walker.graft([stem, joint], Choice::Add, f64::INFINITY) {
                walker.fitch.spread([stem, joint], &walker.active, &[]);
            }
        }
        walker.fitch.end_hiding();
        Ok(walker)
    }

    fn scores(&self, kind: Kind) -> impl Iterator<Item = (&Character, u32)> {
        let all = self.characters.iter().zip(self.fitch.steps.iter().copied());
        all.filter(move |(character, _)| character.kind == kind)
    }

    pub(super) fn cost(&self, kind: Kind) -> f64 {
        self.scores(kind).map(|(character, steps)| character.cost(steps)).sum()
    }

    /// How many of the sources' branches the tree lacks.
    pub(super) fn lost(&self) -> usize {
        self.scores(Kind::Branch).filter(|&(_, steps)| steps > 1).count()
    }

    /// Offers each subtree its other places, in random order. The walk stops at a place that costs
    /// `cutoff` more than the best so far. Returns the number of moves.
    pub(super) fn sweep(
        &mut self,
        choice: Choice,
        cutoff: f64,
        progress: &Progress,
    ) -> Result<usize, Error> {
        let mut ends = Vec::from_iter(0..2 * self.fitch.tree.edges().len());
        ends.shuffle(&mut self.rng);
        let mut moves = 0;
        for (done, &end) in ends.iter().enumerate() {
            progress.report("regrafting", done, ends.len())?;
            let (tree, stem) = (&self.fitch.tree, end / 2);
            let joint = tree.ends(stem)[end % 2];
            if tree.onward(joint, stem).any(|edge| !tree.is_leaf(tree.across(edge, joint))) {
                self.prune(stem, joint);
                self.count_at_home([stem, joint], -1);
                moves += usize::from(self.graft([stem, joint], choice, cutoff));
            }
        }
        Ok(moves)
    }

    fn prune(&mut self, stem: usize, joint: usize) {
        self.active.clear();
        self.pruned.clear();
        for (word, &sets) in
            self.fitch.side(stem, self.fitch.tree.across(stem, joint)).iter().enumerate()
        {
            if sets[0] != sets[1] {
                self.active.push(word);
                self.pruned.push(sets);
            }
        }
    }

    /// Adds the steps that the pruned subtree takes where it hangs, or takes them away.
    fn count_at_home(&mut self, [stem, joint]: [usize; 2], change: i32) {
        for (&word, &own) in self.active.iter().zip(&self.pruned) {
            for character in members(word, clash(self.fitch.side(stem, joint)[word], own)) {
                self.fitch.steps[character] =
                    self.fitch.steps[character].saturating_add_signed(change);
            }
        }
    }

    /// What the pruned subtree costs beside a branch whose sets are `there`, word by word.
    fn price(&self, there: impl Iterator<Item = Sets>) -> f64 {
        let mut cost = 0.0;
        for ((&word, &own), there) in self.active.iter().zip(&self.pruned).zip(there) {
            for character in members(word, clash(there, own)) {
                cost += self.characters[character].price(self.fitch.steps[character]);
            }
        }
        cost
    }

    /// Whether a side has a known state in some character in which the pruned subtree has one.
    fn bears_on_pruned(&self, side: &[Sets]) -> bool {
        let known = |sets: Sets| sets[0] ^ sets[1];
        self.active
            .iter()
            .zip(&self.pruned)
            .any(|(&word, &own)| known(own) & known(side[word]) != 0)
    }

    /// Lists the places around the pruned subtree, with their costs.
    fn walk(&mut self, [stem, joint]: [usize; 2], choice: Choice, cutoff: f64) {
        // The places inside a clade of other sources' taxa all tie with its stem, and are most of a
        // large tree. Skipping them also skips the rare clade whose every state is ambiguous, which
        // the sampling then visits.
        let needs_ties = matches!(choice, Choice::Drift | Choice::Sample(_));
        let (tree, width) = (&self.fitch.tree, self.active.len());
        let home = self.fitch.side(stem, joint);
        let mut least = self.price(self.active.iter().map(|&word| home[word]));
        self.places.clear();
        self.places.push(Place { edge: stem, near: joint, by: stem, from: 0, cost: least });

        // Each entry is a place to be priced, with its depth. At depth 0 it is the gap's own edge.
        let [a, b] = tree.others(joint, stem);
        let start = |edge: usize, by: usize| (Place { edge, by, ..self.places[0] }, 0);
        let mut open = vec![start(a, b), start(b, a)];
        while let Some((place, depth)) = open.pop() {
            let Place { edge, near, by, .. } = place;
            let far = tree.across(edge, near);
            if self.is_waiting[far] {
                continue;
            }
            if self.behind.len() < (depth + 1) * width {
                self.behind.resize((depth + 1) * width, [0; 2]);
            }
            let [s, t] = tree.others(near, edge);
            let beside = if depth == 0 {
                by
            } else if s == by {
                t
            } else {
                s
            };
            let beside = self.fitch.side(beside, tree.across(beside, near));
            for (at, &word) in self.active.iter().enumerate() {
                self.behind[depth * width + at] = match depth {
                    0 => beside[word],
                    _ => join(self.behind[(depth - 1) * width + at], beside[word]),
                };
            }

            let mut from = 0;
            if depth > 0 {
                let ahead = self.fitch.side(edge, far);
                let sides = self.active.iter().zip(&self.behind[depth * width..]);
                let cost = self.price(sides.map(|(&word, &behind)| join(behind, ahead[word])));
                from = self.places.len();
                self.places.push(Place { cost, ..place });
                least = least.min(cost);
                if cost > least + cutoff || !(needs_ties || self.bears_on_pruned(ahead)) {
                    continue;
                }
            }
            let next = |next: usize| Place { edge: next, near: far, by: edge, from, cost: 0.0 };
            open.extend(tree.onward(far, edge).map(|edge| (next(edge), depth + 1)));
        }
    }

    fn choose(&mut self, choice: Choice) -> usize {
        /// A place that is this many temperatures behind has under a millionth of the chance.
        const HOPELESS: f64 = 14.0;

        let least = self.places.iter().map(|place| place.cost).fold(f64::INFINITY, f64::min);
        if matches!(choice, Choice::Climb) && self.places[0].cost < least + TIE {
            return 0;
        }
        let (mut total, mut chosen) = (0.0, 0);
        for (at, place) in self.places.iter().enumerate() {
            let weight = match (choice, place.cost - least) {
                (Choice::Sample(heat), excess) if excess < HOPELESS * heat => {
                    (-excess / heat).exp()
                }
                (_, ..TIE) => 1.0,
                _ => continue,
            };
            total += weight;
            if self.rng.random::<f64>() * total < weight {
                chosen = at;
            }
        }
        chosen
    }

    /// Gives the pruned subtree a place, and counts its steps there. Says whether it moved.
    fn graft(&mut self, [stem, joint]: [usize; 2], choice: Choice, cutoff: f64) -> bool {
        self.walk([stem, joint], choice, cutoff);
        let chosen = self.choose(choice);
        if chosen > 0 {
            let (mut path, mut at) = (Vec::new(), chosen);
            while at > 0 {
                path.push((self.places[at].by, self.places[at].near));
                at = self.places[at].from;
            }
            path.reverse();
            self.fitch.regraft([stem, joint, self.places[chosen].edge], &path, &self.active);
        }
        self.count_at_home([stem, joint], 1);
        chosen > 0
    }
}
