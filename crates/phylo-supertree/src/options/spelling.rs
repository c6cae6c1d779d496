//! The values of options as words, which the command, Python and the JSON all use.

use std::{fmt, str::FromStr};

use phylo_agglom::Method;
use phylo_sdm::{Method as Combine, Weighting};

/// An option whose values are a few words.
pub trait Spelled: Copy + PartialEq + Send + Sync + 'static {
    /// Each word, with its value and what it means.
    const WORDS: &'static [(&'static str, Self, &'static str)];

    /// The value's word.
    fn word(self) -> &'static str {
        Self::WORDS.iter().find(|own| own.1 == self).map_or("", |own| own.0)
    }

    /// The value of a word.
    ///
    /// # Errors
    /// A message that lists the words.
    fn from_word(word: &str) -> Result<Self, String> {
        let found = Self::WORDS.iter().find(|own| own.0.eq_ignore_ascii_case(word.trim()));
        let words = || Vec::from_iter(Self::WORDS.iter().map(|own| own.0)).join(", ");
        found.map(|own| own.1).ok_or_else(|| format!("'{word}' is not one of {}", words()))
    }
}

/// Declares an enum whose variants have a word each. Their documentation is also their help.
macro_rules! spelled {
    ($(#[$meta:meta])* $name:ident { $($(#[doc = $help:literal])+ $variant:ident = $word:literal,)+ }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
        #[non_exhaustive]
        pub enum $name {
            $($(#[doc = $help])+ #[cfg_attr(feature = "serde", serde(rename = $word))] $variant,)+
        }

        impl Spelled for $name {
            const WORDS: &'static [(&'static str, Self, &'static str)] =
                &[$(($word, Self::$variant, concat!($($help),+)),)+];
        }

        impl FromStr for $name {
            type Err = String;

            fn from_str(word: &str) -> Result<Self, String> {
                Self::from_word(word)
            }
        }
    };
}

spelled! {
    /// How the tree is searched for.
    Refine {
        /// The best search that we know for the input, which may improve.
        Auto = "auto",
        /// No search: the distance tree, or the shape of the start tree.
        None = "none",
        /// Likelihood, up to the nearest optimum.
        Likelihood = "ml",
        /// Likelihood, until it has long stopped gaining.
        ThoroughLikelihood = "ml-thorough",
        /// Weighted least squares on the distances.
        LeastSquares = "ls",
        /// For trees that conflict by lineage sorting: compares each with the species tree.
        GeneTrees = "gene-trees",
        /// For trees that overlap in part: keeps as many of their branches as it can.
        SourceTrees = "source-trees",
    }
}

spelled! {
    /// What the copies of a species in a gene are taken to be.
    Copies {
        /// Whichever they look like; the plan says which.
        Auto = "auto",
        /// Individuals, whose distances are averaged.
        Individuals = "individuals",
        /// Paralogs: each gene's tree is cut at its duplications.
        Paralogs = "paralogs",
    }
}

spelled! {
    /// How a gene tree becomes distances.
    Edges {
        /// Both ways, keeping the tree that the gene trees agree with more.
        Auto = "auto",
        /// The branch lengths along each path are summed.
        Lengths = "lengths",
        /// The branches along each path are counted, which resists long branches.
        Topology = "topology",
    }
}

spelled! {
    /// What a bootstrap replicate draws with replacement.
    Resample {
        /// Sites if every gene is an alignment, and otherwise genes.
        Auto = "auto",
        /// The sites within each gene.
        Sites = "sites",
        /// Whole genes. This also measures their conflict, but needs many.
        Genes = "genes",
        /// Genes, and then the sites of each.
        Both = "both",
    }
}

impl Spelled for Method {
    const WORDS: &'static [(&'static str, Self, &'static str)] = &[
        ("nj", Self::Nj, "NJ*"),
        ("bionj", Self::Bionj, "BIONJ*"),
        ("mvr", Self::Mvr, "MVR*, which uses variances"),
        ("unj", Self::Unj, "UNJ*"),
        ("weighbor", Self::Weighbor, "Weighbor, for a complete matrix"),
    ];
}

impl Spelled for Combine {
    const WORDS: &'static [(&'static str, Self, &'static str)] = &[
        ("auto", Self::Auto, "The best that we know: today weighted, adapted for large studies"),
        ("sdm", Self::Sdm, "SDM as published, with sequence lengths as weights"),
        ("sdm-scale", Self::SdmScale, "SDM*, which only scales each gene"),
        ("acs", Self::Acs, "ACS97, which divides each gene by its largest distance"),
        ("weighted", Self::Weighted, "Weights each distance by its information"),
    ];
}

impl Spelled for Weighting {
    const WORDS: &'static [(&'static str, Self, &'static str)] = &[
        ("length", Self::Length, "The gene's sites"),
        ("length-per-taxon", Self::LengthPerTaxon, "Its sites over its taxa"),
        ("length-per-pair", Self::LengthPerPair, "Its sites over its pairs of taxa"),
        ("equal", Self::Equal, "The same for all"),
    ];
}

/// The kinds of support that need no new trees. They parse from a list such as `alrt,ufboot`, or
/// from `none`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Supports {
    /// For alignments: [SH-like aLRT and aBayes](phylo_ml::Alrt).
    pub alrt: bool,
    /// For alignments: the [ultrafast bootstrap](phylo_ml::Refiner::ultrafast_bootstrap).
    pub ufboot: bool,
    /// For gene trees: the [local posterior](phylo_coalescent::quartet_support). For distances: the
    /// [share of quartets that agree](phylo_fit::quartet_support).
    pub quartets: bool,
}

impl FromStr for Supports {
    type Err = String;

    fn from_str(list: &str) -> Result<Self, String> {
        let mut kinds = Self::default();
        for word in list.split(',') {
            match word.trim().to_lowercase().as_str() {
                "alrt" => kinds.alrt = true,
                "ufboot" => kinds.ufboot = true,
                "quartets" => kinds.quartets = true,
                "none" if !list.contains(',') => {}
                _ => return Err("expected none, or some of alrt, ufboot and quartets".into()),
            }
        }
        Ok(kinds)
    }
}

impl fmt::Display for Supports {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut kinds =
            vec![("alrt", self.alrt), ("ufboot", self.ufboot), ("quartets", self.quartets)];
        kinds.retain(|kind| kind.1);
        let words = Vec::from_iter(kinds.iter().map(|kind| kind.0)).join(",");
        f.write_str(if words.is_empty() { "none" } else { &words })
    }
}

/// Reads an amount of memory, such as `2G`, `1.5GB`, `500m` or a number of bytes. A K is 1,024.
///
/// # Errors
/// If it is no such amount.
pub fn parse_size(text: &str) -> Result<u64, &'static str> {
    let bytes = parse_size::Config::new().with_binary().parse_size(text.trim());
    bytes.ok().filter(|&bytes| bytes > 0).ok_or("expected an amount such as 2G or 500M")
}

/// An amount as [`parse_size()`] reads it, rounded up to two digits.
pub fn format_size(bytes: u64) -> String {
    let (megabytes, tenths) = (bytes.div_ceil(1 << 20), bytes.div_ceil((1 << 30) / 10 + 1));
    match megabytes {
        ..100 => format!("{megabytes}M"),
        100..=990 => format!("{}M", megabytes.next_multiple_of(10)),
        _ => format!("{}.{}G", tenths / 10, tenths % 10),
    }
}
