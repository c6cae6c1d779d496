//! The species tree restricted to one gene's taxa, and that gene's balanced averages on it.

use phylo_core::{DistanceMatrix, Topology, triangle};

/// One of the two sides of an edge: the one that `node`, an end of it, is on.
pub(super) fn side(topology: &Topology, edge: usize, node: usize) -> usize {
    2 * edge + usize::from(topology.ends(edge)[1] == node)
}

/// An edge of the restricted tree, which hangs from the gene's first taxon. They are in pre-order.
#[derive(Clone, Copy, Default)]
struct Edge {
    parent: usize,
    /// The first child is the next edge. This is the second, or 0 at a leaf.
    second: usize,
    /// At a leaf, its row in the gene's distances.
    row: usize,
}

#[derive(Default)]
pub(super) struct Restricted {
    /// For each [`side`] of the species tree, whether the gene has a taxon there.
    pub(super) has_taxa: Vec<bool>,
    /// For each edge of the species tree, the restricted edge that it is part of, or hangs from.
    pub(super) image: Vec<usize>,
    edges: Vec<Edge>,
    /// A lower triangle: see [`average`](Self::average).
    averages: Vec<f32>,
}

impl Restricted {
    /// `leaves` are the species tree's leaves for the rows of `distances`: three or more,
    /// ascending.
    pub(super) fn set(
        &mut self,
        topology: &Topology,
        leaves: &[usize],
        distances: &DistanceMatrix,
    ) {
        self.restrict(topology, leaves);
        self.average_all(distances);
    }

    /// The balanced average δ between the two subtrees that two edges keep apart. Between leaves it
    /// is their distance, and δ(A ∪ B, C) = (δ(A, C) + δ(B, C))/2 where A and B are sisters.
    #[inline]
    pub(super) fn average(&self, a: usize, b: usize) -> f64 {
        self.averages[triangle::index(a, b)].into()
    }

    /// The balanced length, Σ 2^(1 − edges between i and j) d(i, j) (Pauplin 2000). The pairs that
    /// meet at a node have half the weights that they have in δ of its children.
    pub(super) fn length(&self) -> f64 {
        let forks = self.edges.iter().enumerate().filter(|(_, edge)| edge.second > 0);
        let meeting: f64 = forks.map(|(at, edge)| self.average(at + 1, edge.second)).sum();
        (meeting + self.average(0, 1) + self.average(0, self.edges[0].second)) / 2.0
    }

    fn restrict(&mut self, topology: &Topology, leaves: &[usize]) {
        let stem = topology.stem(leaves[0]);
        let tour = topology.subtree(stem, topology.across(stem, leaves[0]));
        // By node: its row, and how many of its children have taxa of the gene below them.
        let (mut rows, mut live) =
            (vec![None; topology.node_count()], vec![0; topology.node_count()]);
        leaves.iter().enumerate().for_each(|(row, &leaf)| rows[leaf] = Some(row));
        self.has_taxa.clear();
        self.has_taxa.resize(2 * tour.len(), true);
        for &(edge, node) in tour.iter().rev() {
            let has_taxa = rows[node].is_some() || live[node] > 0;
            self.has_taxa[side(topology, edge, node)] = has_taxa;
            live[topology.across(edge, node)] += usize::from(has_taxa);
        }

        let mut reached_by = vec![0; topology.node_count()];
        self.image.resize(tour.len(), 0);
        self.edges.clear();
        self.edges.push(Edge::default());
        for &(edge, node) in &tour {
            let above = topology.across(edge, node);
            let mut own = reached_by[above];
            if live[above] == 2 {
                let parent = std::mem::replace(&mut own, self.edges.len());
                self.edges[parent].second = own;
                self.edges.push(Edge { parent, ..Edge::default() });
            }
            (self.image[edge], reached_by[node]) = (own, own);
            rows[node].inspect(|&row| self.edges[own].row = row);
        }
    }

    /// Row e has δ between what is below e and each earlier edge. The rows are made last first.
    fn average_all(&mut self, distances: &DistanceMatrix) {
        let (edges, values) = (&self.edges[..], distances.lower_triangle());
        self.averages.resize(triangle::row_start(edges.len()), 0.0);
        let mut ancestors = Vec::new();
        for (at, edge) in edges.iter().enumerate().skip(1).rev() {
            let (row, later) = self.averages[triangle::row_start(at)..].split_at_mut(at);
            let later_row =
                |other: usize| &later[triangle::row_start(other) - triangle::row_start(at + 1)..];
            if edge.second > 0 {
                let children = later_row(at + 1).iter().zip(later_row(edge.second));
                row.iter_mut().zip(children).for_each(|(own, (a, b))| *own = (a + b) / 2.0);
                continue;
            }
            // Going back from a leaf, each edge is the next ancestor, or has all below it done.
            let mut child = at;
            for other in (0..at).rev() {
                if other == edges[child].parent {
                    ancestors.push(std::mem::replace(&mut child, other));
                } else if edges[other].second > 0 {
                    row[other] = (row[other + 1] + row[edges[other].second]) / 2.0;
                } else {
                    row[other] = values[triangle::index(edge.row, edges[other].row)] as f32;
                }
            }
            // Beyond an ancestor lie its own parent and its sister.
            row[0] = values[triangle::index(edge.row, 0)] as f32;
            while let Some(ancestor) = ancestors.pop().filter(|&ancestor| ancestor != at) {
                let parent = edges[ancestor].parent;
                let sister = if ancestor == parent + 1 { edges[parent].second } else { parent + 1 };
                let to_sister = if sister < at { row[sister] } else { later_row(sister)[at] };
                row[ancestor] = (row[parent] + to_sister) / 2.0;
            }
        }
    }
}
