//! The root from the tips' dates: the point whose distances to the tips lie closest to a rising
//! line in time (Rambaut et al. 2016).

use phylo_core::{Dates, NodeId, Tree};

use crate::Error;

/// A given root is moved only if another leaves under this share of its squared residuals. Tips are
/// not independent, so a true root often loses by a little.
const CLEARLY_BETTER: f64 = 0.5;

/// Sums over some dated tips, of their dates `t` and their distances `d` from one point.
#[derive(Clone, Copy, Default)]
struct Sums {
    n: f64,
    t: f64,
    d: f64,
    dd: f64,
    dt: f64,
}

impl Sums {
    /// From a point that is so much farther from them all.
    fn moved(self, by: f64) -> Self {
        let Self { n, t, d, dd, dt } = self;
        Self { n, t, d: d + n * by, dd: dd + 2.0 * by * d + n * by * by, dt: dt + by * t }
    }

    fn plus(self, sign: f64, other: Self) -> Self {
        Self {
            n: self.n + sign * other.n,
            t: self.t + sign * other.t,
            d: self.d + sign * other.d,
            dd: self.dd + sign * other.dd,
            dt: self.dt + sign * other.dt,
        }
    }
}

/// A point on the branch above `node`, at this `share` of its length.
struct Place {
    node: NodeId,
    share: f64,
    residual: f64,
}

/// The best point of each branch that has a rising line. It takes O(n).
fn places(tree: &Tree, dates: &Dates) -> Vec<Place> {
    let middles = Vec::from_iter(dates.tips.iter().map(|tip| tip.earliest.midpoint(tip.latest)));
    let mean = middles.iter().sum::<f64>() / middles.len() as f64;
    let spread: f64 = middles.iter().map(|date| (date - mean).powi(2)).sum();
    let length = |node: NodeId| tree.length(node).unwrap_or(0.0).max(0.0);

    let mut below = vec![Sums::default(); tree.node_count()];
    for (tip, date) in dates.tips.iter().zip(middles) {
        if let Some(leaf) = tree.leaf(&tip.taxon) {
            below[leaf.index()] = Sums { n: 1.0, t: date - mean, ..Sums::default() };
        }
    }
    for (node, parent) in tree.branches().filter_map(|node| Some((node, tree.parent(node)?))) {
        let own = below[node.index()].moved(length(node));
        below[parent.index()] = below[parent.index()].plus(1.0, own);
    }

    let (mut all, mut places) = (below.clone(), Vec::new());
    for (node, parent) in tree.branches().rev().filter_map(|node| Some((node, tree.parent(node)?)))
    {
        let (own, length) = (below[node.index()], length(node));
        let others = all[parent.index()].plus(-1.0, own.moved(length));
        let at =
            |share: f64| own.moved(share * length).plus(1.0, others.moved((1.0 - share) * length));
        all[node.index()] = at(0.0);

        // The residual is a parabola in the share, so three points give its lowest.
        let residual = |sums: Sums| sums.dd - sums.d * sums.d / sums.n - sums.dt * sums.dt / spread;
        let [start, middle, end] = [0.0, 0.5, 1.0].map(|share| residual(at(share)));
        let bend = start - 2.0 * middle + end;
        let share =
            if bend > 0.0 { (0.5 + (start - end) / bend / 4.0).clamp(0.0, 1.0) } else { 0.5 };
        if at(share).dt > 0.0 {
            places.push(Place { node, share, residual: residual(at(share)) });
        }
    }
    places
}

/// The tree with a new root, or `None` if it has one that is about as good.
pub(crate) fn by_regression(tree: &Tree, dates: &Dates) -> Result<Option<Tree>, Error> {
    let places = places(tree, dates);
    let best = places.iter().min_by(|a, b| a.residual.total_cmp(&b.residual));
    let best = best.ok_or(Error::NoTemporalSignal)?;
    let is_as_good = |place: &Place| {
        tree.parent(place.node) == Some(tree.root())
            && (place.node == best.node || CLEARLY_BETTER * place.residual <= best.residual)
    };
    if tree.children(tree.root()).len() == 2 && places.iter().any(is_as_good) {
        return Ok(None);
    }
    let mut rooted = tree.clone();
    rooted.reroot_on_branch(best.node, best.share)?;
    Ok(Some(rooted))
}
