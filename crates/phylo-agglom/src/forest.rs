use phylo_core::{NodeId, Taxa, TreeBuilder};

use crate::{Agglomeration, Error, Strategy, UndeterminedJoin};

/// The subtrees so far, by position.
pub(crate) struct Forest {
    pub(crate) taxa: Taxa,
    builder: TreeBuilder,
    nodes: Vec<NodeId>,
    /// The place of each subtree's first taxon in name order.
    pub(crate) ranks: Vec<usize>,
    pub(crate) representatives: Vec<usize>,
    pub(crate) sizes: Vec<usize>,
    undetermined: Vec<UndeterminedJoin>,
}

impl Forest {
    /// The leaves, with the taxon `order[i]` at position `i`.
    pub(crate) fn new(taxa: Taxa, order: Vec<usize>) -> Self {
        let (mut builder, mut rank_of) = (TreeBuilder::new(), vec![0; taxa.len()]);
        for (rank, &i) in taxa.name_order().iter().enumerate() {
            rank_of[i] = rank;
        }
        Self {
            nodes: order.iter().map(|&i| builder.leaf(&taxa[i])).collect(),
            ranks: order.iter().map(|&i| rank_of[i]).collect(),
            sizes: vec![1; order.len()],
            representatives: order,
            undetermined: Vec::new(),
            builder,
            taxa,
        }
    }

    pub(crate) fn in_name_order(&self, mut pair: [usize; 2]) -> [usize; 2] {
        pair.sort_by_key(|&at| self.ranks[at]);
        pair
    }

    pub(crate) fn join(&mut self, [x, y]: [usize; 2], [to_x, to_y]: [f64; 2]) {
        let (keep, drop) = (x.min(y), x.max(y));
        self.nodes[keep] =
            self.builder.join([(self.nodes[x], Some(to_x)), (self.nodes[y], Some(to_y))]);
        self.sizes[keep] += self.sizes[drop];
        (self.ranks[keep], self.representatives[keep]) = (self.ranks[x], self.representatives[x]);
        self.nodes.swap_remove(drop);
        for list in [&mut self.ranks, &mut self.representatives, &mut self.sizes] {
            list.swap_remove(drop);
        }
    }

    pub(crate) fn note_undetermined(&mut self, pair: [usize; 2]) -> Result<(), Error> {
        let names = |at: usize| -> Result<Vec<String>, Error> {
            let subtree = self.builder.build(self.nodes[at])?;
            Ok(Taxa::union([subtree.taxa()]).iter().map(String::from).collect())
        };
        self.undetermined.push(UndeterminedJoin { sides: [names(pair[0])?, names(pair[1])?] });
        Ok(())
    }

    /// Joins the last three subtrees or fewer, whose distances are `d`.
    pub(crate) fn finish(
        mut self,
        d: impl Fn(usize, usize) -> f64,
        strategy: &mut dyn Strategy,
        rounding: f64,
        zero_negative: bool,
    ) -> Result<Agglomeration, Error> {
        let lengths = match self.nodes.len() {
            1 => vec![],
            2 => vec![d(0, 1) / 2.0; 2],
            _ => strategy.last_lengths(self.star_lengths(d)?).into(),
        };
        let mut branches: Vec<_> = lengths.into_iter().enumerate().collect();
        branches.sort_by_key(|&(at, _)| self.ranks[at]);
        let root = match branches.len() {
            0 => self.nodes[0],
            _ => self
                .builder
                .join(branches.iter().map(|&(at, length)| (self.nodes[at], Some(length)))),
        };
        let mut tree = self.builder.build(root)?;
        let mut negative_branches = 0;
        for node in tree.branches() {
            let is_negative = tree.length(node) < Some(-rounding);
            negative_branches += usize::from(is_negative);
            if tree.length(node) < Some(0.0) && (zero_negative || !is_negative) {
                tree.set_length(node, Some(0.0))?;
            }
        }
        Ok(Agglomeration { tree, undetermined: self.undetermined, negative_branches })
    }

    fn star_lengths(&mut self, d: impl Fn(usize, usize) -> f64) -> Result<[f64; 3], Error> {
        let others = |at: usize| [(at + 1) % 3, (at + 2) % 3];
        let Some(hub) = (0..3).find(|&at| d(others(at)[0], others(at)[1]).is_nan()) else {
            let length = |at| {
                (d(at, others(at)[0]) + d(at, others(at)[1]) - d(others(at)[0], others(at)[1]))
                    / 2.0
            };
            return Ok([0, 1, 2].map(length));
        };
        let [a, b] = self.in_name_order(others(hub));
        let near = if d(hub, b) < d(hub, a) { b } else { a };
        self.note_undetermined(self.in_name_order([hub, near]))?;
        let half = d(hub, near) / 2.0;
        Ok([0, 1, 2].map(|at| if at == hub { half } else { d(hub, at) - half }))
    }
}
