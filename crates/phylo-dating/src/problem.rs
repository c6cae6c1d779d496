//! A rooted tree with its counts of substitutions, and the bounds on each node's age.

use phylo_core::{Calibration, Dates, NodeId, Taxa, Tree};

use crate::Error;

/// Children come before their parents, and the root is last.
pub(crate) struct Problem {
    pub(crate) nodes: Vec<Node>,
    /// The root's two children.
    pub(crate) top: [usize; 2],
    /// The node of each calibration.
    pub(crate) calibrated: Vec<NodeId>,
    pub(crate) undated_tips: Vec<String>,
}

#[derive(Clone, Copy)]
pub(crate) struct Node {
    /// The root is its own parent.
    pub(crate) parent: usize,
    pub(crate) kind: Kind,
    /// Its branch's length, times the sites. The root's two branches each have half of their sum.
    pub(crate) count: f64,
    /// The least age that its tips' dates allow.
    pub(crate) floor: f64,
    /// The bounds of its own calibrations, or of its date.
    pub(crate) min: f64,
    pub(crate) max: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Inner,
    /// Its age is its floor.
    FixedTip,
    /// Its date is a range, or unknown.
    LooseTip,
}

/// `dates`, with spaces and underscores in each name as `taxa` have them.
pub(crate) fn spelled_as(dates: &Dates, taxa: &Taxa) -> Dates {
    let mut dates = dates.clone();
    let of_nodes = dates.calibrations.iter_mut().flat_map(|own| &mut own.taxa);
    for name in of_nodes.chain(dates.tips.iter_mut().map(|tip| &mut tip.taxon)) {
        let spellings = [name.clone(), name.replace(' ', "_"), name.replace('_', " ")];
        if let Some(known) = spellings.into_iter().find(|own| taxa.contains(own)) {
            *name = known;
        }
    }
    dates
}

/// Finds all that is wrong with `dates`, for any tree of `taxa`.
pub(crate) fn check(dates: &Dates, taxa: &Taxa) -> Result<(), Error> {
    let mut unknown = Vec::new();
    for Calibration { name, taxa: named, min, max } in &dates.calibrations {
        let lacking = named.iter().filter(|taxon| !taxa.contains(taxon));
        unknown.extend(lacking.map(|taxon| (name.clone(), taxon.clone())));
        let problem = if named.iter().all(|taxon| *taxon == named[0]) {
            "a node is named by two different taxa or more; a tip has a date, and not an age"
        } else if min.is_none() && max.is_none() {
            "it has neither a minimum nor a maximum age"
        } else if min.iter().chain(max).any(|age| !(0.0..f64::INFINITY).contains(age)) {
            "it lies in the future; an age before the present is positive, and a date negative"
        } else if *max == Some(0.0) {
            "an inner node cannot have an age of zero"
        } else if min.zip(*max).is_some_and(|(min, max)| min > max) {
            "its minimum age is above its maximum"
        } else {
            continue;
        };
        return Err(Error::Invalid { name: name.clone(), problem });
    }
    let mut is_dated = vec![false; taxa.len()];
    for tip in &dates.tips {
        let Some(at) = taxa.index_of(&tip.taxon) else {
            unknown.push(("a tip date".into(), tip.taxon.clone()));
            continue;
        };
        let problem = if !(tip.earliest <= tip.latest && (tip.latest - tip.earliest).is_finite()) {
            "its range of dates ends before it starts, or has no end"
        } else if std::mem::replace(&mut is_dated[at], true) {
            "it has two dates"
        } else {
            continue;
        };
        return Err(Error::Invalid { name: format!("the tip '{}'", tip.taxon), problem });
    }
    if !unknown.is_empty() {
        return Err(Error::UnknownTaxa(unknown));
    }

    let names = || dates.calibrations.iter().map(|own| own.name.clone()).collect();
    match &dates.calibrations[..] {
        _ if tips_differ(dates) => Ok(()),
        [] => Err(Error::OneDate),
        all if all.iter().all(|own| own.max.is_none()) => Err(Error::NoMaximum(names())),
        all if all.iter().all(|own| own.min <= Some(0.0)) => Err(Error::NoMinimum(names())),
        _ => Ok(()),
    }
}

/// Whether some tip is surely older than another.
pub(crate) fn tips_differ(dates: &Dates) -> bool {
    let first_end = dates.tips.iter().map(|tip| tip.latest).fold(f64::INFINITY, f64::min);
    dates.tips.iter().any(|tip| tip.earliest > first_end)
}

impl Problem {
    /// The root of `tree` has two children, and `dates` have passed their [`check`].
    pub(crate) fn new(tree: &Tree, dates: &Dates, sites: usize) -> Result<Self, Error> {
        let loose = if dates.tips.is_empty() { Kind::FixedTip } else { Kind::LooseTip };
        let node = |id: NodeId| Node {
            parent: tree.parent(id).unwrap_or(id).index(),
            kind: if tree.is_leaf(id) { loose } else { Kind::Inner },
            count: sites as f64 * tree.length(id).unwrap_or(0.0).max(0.0),
            floor: 0.0,
            min: 0.0,
            max: f64::INFINITY,
        };
        let mut nodes: Vec<Node> = tree.nodes().map(node).collect();
        let top = [0, 1].map(|side| tree.children(tree.root())[side].index());
        let half = (nodes[top[0]].count + nodes[top[1]].count) / 2.0;
        for child in top {
            nodes[child].count = half;
        }

        // What sets each node's own minimum and maximum, for the message if they clash.
        let mut reasons = vec![[""; 2]; nodes.len()];
        let present = dates.present().unwrap_or(0.0);
        for (tip, leaf) in dates.tips.iter().filter_map(|tip| Some((tip, tree.leaf(&tip.taxon)?))) {
            let node = &mut nodes[leaf.index()];
            (node.floor, node.max) = (present - tip.latest, present - tip.earliest);
            node.min = node.floor;
            if node.min == node.max {
                node.kind = Kind::FixedTip;
            }
            reasons[leaf.index()] = [&tip.taxon; 2];
        }
        let mut calibrated = Vec::new();
        for calibration in &dates.calibrations {
            let id = tree.common_ancestor_of(&calibration.taxa)?;
            let (node, reason) = (&mut nodes[id.index()], &mut reasons[id.index()]);
            if let Some(min) = calibration.min.filter(|&min| min > node.min) {
                (node.min, reason[0]) = (min, &calibration.name);
            }
            if let Some(max) = calibration.max.filter(|&max| max < node.max) {
                (node.max, reason[1]) = (max, &calibration.name);
            }
            calibrated.push(id);
        }

        // For each node, the one in its clade that has the highest minimum.
        let mut oldest = Vec::from_iter(0..nodes.len());
        for at in 0..nodes.len() {
            let (node, min) = (nodes[at], nodes[oldest[at]].min);
            if min > node.max || node.kind == Kind::Inner && node.floor >= node.max {
                let [younger, older] = [reasons[at][1], reasons[oldest[at]][0]].map(Into::into);
                return Err(Error::Contradiction { younger, max: node.max, older, min });
            }
            if min > nodes[oldest[node.parent]].min {
                oldest[node.parent] = oldest[at];
            }
            nodes[node.parent].floor = nodes[node.parent].floor.max(node.floor);
        }

        let is_undated = |&id: &NodeId| {
            nodes[id.index()].kind == Kind::LooseTip && nodes[id.index()].max.is_infinite()
        };
        let undated = tree.nodes().filter(is_undated).filter_map(|id| tree.label(id));
        let undated_tips = undated.map(Into::into).collect();
        Ok(Self { nodes, top, calibrated, undated_tips })
    }

    pub(crate) fn root(&self) -> usize {
        self.nodes.len() - 1
    }

    /// The greatest age that a calibration or a tip's date names.
    pub(crate) fn oldest(&self) -> f64 {
        let bounds = self.nodes.iter().flat_map(|node| [node.min, node.max]);
        bounds.filter(|age| age.is_finite()).fold(0.0, f64::max)
    }

    /// Each node's least and greatest age, by all the bounds below and above it.
    pub(crate) fn limits(&self) -> Vec<[f64; 2]> {
        let mut limits = Vec::from_iter(self.nodes.iter().map(|node| [node.min, node.max]));
        for (at, node) in self.nodes.iter().enumerate() {
            limits[node.parent][0] = limits[node.parent][0].max(limits[at][0]);
        }
        for (at, node) in self.nodes.iter().enumerate().rev() {
            limits[at][1] = limits[at][1].min(limits[node.parent][1]);
        }
        limits
    }
}
