//! A gene as a search takes it.

use std::borrow::Cow;

use phylo_core::{Alignment, Alphabet};

use crate::{
    Error, Model, ModelChoice, ModelName,
    error::{check_range, invalid},
    model::{Open, Rates, variable_sites},
};

/// What a gene has of its own.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct GeneModel {
    pub(crate) model: Model,
    /// What it multiplies the tree's lengths by.
    pub(crate) rate: f64,
}

/// Constant sites that an alignment of variable sites leaves out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
#[doc(alias = "ascertainment", alias = "SNP")]
pub enum ConstantSites {
    /// None were left out.
    #[default]
    Present,
    /// So many of A, C, G and T were left out. Several genes share them by their lengths.
    Counted([u64; 4]),
    /// An unknown number was left out. Each site's likelihood is divided by the chance that a site
    /// varies among the taxa that have data there (Lewis 2001,
    /// <https://doi.org/10.1080/106351501753462876>). Any constant sites that are there are left
    /// out too.
    Unknown,
}

/// The fewest variable sites that can show whether constant ones were left out.
const FEWEST_TELLING: usize = 20;

impl ConstantSites {
    /// Whether these look like lists of variable sites, as snp-sites, snippy and vcf2phylip write,
    /// or like a matrix of morphological characters.
    ///
    /// In those, nearly every site has exactly two states. Sequences that have diverged so far that
    /// few sites are constant have three or four at many.
    pub fn seem_missing<'a>(genes: impl IntoIterator<Item = &'a Alignment>) -> bool {
        /// Sites looked at in one gene, and in all. They come in runs, so that every codon position
        /// has its share.
        const RUNS: usize = 40;
        const RUN: usize = 6;
        const ENOUGH: usize = 720;

        let mut with_states = [0; 5];
        let (mut cells, mut unknown) = (0, 0);
        for gene in genes {
            let alphabet = gene.alphabet();
            if alphabet == Alphabet::Protein {
                return false;
            } else if gene.taxa().len() < 4 {
                // So few sequences can hardly have three bases.
                continue;
            }
            let step = gene.site_count().div_ceil(RUNS).max(RUN);
            for site in (0..gene.site_count()).filter(|site| site % step < RUN) {
                let mut states = 0;
                for (_, row) in gene.rows() {
                    let set = alphabet.state_set(row[site]);
                    if alphabet.is_informative(row[site]) && set.count_ones() <= 2 {
                        states |= set;
                    } else {
                        unknown += 1;
                    }
                }
                cells += gene.taxa().len();
                with_states[states.count_ones() as usize] += 1;
            }
            if with_states.iter().sum::<usize>() >= ENOUGH {
                break;
            }
        }

        let (constant, variable) = (with_states[1], with_states[2..].iter().sum::<usize>());
        let share_of_variable = |sites: usize| sites as f64 / variable as f64;
        // A list made against a reference has some sites at which all the samples agree, and more
        // where the only call of the other base is missing.
        let excused = 0.25 + 1.25 * (unknown as f64 / cells.max(1) as f64).min(0.2);
        let is_mostly_snps =
            share_of_variable(constant) <= excused && share_of_variable(with_states[2]) >= 0.8;
        // Divergence that left two bases at this many sites would leave some 5% of all constant.
        let has_none = variable >= 5 * FEWEST_TELLING
            && constant == 0
            && share_of_variable(with_states[2]) >= 0.4;
        variable >= FEWEST_TELLING && is_mostly_snps || has_none
    }
}

/// The constant sites that one gene lacks.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Unseen {
    Nothing,
    Counted([f64; 4]),
    /// Lewis's correction, for the taxa that each site has or else for all.
    Unknown {
        by_site: bool,
    },
}

pub(crate) struct Gene<'a> {
    /// Without the taxa that have no data, and the sites that the correction leaves out.
    pub(crate) rows: Cow<'a, Alignment>,
    /// The model as it was asked for.
    pub(crate) choice: &'a ModelChoice,
    /// What the search starts from.
    pub(crate) start: GeneModel,
    pub(crate) open: Open,
    pub(crate) unseen: Unseen,
}

impl<'a> Gene<'a> {
    /// `share` is its part of the study's sites.
    pub(crate) fn new(
        alignment: &'a Alignment,
        choice: &'a ModelChoice,
        rate: f64,
        constant: ConstantSites,
        share: f64,
    ) -> Result<Self, Error> {
        let alphabet = alignment.alphabet();
        let unseen = match constant {
            _ if choice.lewis => Unseen::Unknown { by_site: false },
            ConstantSites::Present => Unseen::Nothing,
            ConstantSites::Counted(_) if alphabet != Alphabet::Dna => {
                return Err(invalid("constant sites", "they are counted only for DNA".into()));
            }
            ConstantSites::Counted(counts) => Unseen::Counted(counts.map(|n| share * n as f64)),
            ConstantSites::Unknown => Unseen::Unknown { by_site: true },
        };

        let mut rows = Cow::Borrowed(alignment);
        if let Unseen::Unknown { .. } = unseen {
            if choice.has_invariant() {
                let problem = "there are none among variable sites".into();
                return Err(invalid("invariant sites", problem));
            }
            rows = Cow::Owned(alignment.select_sites(&variable_sites(alignment))?);
        }
        let has_data = |row: &[u8]| row.iter().any(|&symbol| alphabet.is_informative(symbol));
        if !rows.rows().all(|(_, row)| has_data(row)) {
            rows = Cow::Owned(rows.without_absent_taxa());
        }

        let (model, open) = choice.for_tree(&rows).start(&rows, unseen.counts())?;
        let rate = check_range("gene rate", rate, 1e-9, 1e9)?;
        Ok(Self { rows, choice, start: GeneModel { model, rate }, open, unseen })
    }

    pub(crate) fn selects_model(&self) -> bool {
        self.choice.name == ModelName::Bic || self.doubts_gamma()
    }

    /// SNPs that each changed once fit any gamma shape, and the tree's length would go with it. So
    /// they keep the usual gamma rates only if those gain.
    pub(crate) fn doubts_gamma(&self) -> bool {
        matches!(self.unseen, Unseen::Unknown { .. })
            && self.choice.rates == Rates::Usual
            && self.open.rates
    }

    /// Its say in the mean rate: its sites, if it has two taxa or more.
    pub(crate) fn weight(&self) -> f64 {
        if self.rows.taxa().len() < 2 { f64::MIN_POSITIVE } else { self.rows.site_count() as f64 }
    }
}

impl Unseen {
    pub(crate) fn counts(self) -> [f64; 4] {
        if let Self::Counted(counts) = self { counts } else { [0.0; 4] }
    }
}
