//! What tells one run's files from another's.

use std::fmt;

use crate::gene::{Data, Gene, name_order};

/// FNV-1a, which is the same on every machine and in every version.
#[derive(Clone, Copy)]
pub(crate) struct Fingerprint(u64);

impl Fingerprint {
    pub(crate) fn new() -> Self {
        Self(0xcbf2_9ce4_8422_2325)
    }

    pub(crate) fn with(mut self, pieces: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
        for piece in pieces {
            for &byte in piece.as_ref() {
                self.0 = (self.0 ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
            }
        }
        self
    }

    /// With the genes' taxa and data, as stored replicates have them.
    pub(crate) fn with_genes(mut self, genes: &[Gene]) -> Self {
        for gene in name_order(genes).into_iter().map(|at| &genes[at]) {
            self = self.with(gene.taxa().name_order().iter().map(|&i| &gene.taxa()[i]));
            self = match &*gene.data {
                Data::Alignment(alignment) => self.with(alignment.rows().map(|(_, row)| row)),
                Data::Tree(tree) => self.with([tree.sorted().to_string()]),
                Data::Matrix(matrix) => self.with(matrix.known().map(|(.., d)| d.to_le_bytes())),
            };
        }
        self
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}
