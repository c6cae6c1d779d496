//! What dating gives.

use phylo_core::{NodeId, Tree};

/// A rooted tree whose lengths are times. See [`Dater`](crate::Dater).
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
#[doc(alias = "chronogram")]
pub struct TimeTree {
    /// It keeps its labels and supports.
    pub tree: Tree,
    /// Each node's, by [`NodeId::index`].
    pub ages: Vec<Age>,
    /// The date from which ages are counted back, if the tips have dates.
    pub present: Option<f64>,
    /// What became of each calibration, in the order given.
    pub calibrations: Vec<CalibrationFit>,
    /// Whether the root was found from the tips' dates.
    pub has_found_root: bool,
    /// The tips that have no date, though others have. Theirs were estimated.
    pub undated_tips: Vec<String>,
    /// The mean rate, in substitutions for each site and unit of time.
    pub rate: f64,
    /// The standard deviation that the logarithm of the rate gains by drift over the root's age.
    pub drift: f64,
    /// That of each branch's own departure from it.
    pub scatter: f64,
}

/// The age of one node, as a time before the youngest tip.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Age {
    /// The estimate.
    pub age: f64,
    /// Its 95% interval.
    pub interval: [f64; 2],
}

/// How one calibration agrees with the others.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct CalibrationFit {
    /// The calibration.
    pub name: String,
    /// Its node.
    pub node: NodeId,
    /// Whether the ages rest on it: without it, the node's age could well break its bounds.
    pub is_binding: bool,
    /// The age that the other calibrations give its node, if that lies far outside its bounds.
    pub contradicted_by: Option<f64>,
}

impl TimeTree {
    /// The few tips whose dates lie far from all others. Such a date sets the time scale nearly
    /// alone, and the tree cannot tell an ancient sample from a mistyped year.
    pub fn isolated_tips(&self) -> Vec<&str> {
        /// One tip in so many is few, and so many times the span of the other dates is far.
        const FEW: usize = 20;
        const FAR: f64 = 3.0;

        let leaves = self.tree.nodes().filter(|&node| self.tree.is_leaf(node));
        let mut tips = Vec::from_iter(
            leaves.map(|node| self.ages[node.index()].age).zip(self.tree.taxa().iter()),
        );
        tips.retain(|tip| !self.undated_tips.iter().any(|name| name == tip.1));
        tips.sort_by(|a, b| a.0.total_cmp(&b.0));
        if tips.len() < FEW / 2 {
            return Vec::new();
        }
        let few = tips.len().div_ceil(FEW);
        let (youngest, oldest) = (tips[few].0, tips[tips.len() - 1 - few].0);
        let usual = youngest - FAR * (oldest - youngest)..=oldest + FAR * (oldest - youngest);
        tips.into_iter().filter(|tip| !usual.contains(&tip.0)).map(|tip| tip.1).collect()
    }
    /// The tree with each node's age and interval in a comment, as FigTree reads them from NEXUS:
    /// `[&height=3.5,height_95%_HPD={3,4}]`.
    pub fn annotated(&self) -> Tree {
        let mut tree = self.tree.clone();
        for (node, Age { age, interval }) in self.tree.nodes().zip(&self.ages) {
            let [age, least, most] = [*age, interval[0], interval[1]].map(|value| value as f32);
            let comment = format!("[&height={age},height_95%_HPD={{{least},{most}}}]");
            tree.set_comment(node, Some(&comment)).expect("numbers cannot unpair the brackets");
        }
        tree
    }
}
