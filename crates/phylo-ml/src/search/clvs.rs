//! The conditional CLVs of a gene, or of some of its sites, on the shared tree.
//!
//! The chunk's own tree is the shared one cut to the taxa that it has. So it keeps a CLV only at
//! a node with such taxa on both sides, and passes through the others, adding up their lengths.
//!
//! A step only writes down how a CLV is made. It is computed when it is needed, and where memory
//! is short it is dropped and computed again, to the same bits (Izquierdo-Carrasco, Smith and
//! Stamatakis 2011).

use phylo_core::Topology;

use super::focus::{Edge, Step};
use crate::{
    kernel::{Clvs, Reach, Source},
    newton::Curve,
};

/// A choice among this many buffers finds a cheap one to drop nearly as well as among all.
const CANDIDATES: usize = 24;

/// How a node's CLV is made. Here [`Source::Inner`] holds a recipe's place, not a buffer.
#[derive(Clone, Copy)]
struct Recipe {
    children: [Reach; 2],
    /// How many joins it takes from the leaves.
    joins: u32,
    buffer: Option<u32>,
    /// It differs for every recipe that the chunk has had.
    stamp: u64,
}

#[derive(Clone, Copy)]
struct Buffer {
    owner: usize,
    /// The lowest is dropped first: the clock at its last use, plus the cost of making it (the
    /// GreedyDual rule of Young 1994).
    worth: u64,
    /// A join is waiting for it.
    is_held: bool,
}

/// What is left to do before `curve` is right.
#[derive(Clone, Copy)]
enum Due {
    Nothing,
    /// The edge in focus is part of the gene's branch between these, whose rest is so long.
    Branch([Source; 2], f64),
    /// All the gene's taxa are on one side of it.
    Root(Source),
}

pub(crate) struct ChunkClvs<V: ?Sized = dyn Clvs> {
    pub(crate) kernel: Box<V>,
    pub(crate) rate: f64,
    /// The gene's log-likelihood, as last computed. Constant if it has under two taxa.
    pub(crate) curve: Curve,
    pub(crate) clv_bytes: usize,
    /// How many of the tree's leaves it has.
    pub(crate) leaves: usize,
    pub(crate) sites: f64,
    /// What lies behind each node; `None` where the gene has no taxon. Past the tree's nodes are
    /// those on the way to a place for regrafting.
    reaches: Vec<Option<Reach>>,
    /// For each node, its place in `recipes`, if the gene's subtree branches there.
    places: Vec<Option<u32>>,
    recipes: Vec<Recipe>,
    free_places: Vec<u32>,
    buffers: Vec<Buffer>,
    idle: Vec<u32>,
    capacity: usize,
    /// The worth of the last buffer that was dropped, and where the search for the next starts.
    clock: u64,
    hand: usize,
    stamps: u64,
    due: Due,
    /// The two CLVs that were last projected, by row or stamp.
    projected: Option<[(bool, u64); 2]>,
    /// Whether `curve` holds the value at the root, and no CLV has changed since.
    settled: bool,
}

impl<V: Clvs + ?Sized> ChunkClvs<V> {
    /// `rows` gives the leaf of each row, and how far behind that leaf its CLV is.
    pub(crate) fn new(
        kernel: Box<V>,
        rate: f64,
        rows: impl IntoIterator<Item = (usize, f64)>,
        tree: &Topology,
    ) -> Self {
        let mut reaches = vec![None; tree.node_count() + tree.leaf_count() + 1];
        let mut leaves = 0;
        for (leaf, far) in rows {
            reaches[leaf] = Some((Source::Tip(leaves), far));
            leaves += 1;
        }
        Self {
            clv_bytes: kernel.clv_bytes(),
            sites: kernel.weights().iter().sum(),
            places: vec![None; reaches.len()],
            kernel,
            rate,
            curve: Curve::default(),
            leaves,
            reaches,
            recipes: Vec::new(),
            free_places: Vec::new(),
            buffers: Vec::new(),
            idle: Vec::new(),
            capacity: usize::MAX,
            clock: 0,
            hand: 0,
            stamps: 0,
            due: Due::Nothing,
            projected: None,
            settled: false,
        }
    }

    /// Keeps no more CLVs than this, unless one computation needs more: about log₂ of the taxa.
    pub(crate) fn keep_at_most(&mut self, kernel: usize) {
        self.capacity = kernel;
    }

    /// Whether the gene has taxa behind each of these nodes.
    pub(crate) fn spans<const N: usize>(&self, nodes: [usize; N]) -> bool {
        nodes.iter().all(|&node| self.reaches[node].is_some())
    }

    /// Takes note of `steps`. Until it is aimed, its value counts as a constant.
    pub(crate) fn turn(&mut self, steps: &[Step]) {
        for &(node, _) in steps {
            if let Some(place) = self.places[node].take() {
                self.idle.extend(self.recipes[place as usize].buffer.take());
                self.free_places.push(place);
            }
        }
        for &(node, children) in steps {
            let children = children.map(|(child, length)| {
                self.reaches[child].map(|(source, far)| (source, far + length))
            });
            self.reaches[node] = match children {
                [Some(a), Some(b)] => Some((self.note(node, [a, b]), 0.0)),
                [a, b] => a.or(b),
            };
        }
        (self.due, self.curve.slope, self.curve.curvature) = (Due::Nothing, 0.0, 0.0);
    }

    fn note(&mut self, node: usize, children: [Reach; 2]) -> Source {
        self.stamps += 1;
        let joins = 1 + self.joins(children[0].0) + self.joins(children[1].0);
        let recipe = Recipe { children, joins, buffer: None, stamp: self.stamps };
        let place = self.free_places.pop().unwrap_or(self.recipes.len() as u32);
        match self.recipes.get_mut(place as usize) {
            Some(unused) => *unused = recipe,
            None => self.recipes.push(recipe),
        }
        (self.places[node], self.settled) = (Some(place), false);
        Source::Inner(place as usize)
    }

    fn joins(&self, source: Source) -> u32 {
        match source {
            Source::Tip(_) => 0,
            Source::Inner(place) => self.recipes[place].joins,
        }
    }

    /// Gets ready to give the likelihood as a function of `edge`'s length, and says whether that
    /// will take any work.
    pub(crate) fn aim(&mut self, edge: Edge) -> bool {
        self.due = match edge.ends.map(|end| self.reaches[end]) {
            [Some(a), Some(b)] => Due::Branch([a.0, b.0], a.1 + b.1),
            [Some((root @ Source::Inner(_), _)), None]
            | [None, Some((root @ Source::Inner(_), _))]
                if !self.settled =>
            {
                Due::Root(root)
            }
            _ => Due::Nothing,
        };
        !matches!(self.due, Due::Nothing)
    }

    /// Sets `curve` for this length of the edge that it was aimed at.
    pub(crate) fn evaluate(&mut self, length: f64) {
        match self.due {
            Due::Nothing => {}
            Due::Root(root) => {
                let [root] = self.computed([root]);
                self.curve = Curve { value: self.kernel.total_at_root(root), ..Curve::default() };
                (self.due, self.projected, self.settled) = (Due::Nothing, None, true);
            }
            Due::Branch(ends, beyond) => {
                self.project(ends);
                let rate = self.rate;
                let Curve { value, slope, curvature } = self.kernel.curve(rate * (beyond + length));
                self.curve =
                    Curve { value, slope: slope * rate, curvature: curvature * rate * rate };
                self.settled = false;
            }
        }
    }

    /// Neighboring edges are often parts of one branch of the gene, which is then projected once.
    fn project(&mut self, ends: [Source; 2]) {
        let mut names = ends.map(|end| match end {
            Source::Tip(row) => (false, row as u64),
            Source::Inner(place) => (true, self.recipes[place].stamp),
        });
        names.sort_unstable();
        if self.projected.replace(names) != Some(names) {
            let ends = self.computed(ends);
            self.kernel.project(ends);
        }
    }

    /// Each pattern's log-likelihood at this length of the edge that was last evaluated, if the
    /// edge matters to it.
    pub(crate) fn pattern_values(&mut self, length: f64) -> Option<Vec<f64>> {
        let Due::Branch(_, beyond) = self.due else { return None };
        Some(self.kernel.pattern_values(self.rate * (beyond + length)))
    }

    /// The same, even if all its taxa are on one side of that edge.
    pub(crate) fn last_values(&mut self, length: f64) -> Option<Vec<f64>> {
        let at_root = matches!(self.due, Due::Nothing) && self.settled;
        if at_root { Some(self.kernel.pattern_values(0.0)) } else { self.pattern_values(length) }
    }

    /// Where the CLV behind `node` is, until the next is asked for, and how far behind.
    pub(crate) fn behind(&mut self, node: usize) -> Option<Reach> {
        let (source, far) = self.reaches[node]?;
        Some((self.computed([source])[0], far))
    }

    /// Computes the CLVs that are missing, and says in which buffers they are.
    fn computed<const N: usize>(&mut self, wanted: [Source; N]) -> [Source; N] {
        // Each is held from when it is ready until it has been used.
        let mut open: Vec<(Source, bool)> = wanted.iter().map(|&each| (each, false)).collect();
        while let Some((source, has_children)) = open.pop() {
            let Source::Inner(place) = source else { continue };
            let Recipe { children, joins, buffer, .. } = self.recipes[place];
            let [a, b] = children.map(|(child, _)| child);
            let buffer = match buffer {
                Some(buffer) => buffer as usize,
                None if has_children => {
                    let buffer = self.take_buffer();
                    let lengths = children.map(|(_, far)| far * self.rate);
                    let children = [a, b].map(|child| self.let_go(child));
                    self.kernel.join(children, lengths, buffer);
                    self.recipes[place].buffer = Some(buffer as u32);
                    buffer
                }
                None => {
                    // With the larger child first, at most log₂ n CLVs are held at once.
                    let [last, first] = if self.joins(a) < self.joins(b) { [a, b] } else { [b, a] };
                    open.extend([(source, true), (last, false), (first, false)]);
                    continue;
                }
            };
            // This is about `joins` in a balanced tree. Along a ladder it is high at every 2ᵏ-th node,
            // so those that are kept are spread out, and walking back takes n log n joins, not n².
            let heavier = self.joins(a).max(self.joins(b));
            let worth = self.clock + (1 << (joins ^ heavier).ilog2());
            self.buffers[buffer] = Buffer { owner: place, worth, is_held: true };
        }
        wanted.map(|each| self.let_go(each))
    }

    /// The buffer of a CLV that was held.
    fn let_go(&mut self, source: Source) -> Source {
        let Source::Inner(place) = source else { return source };
        let buffer = self.recipes[place].buffer.expect("a held clv is not dropped") as usize;
        self.buffers[buffer].is_held = false;
        Source::Inner(buffer)
    }

    fn take_buffer(&mut self) -> usize {
        if let Some(idle) = self.idle.pop() {
            return idle as usize;
        }
        let count = self.buffers.len();
        if count >= self.capacity {
            let around = (0..count).map(|step| (self.hand + step) % count);
            let unheld = around.filter(|&at| !self.buffers[at].is_held).take(CANDIDATES);
            if let Some(cheapest) = unheld.min_by_key(|&at| self.buffers[at].worth) {
                let Buffer { owner, worth, .. } = self.buffers[cheapest];
                (self.clock, self.hand) = (self.clock.max(worth), (self.hand + CANDIDATES) % count);
                self.recipes[owner].buffer = None;
                return cheapest;
            }
        }
        self.buffers.push(Buffer { owner: 0, worth: 0, is_held: false });
        count
    }
}
