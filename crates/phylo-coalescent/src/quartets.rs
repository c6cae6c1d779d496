//! How one gene tree resolves the quartets around a branch, counted without listing them.
//!
//! The quartet ab|cd has one node at which a and b part, with c and d together in a third
//! direction. So a node with `aᵢ` leaves of side A in direction i, and so on, has
//! `Σₖ cₖ dₖ Σ aᵢ bⱼ` of them, over i ≠ j and both not k. That takes one pass over its directions,
//! at a polytomy too.

use phylo_core::Tree;

/// How much of each of the four sides some leaves hold.
pub(super) type Sides = [f64; 4];

/// The three resolutions, each as the two sides that part at a node and the two that stay together.
pub(super) const RESOLUTIONS: [[usize; 4]; 3] = [[0, 1, 2, 3], [0, 2, 1, 3], [0, 3, 1, 2]];

/// A smaller share of a side's weight is the rounding of its sums, or too little to matter.
const NOTHING: f64 = 1e-7;

pub(super) struct Verdict {
    /// The share of the quartets with each resolution. A polytomy leaves some with none.
    pub(super) shares: [f64; 3],
    /// Whether one branch has the first two sides at one end, and the other two at the other.
    pub(super) has_branch: bool,
}

/// `leaves` gives each leaf's side, if any, and its weight. `None` if the gene lacks a side.
/// `before` is scratch space.
pub(super) fn judge(
    tree: &Tree,
    leaves: impl Iterator<Item = Option<(usize, f64)>>,
    before: &mut Vec<Sides>,
) -> Option<Verdict> {
    let mut all = [0.0; 4];
    before.clear();
    before.push(all);
    for leaf in leaves {
        // Adding to all four keeps the sums in registers, which an indexed store would not.
        let (own, weight) = leaf.unwrap_or_default();
        all = std::array::from_fn(|side| all[side] + if side == own { weight } else { 0.0 });
        before.push(all);
    }
    if all.contains(&0.0) {
        return None;
    }
    let less = |x: Sides, y: Sides| -> Sides { std::array::from_fn(|side| x[side] - y[side]) };
    let below = |node| less(before[tree.leaves(node).end], before[tree.leaves(node).start]);

    let (mut counts, mut has_branch, mut directions) = ([0.0; 3], false, Vec::new());
    let mut open = vec![tree.root()];
    while let Some(node) = open.pop() {
        let inside = below(node);
        // Within one side, there is no node at which two sides part.
        if (0..4).filter(|&side| inside[side] > NOTHING * all[side]).count() < 2 {
            continue;
        }
        open.extend(tree.children(node));
        let outside = less(all, inside);
        has_branch |= [[inside, outside], [outside, inside]]
            .iter()
            .any(|[x, y]| x[2] + x[3] + y[0] + y[1] < NOTHING);
        directions.clear();
        directions.extend(tree.children(node).iter().map(|&child| below(child)).chain([outside]));
        for (count, [a, b, c, d]) in counts.iter_mut().zip(RESOLUTIONS) {
            let together: f64 = directions.iter().map(|x| x[a] * x[b]).sum();
            let apart_beside =
                |x: &Sides| (all[a] - x[a]) * (all[b] - x[b]) - (together - x[a] * x[b]);
            *count += directions.iter().map(|x| x[c] * x[d] * apart_beside(x)).sum::<f64>();
        }
    }
    Some(Verdict {
        shares: counts.map(|count| count.max(0.0) / all.iter().product::<f64>()),
        has_branch,
    })
}
