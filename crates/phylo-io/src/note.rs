use std::fmt;

/// Something that the reader assumed or set aside.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Note {
    /// This line was not UTF-8, and was read as Windows-1252.
    Windows1252(usize),
    /// This line held no data.
    SkippedLine(usize),
    /// This many distances were exactly −1 or −99, and were read as missing.
    MissingMarkers(usize),
    /// This many pairs had two different values, which were averaged.
    Averaged(usize),
    /// In what looks like Mash output, this many entries are 1, and were kept as distances.
    MashOnes(usize),
    /// The diagonal is zero, but the other values are in the range of percent identities.
    PerhapsIdentity,
    /// Subreplicate counts differ from pair to pair; only whether they are zero was used.
    UnusedCounts,
    /// Of several columns in a pair list, this one, from 1, was taken as the value.
    ValueColumn(usize),
    /// Column names differ from the rows' by case, or as R rewrites them. The rows' were kept.
    RewrittenNames,
    /// The genes come from this character partition, the finest of several or the only one.
    Charpartition(String),
    /// Character sets overlap, so each site went to the smallest set that has it.
    OverlappingCharsets,
    /// One half of the square was all zeros, and was read as empty.
    ZeroHalf,
    /// The alignment has both DNA and protein parts.
    MixedAlphabets,
    /// This line excludes sites or taxa, and was not applied.
    IgnoredExclusion(usize),
    /// This many sets of amino acids, like `{AG}`, were read as unknown.
    StateSets(usize),
    /// The text from this line to the next NEXUS block is in none, and was not read.
    OutsideBlocks(usize),
    /// Trees have weights, first on this line, which were not used.
    TreeWeights(usize),
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Windows1252(line) => {
                write!(f, "line {line} is not UTF-8, and was read as Windows-1252")
            }
            Self::SkippedLine(line) => write!(f, "line {line} was skipped as a title or remark"),
            Self::MissingMarkers(count) => {
                write!(f, "distances of exactly -1 or -99 were read as missing: {count}")
            }
            Self::Averaged(count) => {
                write!(f, "pairs with two different values were averaged: {count}")
            }
            Self::MashOnes(count) => write!(
                f,
                "this looks like Mash output, where 1 means that nothing is shared; entries \
                 of 1 kept as distances: {count}"
            ),
            Self::PerhapsIdentity => f.write_str(
                "the values are in the range of percent identities; they were read as \
                 distances since the diagonal is 0",
            ),
            Self::ZeroHalf => {
                f.write_str("one half of the square is all zeros, and was read as empty")
            }
            Self::MixedAlphabets => f.write_str(
                "DNA and protein are mixed: the whole counts as protein, and only genes of 50 \
                 sites or more are recognised as DNA",
            ),
            Self::IgnoredExclusion(line) => write!(
                f,
                "line {line} excludes sites or taxa, and was not applied; take them out of the \
                 file, or put the sites in no gene"
            ),
            Self::OutsideBlocks(line) => {
                write!(f, "the text from line {line} is in no NEXUS block, and was not read")
            }
            Self::TreeWeights(line) => {
                write!(f, "line {line} gives a tree a weight, but every tree counts the same")
            }
            Self::UnusedCounts => f.write_str(
                "subreplicate counts mark missing distances, but are not used as weights",
            ),
            Self::ValueColumn(column) => {
                write!(f, "column {column} was read as the value of each pair")
            }
            Self::RewrittenNames => f.write_str(
                "column names differ from the rows' by case, or as R rewrites them; the rows' \
                 were kept",
            ),
            Self::Charpartition(name) => {
                write!(f, "genes are those of the finest charpartition, '{name}'")
            }
            Self::OverlappingCharsets => {
                f.write_str("charsets overlap, so each site went to the smallest one that has it")
            }
            Self::StateSets(count) => {
                write!(f, "sets of amino acids, like {{AG}}, were read as unknown: {count}")
            }
        }
    }
}
