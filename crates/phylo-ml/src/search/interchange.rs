//! Nearest-neighbor interchanges (NNI).

use super::score::{HOPELESS, MOVE_TOLERANCE, ROUGH_TOLERANCE, Scorer};

/// For each pass over an interchange's five lengths, how far behind it may be and still get it.
pub(crate) type Margins = &'static [f64];

pub(crate) const HASTY: Margins = &[HOPELESS];
/// What the four outer lengths cost before they are fitted grows with the sites, so on a long
/// alignment a better tree can be tens of units behind at first look.
pub(crate) const PATIENT: Margins = &[8.0 * HOPELESS, HOPELESS];

impl Scorer {
    /// Whether the constraint, if any, lets the inner edge in focus go.
    pub(crate) fn may_interchange(&self, middle: usize) -> bool {
        let (tree, [near, far]) = (&self.topology, self.topology.ends(middle));
        let moved = tree.across(tree.others(near, middle)[0], near);
        tree.facing().ways_on(tree, moved, [middle, far]).is_some()
    }

    /// Tries both interchanges at an inner edge, and makes the better if it gains. Returns how far
    /// the tree was ahead of them: below zero if it changed.
    pub(crate) fn try_interchanges(&mut self, middle: usize, margins: Margins) -> f64 {
        let [[a, b], [c, d]] =
            self.topology.ends(middle).map(|end| self.topology.others(end, middle));
        let five = [a, b, c, d, middle];
        let bar = self.fit_length(middle) + MOVE_TOLERANCE;
        if !self.may_interchange(middle) {
            return f64::MAX;
        }
        let before = self.topology.lengths(five);
        let rivals = [[a, c], [a, d]].map(|moved| {
            self.topology.interchange(middle, moved);
            let mut value = self.fit_length_within(middle, ROUGH_TOLERANCE);
            for margin in margins {
                if value > bar - margin {
                    for edge in five {
                        value = self.fit_length(edge);
                    }
                }
            }
            let lengths = self.topology.lengths(five);
            self.topology.interchange(middle, moved);
            self.topology.set_lengths(five, before);
            (value, moved, lengths)
        });
        let (value, moved, lengths) = rivals[usize::from(rivals[1].0 > rivals[0].0)];
        if value > bar {
            self.topology.interchange(middle, moved);
            self.topology.set_lengths(five, lengths);
        }
        bar - value
    }
}
