//! What is asked of a finished tree, and what was found.

use std::collections::BTreeMap;

use super::Alrt;
use crate::search::sectors::Sector;

/// What is wanted.
#[derive(Clone, Default)]
pub(crate) struct Questions {
    pub(crate) ties: bool,
    pub(crate) alrt: bool,
    pub(crate) replicates: usize,
    /// The leaves whose places are to be weighed, ascending.
    pub(crate) placed: Vec<usize>,
    /// What the trees that break the constraint would gain.
    pub(crate) opposition: bool,
}

impl Questions {
    pub(crate) fn are_none(&self) -> bool {
        !(self.ties || self.alrt || self.opposition)
            && self.replicates == 0
            && self.placed.is_empty()
    }
}

/// What was found, by edge or by leaf.
#[derive(Default)]
pub(crate) struct Answers {
    pub(crate) empty: Vec<usize>,
    pub(crate) ties: Vec<Tie>,
    pub(crate) alrt: BTreeMap<usize, Alrt>,
    pub(crate) placements: BTreeMap<usize, f64>,
    pub(super) rivals: Vec<Rival>,
}

/// A subtree that can cross some edges at no cost.
pub(crate) struct Tie {
    pub(crate) stem: usize,
    /// Each with the share of the subtree's places that lie beyond it.
    pub(crate) crossed: Vec<(usize, f64)>,
}

/// A tree that differs in one place.
pub(super) struct Rival {
    /// The edges that it lacks.
    pub(super) undone: Vec<usize>,
    /// How much likelier it is.
    pub(super) lead: f64,
    /// Its lead in each replicate, in sixteenths of a log unit up to 16. Zero is a loss.
    pub(super) leads: Vec<u8>,
}

impl Answers {
    /// Adds those of a sector, under the whole tree's numbers.
    pub(super) fn take_in(&mut self, found: Self, sector: &Sector) {
        let edge = |edge: usize| sector.edges[edge];
        self.empty.extend(found.empty.into_iter().map(edge));
        for Tie { stem, crossed } in found.ties {
            let crossed = crossed.into_iter().map(|(at, share)| (edge(at), share)).collect();
            self.ties.push(Tie { stem: edge(stem), crossed });
        }
        self.alrt.extend(found.alrt.into_iter().map(|(at, alrt)| (edge(at), alrt)));
        self.placements.extend(found.placements);
        for mut rival in found.rivals {
            rival.undone.iter_mut().for_each(|at| *at = edge(*at));
            self.rivals.push(rival);
        }
    }
}
