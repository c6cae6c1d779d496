//! What the titles of a table of names say.

pub(super) const SAMPLE: [&str; 7] =
    ["sample", "individual", "specimen", "sequence", "tip", "leaf", "run"];
/// A `taxon_id` is a number, so the titles that are sure to be of names come first.
pub(super) const SPECIES: [&str; 8] = [
    "species",
    "organism",
    "scientific",
    "scientificname",
    "specificepithet",
    "epithet",
    "taxon",
    "taxa",
];
pub(super) const GENE: [&str; 3] = ["gene", "locus", "partition"];
/// These name a row of any kind, alone or after one of the others.
pub(super) const ANY: [&str; 6] = ["id", "name", "label", "code", "accession", "voucher"];

/// The first column whose title is one of `words`, the earlier ones first. `Sample ID` is a title,
/// and `sample_1` is none.
pub(super) fn find(cells: &[impl AsRef<str>], words: &[&str]) -> Option<usize> {
    let is_titled = |cell: &str, word: &str| {
        let cell = cell.to_ascii_lowercase();
        let mut own = cell.split([' ', '_', '.', '-']).filter(|part| !part.is_empty());
        own.next() == Some(word) && own.all(|part| ANY.contains(&part))
    };
    words.iter().find_map(|word| cells.iter().position(|cell| is_titled(cell.as_ref(), word)))
}

/// Whether a cell says only that the species or group is not known.
pub(super) fn is_placeholder(cell: &str) -> bool {
    const WHOLE: [&str; 9] = ["", "?", "-", "na", "n/a", "#n/a", "nan", "none", "null"];
    const FIRST_WORDS: [&str; 9] = [
        "not",
        "sp",
        "unassigned",
        "unclassified",
        "uncultured",
        "undetermined",
        "unidentified",
        "unknown",
        "unplaced",
    ];
    let cell = cell.trim().to_lowercase();
    // QIIME and GTDB put the rank first, as in `g__Formica`.
    let name =
        cell.split_once("__").filter(|(rank, _)| rank.len() == 1).map_or(&*cell, |(_, name)| name);
    let name = name.replace(['_', '.'], " ");
    let mut words = name.split_whitespace();
    let first = words.next().unwrap_or_default();
    let last = words.next_back().unwrap_or(first);
    // A number tells one unnamed species from another, as in `sp. 2`.
    let is_numbered = name.contains(|symbol: char| symbol.is_ascii_digit());
    WHOLE.contains(&name.trim())
        || FIRST_WORDS.contains(&first) && !is_numbered
        || ["sp", "spp", "indet"].contains(&last)
        || name.contains("incertae sedis")
        || name.contains("inc  sed")
}
