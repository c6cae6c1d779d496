//! A gene as a search takes it.

use std::borrow::Cow;

use phylo_core::{Alignment, Alphabet};

use super::parameters::Setting;
use crate::{
    Error, ModelChoice,
    model::{Free, check_range, invalid, variable_sites},
};

/// Constant sites that an alignment of variable sites leaves out.
///
/// ```
/// use phylo_ml::{ConstantSites, Refiner, phylo_core::Alignment};
///
/// let snps = Alignment::new([("a", "AACG"), ("b", "AATG"), ("c", "GCCG"), ("d", "GCCA")])?;
/// let refiner = Refiner::new().constant_sites(ConstantSites::Counted([250; 4]));
/// let tree = refiner.refine([&snps], &"((a,b),c,d);".parse()?)?.tree;
/// let length: f64 = tree.branches().filter_map(|node| tree.length(node)).sum();
/// assert!((length - 0.004).abs() < 1e-4); // four changes in 1,004 sites
///     
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ConstantSites {
    /// None were left out.
    #[default]
    Present,
    /// So many of A, C, G and T were left out. Several genes share them by their lengths.
    Counted([u64; 4]),
    /// An unknown number was left out. Each site's likelihood is divided by the chance that a site
    /// varies (Lewis 2001, <https://doi.org/10.1080/106351501753462876>). Any constant sites that
    /// are there are left out too.
    Unknown,
}

impl ConstantSites {
    /// Whether these look like lists of variable sites, as snp-sites, snippy and vcf2phylip write.
    ///
    /// In those, nearly every site has exactly two bases. Sequences that have diverged so far that
    /// few sites are constant have three or four at many.
    ///
    /// ```
    /// use phylo_ml::{ConstantSites, phylo_core::Alignment};
    ///
    /// let snps = Alignment::new(
    ///     [("a", "AAC"), ("b", "AGC"), ("c", "GGT"), ("d", "GAT")]
    ///         .map(|(name, row)| (name, row.repeat(10))),
    /// )?;
    /// assert!(ConstantSites::seem_missing([&snps]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn seem_missing<'a>(genes: impl IntoIterator<Item = &'a Alignment>) -> bool {
        /// Sites looked at in one gene, and in all; and the fewest that can tell.
        const OF_A_GENE: usize = 200;
        const ENOUGH: usize = 600;
        const FEWEST: usize = 20;
        let (mut with_bases, mut cells, mut unknown) = ([0; 5], 0, 0);
        for gene in genes {
            if gene.alphabet() != Alphabet::Dna {
                return false;
            }
            // Under four sequences can hardly have three bases.
            let step = gene.site_count().div_ceil(OF_A_GENE).max(1);
            for site in (0..gene.site_count()).step_by(step).filter(|_| gene.taxa().len() >= 4) {
                let mut bases = 0;
                for set in gene.rows().map(|(_, row)| Alphabet::Dna.state_set(row[site])) {
                    bases |= if set.count_ones() <= 2 { set } else { 0 };
                    (cells, unknown) = (cells + 1, unknown + usize::from(set.count_ones() > 2));
                }
                with_bases[bases.count_ones() as usize] += 1;
            }
            if with_bases.iter().sum::<usize>() >= ENOUGH {
                break;
            }
        }
        let (constant, variable) = (with_bases[1], with_bases[2..].iter().sum::<usize>());
        let share_of_variable = |sites: usize| sites as f64 / variable as f64;
        // A list made against a reference has some sites at which all the samples agree, and more
        // where the only call of the other base is missing.
        let excused = 0.25 + 1.25 * (unknown as f64 / cells.max(1) as f64).min(0.2);
        let is_mostly_snps =
            share_of_variable(constant) <= excused && share_of_variable(with_bases[2]) >= 0.8;
        // Divergence that left two bases at this many sites would leave some 5% of all constant.
        let has_none =
            variable >= 5 * FEWEST && constant == 0 && share_of_variable(with_bases[2]) >= 0.4;
        variable >= FEWEST && is_mostly_snps || has_none
    }
}

/// The same for one gene.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Unseen {
    Nothing,
    Counted([f64; 4]),
    /// It has so many variable sites.
    Unknown(f64),
}

pub(super) struct Gene<'a> {
    /// Without the taxa that have no data.
    pub(super) rows: Cow<'a, Alignment>,
    /// What the search starts from.
    pub(super) setting: Setting,
    pub(super) free: Free,
    pub(super) unseen: Unseen,
}

impl<'a> Gene<'a> {
    /// `share` is its part of the study's sites.
    pub(super) fn new(
        alignment: &'a Alignment,
        choice: &ModelChoice,
        rate: f64,
        (constant, share): (ConstantSites, f64),
    ) -> Result<Self, Error> {
        let is_present =
            |row: &[u8]| row.iter().any(|&symbol| alignment.alphabet().is_informative(symbol));
        let mut rows = Cow::Borrowed(alignment);
        let mut choice = choice.clone();
        let unseen = match constant {
            ConstantSites::Present => Unseen::Nothing,
            ConstantSites::Counted(_) if alignment.alphabet() != Alphabet::Dna => {
                return Err(invalid(
                    "constant sites",
                    "they are counted for DNA, not proteins".into(),
                ));
            }
            ConstantSites::Counted(counts) => {
                let counts = counts.map(|count| share * count as f64);
                choice = choice.counting(alignment, counts);
                Unseen::Counted(counts)
            }
            ConstantSites::Unknown if choice.has_invariant() => {
                return Err(invalid(
                    "invariant sites",
                    "there are none among variable sites".into(),
                ));
            }
            ConstantSites::Unknown => {
                rows = Cow::Owned(alignment.select_sites(&variable_sites(alignment))?);
                Unseen::Unknown(rows.site_count() as f64)
            }
        };
        if !rows.rows().all(|(_, row)| is_present(row)) {
            rows = Cow::Owned(rows.without_absent_taxa());
        }
        let (model, free) = choice.start(&rows)?;
        let rate = check_range("gene rate", rate, 1e-9, 1e9)?;
        Ok(Self { rows, setting: Setting { model, rate }, free, unseen })
    }

    /// Its say in the mean rate: its sites, if it has two taxa or more.
    pub(super) fn weight(&self) -> f64 {
        if self.rows.taxa().len() < 2 { f64::MIN_POSITIVE } else { self.rows.site_count() as f64 }
    }
}
