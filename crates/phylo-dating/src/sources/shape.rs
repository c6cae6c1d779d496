//! The shape of a dated supertree.
//!
//! Each source is kept as a tree on the clusters so far. The pairs that can be joined are those
//! that are sisters in some source, and the cheapest goes first.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BinaryHeap},
};

use phylo_core::{Taxa, Tree, TreeBuilder};

use super::heights;
use crate::Error;

/// A pair that no source has as sisters counts as e to this power times its age: far more than the
/// noise in ages, so that the sources' clades prevail where they agree.
const OBJECTION: f64 = 1.0;

/// One source, whose leaves are clusters.
struct Source {
    parents: Vec<Option<usize>>,
    children: Vec<Vec<usize>>,
    heights: Vec<f64>,
    /// For each node that stands for a cluster: the cluster, and how many of its taxa the source
    /// has.
    clusters: Vec<Option<(usize, usize)>>,
}

impl Source {
    /// A parent has a higher number than its children.
    fn meeting(&self, [mut a, mut b]: [usize; 2]) -> usize {
        while a != b {
            (a, b) = (self.parents[a.min(b)].unwrap_or(a.max(b)), a.max(b));
        }
        a
    }

    /// Takes out a leaf. A parent that is left with one child gives it its place.
    fn prune(&mut self, leaf: usize) -> Option<usize> {
        let parent = self.parents[leaf]?;
        self.children[parent].retain(|&child| child != leaf);
        let &[only] = &self.children[parent][..] else {
            return self.children[parent].first().copied();
        };
        self.parents[only] = self.parents[parent];
        for child in self.children[self.parents[only]?].iter_mut().filter(|child| **child == parent)
        {
            *child = only;
        }
        Some(only)
    }

    /// The cluster at `node` and the first that is its sister, if there are such.
    fn sisters(&self, node: usize) -> Option<[usize; 2]> {
        let others = self.children[self.parents[node]?].iter().filter(|&&other| other != node);
        let sister = others.filter_map(|&other| self.clusters[other]).next()?;
        Some([self.clusters[node]?.0, sister.0])
    }
}

struct Forest {
    sources: Vec<Source>,
    /// For each cluster, its node in each source that has it. A cluster that was joined has none.
    places: Vec<BTreeMap<usize, usize>>,
}

impl Forest {
    /// In an order that can be compared exactly; `None` if one of the two is gone.
    fn cost(&self, [a, b]: [usize; 2]) -> Option<u64> {
        let (mut sum, mut objections, mut count) = (0.0, 0.0, 0.0);
        for (&number, &first) in &self.places[a] {
            let (source, Some(&second)) = (&self.sources[number], self.places[b].get(&number))
            else {
                continue;
            };
            sum += source.heights[source.meeting([first, second])].max(0.0);
            objections += f64::from(source.parents[first] != source.parents[second]);
            count += 1.0;
        }
        (count > 0.0).then(|| (sum / count * (OBJECTION * objections / count).exp()).to_bits())
    }

    /// Makes a new cluster of two. Returns the pairs that have become sisters in some source.
    fn join(&mut self, pair: [usize; 2]) -> Vec<[usize; 2]> {
        let ([mut places, others], new) =
            (pair.map(|at| std::mem::take(&mut self.places[at])), self.places.len());
        let mut changed = Vec::new();
        for (number, other) in others {
            let (source, own) = (&mut self.sources[number], places.entry(number).or_insert(other));
            let size = |node: usize| source.clusters[node].map_or(0, |(_, size)| size);
            if *own != other {
                // Where the source has them apart, the cluster goes where most of its taxa are.
                let (total, dropped) = (
                    size(*own) + size(other),
                    if size(*own) >= size(other) { other } else { std::mem::replace(own, other) },
                );
                source.clusters[*own] = Some((new, total));
                changed.extend(source.prune(dropped).map(|node| (number, node)));
            }
        }
        for (&number, &node) in &places {
            self.sources[number].clusters[node] =
                self.sources[number].clusters[node].map(|(_, size)| (new, size));
            changed.push((number, node));
        }
        self.places.push(places);
        changed
            .into_iter()
            .filter_map(|(number, node)| self.sources[number].sisters(node))
            .collect()
    }
}

/// The rooted shape, with each source's ages times its scale.
pub(super) fn join(trees: &[&Tree], scales: &[f64]) -> Result<Tree, Error> {
    let (taxa, mut builder) =
        (Taxa::union(trees.iter().map(|tree| tree.taxa())), TreeBuilder::new());
    let mut nodes = Vec::from_iter(taxa.iter().map(|name| builder.leaf(name)));
    let mut forest = Forest { sources: Vec::new(), places: vec![BTreeMap::new(); taxa.len()] };
    for (number, (tree, scale)) in trees.iter().zip(scales).enumerate() {
        // In name order, and with no node of one child.
        let tree = tree.restrict(|_| true).as_ref().unwrap_or(tree).sorted();
        let clusters = Vec::from_iter(
            tree.nodes()
                .map(|node| Some((taxa.index_of(&tree.taxa()[tree.leaf_position(node)?])?, 1))),
        );
        for (node, cluster) in
            clusters.iter().enumerate().filter_map(|(node, own)| Some((node, (*own)?.0)))
        {
            forest.places[cluster].insert(number, node);
        }
        forest.sources.push(Source {
            parents: tree.nodes().map(|node| Some(tree.parent(node)?.index())).collect(),
            children: tree
                .nodes()
                .map(|node| tree.children(node).iter().map(|child| child.index()).collect())
                .collect(),
            heights: heights(&tree)?.into_iter().map(|height| scale * height).collect(),
            clusters,
        });
    }
    let entry = |forest: &Forest, [a, b]: [usize; 2]| {
        Some(Reverse((forest.cost([a.min(b), a.max(b)])?, [a.min(b), a.max(b)])))
    };
    let pairs = forest
        .sources
        .iter()
        .flat_map(|source| (0..source.parents.len()).filter_map(|node| source.sisters(node)));
    let mut queue = BinaryHeap::from_iter(pairs.filter_map(|pair| entry(&forest, pair)));
    while let Some(next @ Reverse((_, pair))) = queue.pop() {
        match entry(&forest, pair) {
            Some(now) if now == next => {
                nodes.push(builder.join(pair.map(|at| (nodes[at], None))));
                let sisters = forest.join(pair);
                queue.extend(sisters.into_iter().filter_map(|pair| entry(&forest, pair)));
            }
            now => queue.extend(now),
        }
    }
    let mut tops = nodes
        .iter()
        .zip(&forest.places)
        .filter(|(_, places)| !places.is_empty())
        .map(|(&node, _)| builder.build(node));
    let tree = tops.next_back().ok_or(Error::NoCommonTaxa)??;
    match tops.next() {
        Some(apart) => Err(Error::Unlinked(apart?.taxa()[0].into())),
        None => Ok(tree.sorted()),
    }
}
