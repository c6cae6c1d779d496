//! What the titles of a table of names say.

pub(super) const SAMPLE: [&str; 6] =
    ["sample", "individual", "specimen", "sequence", "tip", "leaf"];
pub(super) const SPECIES: [&str; 3] = ["species", "taxon", "taxa"];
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
