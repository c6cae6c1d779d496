//! The pairs of taxa on which the scales and offsets of a large job are fitted.
//!
//! A pair is taken from every source that has it, or from none, so that the sources can be compared
//! on it. The choice depends only on the names.

use phylo_core::triangle::{index, row_start};

use super::{links::Links, part::Part};

/// The taxa are dealt into classes of about this size, and all pairs within a class are taken.
/// Classes of 96 cost four times as much, for a few per cent fewer wrong branches.
const CLASS: usize = 24;

/// A taxon is given at least this many partners in each source that has it, to fit its offset.
const PARTNERS: usize = 8;

/// Two sources are put on one scale by all pairs of this many taxa that both have.
const LINKING_TAXA: usize = 12;

pub(super) struct Sample {
    classes: usize,
    /// A bit for each pair.
    taken: Vec<u64>,
}

impl Sample {
    /// `None` if the classes would hold all pairs.
    pub(super) fn new(parts: &[Part<'_>], taxa: usize) -> Option<Self> {
        let classes = Some(taxa.div_ceil(CLASS)).filter(|&classes| classes > 1)?;
        let mut sample = Self { classes, taken: vec![0; row_start(taxa).div_ceil(64)] };
        // Dealt in turn, so that a class is not one genus.
        for i in 0..taxa {
            for j in (i % classes..i).step_by(classes) {
                sample.take(i as u32, j as u32);
            }
        }
        for part in parts.iter() {
            sample.give_partners(&part.columns);
        }
        sample.link(parts, taxa);
        Some(sample)
    }

    fn take(&mut self, i: u32, j: u32) {
        let at = index(i as usize, j as usize);
        self.taken[at / 64] |= 1 << (at % 64);
    }

    fn has(&self, i: u32, j: u32) -> bool {
        let at = index(i as usize, j as usize);
        self.taken[at / 64] >> (at % 64) & 1 == 1
    }

    fn give_partners(&mut self, columns: &[u32]) {
        let mut in_class = vec![0; self.classes];
        for &i in columns.iter() {
            in_class[i as usize % self.classes] += 1;
        }
        let wanted = PARTNERS.min(columns.len().saturating_sub(1));
        for (own, &i) in columns.iter().enumerate() {
            if in_class[i as usize % self.classes] <= wanted
                && columns.iter().filter(|&&j| j != i && self.has(i, j)).take(wanted).count()
                    < wanted
            {
                let spread = (1..=wanted)
                    .map(|step| (own + step * columns.len() / (wanted + 1)) % columns.len());
                for partner in spread {
                    self.take(i, columns[partner]);
                }
            }
        }
    }

    /// Sources that overlap in few taxa may have no pair of those in a class.
    fn link(&mut self, parts: &[Part<'_>], taxa: usize) {
        let mut links = Links::new(parts.len());
        for (p, part) in parts.iter().enumerate() {
            let mut is_here = vec![false; taxa];
            for &i in part.columns.iter() {
                is_here[i as usize] = true;
            }
            for (q, other) in parts[..p].iter().enumerate() {
                if links.find(p) != links.find(q) {
                    let common: Vec<u32> =
                        other.columns.iter().copied().filter(|&i| is_here[i as usize]).collect();
                    let spread: Vec<u32> = common
                        .iter()
                        .copied()
                        .step_by(
                            common.len() / LINKING_TAXA + usize::from(common.len() < LINKING_TAXA),
                        )
                        .collect();
                    for (at, &i) in spread.iter().enumerate() {
                        for &j in &spread[..at] {
                            self.take(i, j);
                        }
                    }
                    if common.len() >= LINKING_TAXA {
                        links.join(p, q);
                    }
                }
            }
        }
    }

    /// Takes some of a part's best pairs, where those taken are all holes or zeros: a gene of
    /// fragments, or of nearly identical sequences, must not pass for one that says nothing.
    pub(super) fn rescue(&mut self, part: &Part<'_>) {
        let pairs = (0..part.columns.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
        let known = pairs.filter_map(|(i, j)| Some((i, j, part.source.pair(i, j).distance()?)));
        let mut is_first = true;
        for (i, j, _) in
            known.filter(|&(.., d)| std::mem::take(&mut is_first) || d != 0.0).take(CLASS)
        {
            self.take(part.columns[i], part.columns[j]);
        }
    }

    /// Each taxon's earlier partners, ascending.
    pub(super) fn partners(&self, taxa: usize) -> Vec<Vec<u32>> {
        (0..taxa as u32).map(|i| (0..i).filter(|&j| self.has(i, j)).collect()).collect()
    }
}
