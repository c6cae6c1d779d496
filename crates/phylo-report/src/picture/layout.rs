//! Where things go in a drawing.

use phylo_core::{NodeId, Tree};

/// Where the nodes of a tree go: across from 0 to 1, and down in rows of one leaf.
pub(super) struct Layout {
    pub(super) across: Vec<f64>,
    pub(super) down: Vec<f64>,
    /// The length that the full width stands for; `None` if only the shape is drawn.
    pub(super) span: Option<f64>,
}

impl Layout {
    /// A negative length is drawn as zero.
    pub(super) fn new(tree: &Tree) -> Self {
        let depths = |length: &dyn Fn(NodeId) -> f64| {
            let mut depths = vec![0.0; tree.node_count()];
            for node in tree.branches().rev() {
                depths[node.index()] =
                    tree.parent(node).map_or(0.0, |parent| depths[parent.index()]) + length(node);
            }
            let deepest = depths.iter().copied().fold(0.0, f64::max);
            (
                depths
                    .into_iter()
                    .map(|depth| depth / deepest.max(f64::MIN_POSITIVE))
                    .collect::<Vec<f64>>(),
                deepest,
            )
        };
        let measured = tree
            .has_lengths()
            .then(|| depths(&|node| tree.length(node).unwrap_or(0.0).max(0.0)))
            .filter(|(_, span)| span.is_normal());
        let span = measured.as_ref().map(|&(_, span)| span);
        let mut down = vec![0.0; tree.node_count()];
        for node in tree.nodes() {
            let ends = tree.children(node).first().zip(tree.children(node).last());
            down[node.index()] = ends.map_or(tree.leaves(node).start as f64, |(first, last)| {
                (down[first.index()] + down[last.index()]) / 2.0
            });
        }
        Self { across: measured.unwrap_or_else(|| depths(&|_| 1.0)).0, down, span }
    }

    /// Without lengths, and with the leaves level: each node is a step before its farthest child.
    pub(super) fn level(tree: &Tree) -> Self {
        let mut steps = Vec::<f64>::new();
        for node in tree.nodes() {
            steps.push(
                tree.children(node)
                    .iter()
                    .map(|child| steps[child.index()] + 1.0)
                    .fold(0.0, f64::max),
            );
        }
        let most = steps[tree.root().index()].max(1.0);
        Self {
            across: steps.iter().map(|steps| 1.0 - steps / most).collect(),
            span: None,
            ..Self::new(tree)
        }
    }

    /// A round length of up to a quarter of the width, and its share of the width.
    pub(super) fn scale_bar(&self) -> Option<(f64, f64)> {
        let span = self.span?;
        let power = 10_f64.powf((span / 4.0).log10().floor());
        let length = [5.0, 2.0, 1.0]
            .into_iter()
            .map(|digit| digit * power)
            .find(|&length| length <= span / 4.0)
            .unwrap_or(power);
        Some((length, length / span))
    }
}
