//! FASTA headers like `>Formica rufa`, whose first word is only a genus.

use std::collections::{HashMap, HashSet};

/// Words that start a description, and have the form of an epithet.
const DESCRIPTIONS: [&str; 24] = [
    "chloroplast",
    "chromosome",
    "clone",
    "complete",
    "consensus",
    "contig",
    "cytochrome",
    "exon",
    "gene",
    "genome",
    "hypothetical",
    "internal",
    "intron",
    "isolate",
    "locus",
    "mitochondrial",
    "mitochondrion",
    "partial",
    "plastid",
    "protein",
    "putative",
    "sequence",
    "strain",
    "voucher",
];

/// The genus and epithet that a header seems to start with.
pub(crate) fn of_header(header: &str) -> Option<[String; 2]> {
    let mut words = header.split_whitespace();
    let (genus, epithet) = (words.next()?, words.next()?.split(['|', ',', ';', '_']).next()?);
    let is_lower = |word: &str| word.chars().all(|c| c.is_lowercase() || c == '-');
    let is_genus = genus
        .strip_prefix(char::is_uppercase)
        .is_some_and(|rest| is_lower(rest.trim_end_matches('.')));
    (is_genus && epithet.len() > 2 && is_lower(epithet) && !DESCRIPTIONS.contains(&epithet))
        .then(|| [genus.into(), epithet.into()])
}

/// Drops second words that most of a file's `rows` share: those describe the gene.
pub(crate) fn drop_descriptions(headers: &mut Vec<[String; 2]>, rows: usize) {
    let mut counts = HashMap::<String, usize>::new();
    headers.iter().for_each(|[_, word]| *counts.entry(word.clone()).or_default() += 1);
    headers.retain(|[_, word]| counts[word] == 1 || 2 * counts[word] <= rows);
}

/// The genera that have different epithets in different files.
pub(crate) fn with_several_epithets<'a>(
    headers: impl Iterator<Item = &'a [String; 2]>,
) -> HashSet<String> {
    let mut first = HashMap::new();
    let differs = |[genus, epithet]: &&'a [String; 2]| {
        *first.entry(genus.clone()).or_insert(epithet.clone()) != *epithet
    };
    headers.filter(differs).map(|[genus, _]| genus.clone()).collect()
}
