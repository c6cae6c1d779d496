//! Why something is suspect, or was left out.

use std::{fmt, ops::Range};

/// Why something is suspect, or was left out. [`Display`](fmt::Display) puts it in plain words.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Reason {
    /// It is farther from every sequence than the other genes allow.
    Far,
    /// It is nearest to the first taxon, where the other genes put it by the second.
    Misplaced(String, String),
    /// It is the other strand.
    Reversed,
    /// These sites, counted from 0, do not match the others.
    BadSites(Range<usize>),
    /// It has only this many known sites.
    NearlyEmpty(usize),
    /// So many of its so many sequences are suspect.
    ManySuspects(usize, usize),
    /// It is among [`exclude`](crate::Options::exclude).
    Excluded,
    /// It has so many known sites, under [`min_sites`](crate::Options::min_sites).
    FewSites(usize),
    /// It is in so many genes, under [`min_genes`](crate::Options::min_genes).
    FewGenes(usize),
    /// It has so many taxa, under [`min_taxa`](crate::Options::min_taxa).
    FewTaxa(usize),
    /// A gene's nearest neighbors are strangers in the other genes, as if its names were shuffled.
    Shuffled,
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Far => f.write_str("far from everything"),
            Self::Misplaced(nearest, expected) => {
                write!(f, "nearest to {nearest} where the other genes put it by {expected}")
            }
            Self::Reversed => f.write_str("reverse-complemented"),
            Self::BadSites(sites) => write!(f, "bad in sites {} to {}", sites.start + 1, sites.end),
            Self::NearlyEmpty(1) => f.write_str("nearly empty: 1 known site"),
            Self::NearlyEmpty(known) => write!(f, "nearly empty: {known} known sites"),
            Self::ManySuspects(some, all) => write!(f, "suspect in {some} of its {all} sequences"),
            Self::Shuffled => f.write_str(
                "its neighbors are strangers in the other genes; are its names shuffled?",
            ),
            Self::Excluded => f.write_str("listed for exclusion"),
            Self::FewSites(sites) => write!(f, "too few known sites: {sites}"),
            Self::FewGenes(genes) => write!(f, "in too few genes: {genes}"),
            Self::FewTaxa(taxa) => write!(f, "too few taxa: {taxa}"),
        }
    }
}

/// A sequence, gene or taxon that was left out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct LeftOut {
    /// `None` for all genes.
    pub gene: Option<String>,
    /// `None` for all taxa.
    pub taxon: Option<String>,
    /// Why.
    pub reason: Reason,
}
