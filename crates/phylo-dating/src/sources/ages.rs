//! What the sources say of each node of a rooted tree, and the ages that fit that best.

use std::collections::BinaryHeap;

use phylo_core::{NodeId, Tree};

use super::SourceAge;
use crate::Error;

/// Ages this close, as a share, are one age that was summed in two ways.
const SAME_AGE: f64 = 1e-9;

pub(super) struct Votes {
    /// For each node, each source that dates it, with its age.
    by_node: Vec<Vec<(usize, f64)>>,
    /// For each node, the sources that have a taxon below it, ascending.
    present: Vec<Vec<usize>>,
    sources: usize,
}

/// Nodes that share an age: the weight and the sum of their votes, and the topmost of them.
#[derive(Clone, Copy)]
struct Block {
    weight: f64,
    sum: f64,
    top: NodeId,
}

impl Block {
    /// In the order of the means, which are not negative.
    fn key(self) -> (u64, NodeId) {
        ((self.sum / self.weight).to_bits(), self.top)
    }
}

impl Votes {
    pub(super) fn new(tree: &Tree, sources: &[&Tree]) -> Result<Self, Error> {
        let mut votes = Self {
            by_node: vec![Vec::new(); tree.node_count()],
            present: vec![Vec::new(); tree.node_count()],
            sources: sources.len(),
        };
        for (number, source) in sources.iter().enumerate() {
            let paths = source.path_lengths()?;
            // In the tree's order, the source's taxa below any node are a run.
            let mut shared = Vec::from_iter(
                paths
                    .taxa()
                    .iter()
                    .enumerate()
                    .filter_map(|(row, name)| Some((tree.taxa().index_of(name)?, row))),
            );
            shared.sort_unstable();
            let before = |leaf: usize| shared.partition_point(|&(own, _)| own < leaf);
            for node in tree.nodes() {
                let [start, end] = [tree.leaves(node).start, tree.leaves(node).end].map(before);
                votes.present[node.index()].extend((start < end).then_some(number));
                let (mut sum, mut pairs) = (0.0, 0);
                for &child in tree.children(node).iter().filter(|_| end - start > 1) {
                    let [first, last] =
                        [tree.leaves(child).start, tree.leaves(child).end].map(before);
                    for &(_, i) in &shared[first..last] {
                        sum += shared[last..end]
                            .iter()
                            .filter_map(|&(_, j)| paths.get(i, j))
                            .sum::<f64>();
                        pairs += end - last;
                    }
                }
                votes.by_node[node.index()]
                    .extend((pairs > 0).then(|| (number, (sum / pairs as f64 / 2.0).max(0.0))));
            }
        }
        Ok(votes)
    }

    /// Isotonic regression on a tree: from the tips up, a node takes in the oldest block below it
    /// for as long as that is older than its own.
    fn fitted(&self, tree: &Tree) -> Vec<Option<f64>> {
        let block = |node: NodeId| {
            let own = &self.by_node[node.index()];
            Block { weight: own.len() as f64, sum: own.iter().map(|vote| vote.1).sum(), top: node }
        };
        let mut blocks = Vec::from_iter(tree.nodes().map(block));
        let (mut below, mut joined) =
            (vec![BinaryHeap::new(); tree.node_count()], vec![None; tree.node_count()]);
        for node in tree.nodes() {
            let (mut heap, mut own) = (BinaryHeap::new(), blocks[node.index()]);
            for child in tree.children(node) {
                heap.append(&mut below[child.index()]);
            }
            while own.weight > 0.0 && heap.peek() > Some(&own.key()) {
                let Some((_, top)) = heap.pop() else { break };
                (own.weight, own.sum) =
                    (own.weight + blocks[top.index()].weight, own.sum + blocks[top.index()].sum);
                joined[top.index()] = Some(node);
            }
            heap.extend((own.weight > 0.0).then(|| own.key()));
            (blocks[node.index()], below[node.index()]) = (own, heap);
        }
        let mut ages = vec![None; tree.node_count()];
        for node in tree.nodes().rev() {
            let Block { weight, sum, .. } = blocks[node.index()];
            ages[node.index()] = joined[node.index()]
                .map_or((weight > 0.0).then(|| sum / weight), |above: NodeId| ages[above.index()]);
        }
        ages
    }

    pub(super) fn ages(&self, tree: &Tree) -> Vec<SourceAge> {
        // For each node: the oldest dated one at or below it, and the most undated ones on a way
        // down.
        let (fitted, mut floors) = (self.fitted(tree), vec![(0.0_f64, 0_u32); tree.node_count()]);
        for node in tree.nodes().filter(|&node| !tree.is_leaf(node)) {
            let below = || tree.children(node).iter().map(|child| floors[child.index()]);
            let (floor, steps) = (
                below().fold(0.0, |most: f64, own| most.max(own.0)),
                below().map(|own| own.1).max().unwrap_or(0),
            );
            floors[node.index()] = fitted[node.index()].map_or((floor, steps + 1), |age| (age, 0));
        }
        let mut ages = vec![SourceAge::default(); tree.node_count()];
        for node in tree.nodes().rev().filter(|&node| !tree.is_leaf(node)) {
            let (votes, (floor, steps)) = (&self.by_node[node.index()], floors[node.index()]);
            let above = tree.parent(node).map(|parent| ages[parent.index()]);
            let (ceiling, bound) = above.map_or((floor, floor), |own| {
                (own.age, if own.sources > 0 { own.age } else { own.range[1] })
            });
            let mut age = floor + (ceiling - floor) * f64::from(steps) / f64::from(steps + 1);
            if age > ceiling * (1.0 - SAME_AGE) {
                age = ceiling;
            }
            let range = match votes.is_empty() {
                true => [floor, bound],
                false => votes.iter().fold([f64::MAX, 0.0], |[least, most], vote| {
                    [least.min(vote.1), most.max(vote.1)]
                }),
            };
            ages[node.index()] = SourceAge { age, range, sources: votes.len() };
        }
        ages
    }

    fn have_a_source(&self, nodes: &[NodeId]) -> bool {
        let has = |source: &usize| {
            nodes[1..].iter().all(|node| self.present[node.index()].binary_search(source).is_ok())
        };
        self.present[nodes[0].index()].iter().any(has)
    }

    /// See [`DatedSupertree::open`](super::DatedSupertree::open).
    pub(super) fn open(&self, tree: &Tree, ages: &[SourceAge]) -> Vec<NodeId> {
        let mut is_open = vec![false; tree.node_count()];
        for node in
            tree.branches().filter(|&node| !tree.is_leaf(node) && ages[node.index()].sources > 0)
        {
            let Some(parent) = tree.parent(node).filter(|parent| ages[parent.index()].sources > 0)
            else {
                continue;
            };
            let (own, above) = (ages[node.index()], ages[parent.index()]);
            let siblings = || tree.children(parent).iter().copied().filter(|&other| other != node);
            let is_beside = |source: usize| {
                siblings().any(|other| self.present[other.index()].binary_search(&source).is_ok())
            };
            let is_tested = self.by_node[node.index()].iter().any(|vote| is_beside(vote.0));
            let rests_on_nothing = !is_tested && own.range[1] >= above.range[0] * (1.0 - SAME_AGE);
            is_open[node.index()] |= rests_on_nothing || own.age == above.age;
            for &child in tree.children(node).iter().filter(|_| rests_on_nothing) {
                for stranger in siblings().filter(|&other| !self.have_a_source(&[child, other])) {
                    for within in tree.postorder(child).chain(tree.postorder(stranger)) {
                        is_open[within.index()] = !tree.is_leaf(within);
                    }
                }
            }
        }
        // Two parts of one polytomy that no source has together could meet at any lesser age.
        let mut parts = vec![Vec::new(); tree.node_count()];
        for node in tree.nodes() {
            for &child in tree.children(node) {
                let is_level =
                    ages[child.index()].age == ages[node.index()].age && !tree.is_leaf(child);
                let own =
                    if is_level { std::mem::take(&mut parts[child.index()]) } else { vec![child] };
                parts[node.index()].extend(own);
            }
        }
        for parts in parts.iter().filter(|parts| parts.len() > 2) {
            let has_stranger =
                |&&part: &&NodeId| parts.iter().any(|&other| !self.have_a_source(&[part, other]));
            for within in parts.iter().filter(has_stranger).flat_map(|&part| tree.postorder(part)) {
                is_open[within.index()] |= !tree.is_leaf(within);
            }
        }
        tree.branches().filter(|node| is_open[node.index()]).collect()
    }

    /// What each source must be multiplied by to agree best with the others, on a scale of
    /// logarithms.
    pub(super) fn scales(&self) -> Vec<f64> {
        /// The fit is by turns, and each turn takes off a good part of what is left.
        const TURNS: usize = 20;
        let mut shifts = vec![0.0; self.sources];
        for _ in 0..TURNS {
            // One vote of no shift holds a source that shares few nodes.
            let mut sums = vec![(0.0, 1.0); self.sources];
            for votes in self
                .by_node
                .iter()
                .filter(|votes| votes.len() > 1 && votes.iter().all(|vote| vote.1 > 0.0))
            {
                let mean =
                    votes.iter().map(|&(source, age)| age.ln() + shifts[source]).sum::<f64>()
                        / votes.len() as f64;
                for &(source, age) in votes {
                    sums[source] = (sums[source].0 + mean - age.ln(), sums[source].1 + 1.0);
                }
            }
            shifts = sums.into_iter().map(|(sum, count)| sum / count).collect();
        }
        shifts.into_iter().map(f64::exp).collect()
    }

    /// For each source, the median ratio of its ages to the other sources'.
    pub(super) fn ratios(&self) -> Vec<f64> {
        // Of two middle values, that nearer to no difference.
        let median = |mut logs: Vec<f64>| {
            logs.sort_by(f64::total_cmp);
            let middle = logs.get(logs.len().saturating_sub(1) / 2).zip(logs.get(logs.len() / 2));
            middle.map(|(&low, &high)| 0.0_f64.clamp(low, high))
        };
        let mut logs = vec![Vec::new(); self.sources];
        for votes in self.by_node.iter().filter(|votes| votes.iter().all(|vote| vote.1 > 0.0)) {
            for &(source, age) in votes {
                let others = votes.iter().filter(|other| other.0 != source);
                logs[source].extend(median(others.map(|other| (age / other.1).ln()).collect()));
            }
        }
        let mut oldest = vec![0.0; self.sources];
        for &(source, age) in self.by_node.iter().flatten() {
            oldest[source] = age.max(oldest[source]);
        }
        // A source that shares no node can be judged only by its height. Clades differ a
        // thousandfold in that, and years from millions of years by more.
        let by_height = |source: usize| {
            let others = (0..self.sources).filter(|&other| other != source);
            let logs = others.map(|other| (oldest[source] / oldest[other]).ln());
            median(logs.filter(|log| log.is_finite()).collect())
                .filter(|log| log.abs() > 1e4_f64.ln())
        };
        let ratio = |(source, own)| median(own).or_else(|| by_height(source)).unwrap_or(0.0).exp();
        logs.into_iter().enumerate().map(ratio).collect()
    }
}
