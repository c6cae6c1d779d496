//! What the titles of a pair list's columns say.

use std::borrow::Cow;

use crate::matrix::numbers::is_value;

/// What a column's title says that it holds, from the likeliest to be the distance to the least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Title {
    Distance,
    Identity,
    Value,
    /// R's name for the value of any table.
    Frequency,
}

impl Title {
    pub(super) fn of(cell: &str) -> Option<Self> {
        let cell = cell.to_ascii_lowercase();
        let has = |words: &[&str]| {
            cell.split(|c: char| !c.is_alphanumeric()).any(|word| words.contains(&word))
        };
        Some(match cell.as_str() {
            "d" | "snps" | "mash" => Self::Distance,
            "value" => Self::Value,
            "freq" => Self::Frequency,
            _ if has(&["dist", "distance", "distances", "divergence"]) => Self::Distance,
            _ if has(&["ani", "aai", "ident", "identity", "pident", "similarity"]) => {
                Self::Identity
            }
            _ if has(&["jaccard", "containment", "cosine"]) && !has(&["dissimilarity"]) => {
                Self::Identity
            }
            _ => return None,
        })
    }
}

pub(super) fn is_value_title(cell: &str) -> bool {
    Title::of(cell).is_some()
}

pub(super) fn is_word(cell: &str) -> bool {
    !cell.starts_with(|c: char| c.is_ascii_digit() || "-.".contains(c)) && !is_value(cell)
}

/// Similarities that are seldom the column wanted, and are no distance if they are chosen.
const RELATEDNESS: [&str; 7] = ["kinship", "relatedness", "pi", "dst", "ibs", "correlation", "phi"];

/// Words for what stands beside a distance: counts, errors and tests.
const ASIDES: [&str; 27] = [
    "n", "nsnp", "nsnps", "nsites", "num", "number", "count", "sites", "length", "len", "overlap",
    "shared", "matches", "hashes", "coverage", "cov", "weight", "se", "sd", "stderr", "error",
    "var", "variance", "pvalue", "pval", "evalue", "obs",
];

/// Distances that are called by their formula.
const FORMULAS: [&str; 14] =
    ["p", "raw", "jc", "jc69", "k2p", "k80", "f81", "f84", "tn93", "gtr", "ml", "fst", "dxy", "ks"];

fn has_word(title: &str, words: &[&str]) -> bool {
    let title = title
        .to_ascii_lowercase()
        .replace("-value", "value")
        .replace("_value", "value")
        .replace(".value", "value");
    title.split(|c: char| !c.is_alphanumeric()).any(|word| words.contains(&word))
}

pub(super) fn is_distance(title: &str) -> bool {
    has_word(title, &["dist", "distance", "distances", "divergence", "dissimilarity"])
}

pub(super) fn is_similarity(title: &str) -> bool {
    Title::of(title).map_or(has_word(title, &RELATEDNESS), |title| title == Title::Identity)
}

/// Whether a column of numbers may be taken for the distance, beside the `others` of numbers.
pub(super) fn is_plain_choice<'a>(title: &str, mut others: impl Iterator<Item = &'a str>) -> bool {
    let lower = title.to_ascii_lowercase();
    is_value_title(title)
        || ["dist", "div"].iter().any(|part| lower.contains(part))
        || has_word(title, &FORMULAS)
        || !has_word(title, &ASIDES) && others.all(|other| has_word(other, &ASIDES))
}

/// The columns of PLINK's and KING's individuals, which have their families between them.
pub(super) fn individuals(titles: &[Cow<'_, str>]) -> Option<[usize; 2]> {
    let find = |number: char| {
        titles.iter().position(|title| {
            title
                .trim_start_matches('#')
                .strip_suffix(number)
                .is_some_and(|stem| ["IID", "ID"].contains(&stem))
        })
    };
    Some([find('1')?, find('2')?]).filter(|&[first, second]| second == first + 2)
}

/// The only two columns whose titles end in `name`, as sourmash's, with others between them.
pub(super) fn named(titles: &[Cow<'_, str>]) -> Option<[usize; 2]> {
    let is_name = |&at: &usize| titles[at].to_ascii_lowercase().ends_with("_name");
    let places: [usize; 2] = Vec::from_iter((0..titles.len()).filter(is_name)).try_into().ok()?;
    (places[1] > places[0] + 1 && titles.iter().any(|title| is_value_title(title)))
        .then_some(places)
}
