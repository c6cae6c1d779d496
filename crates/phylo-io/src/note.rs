use std::fmt;

/// Something that the reader assumed or set aside.
///
/// ```
/// use phylo_io::{Note, Reader};
///
/// let document = Reader::new().read("pairs", "ant bee 0.1\nant cow -99".as_bytes())?;
/// assert_eq!(document.notes, [Note::MissingMarkers(1)]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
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

    /// The diagonal is zero, but the other values are in the range of percent identities.
    PerhapsIdentity,
    /// Subreplicate counts differ from pair to pair; only whether they are zero was used.
    UnusedCounts,
    /// Of several columns in a pair list, this one, from 1, was taken as the value.
    ValueColumn(usize),
    /// Column names differ from the rows' by case, or as R rewrites them. The rows' were kept.
    RewrittenNames,
    /// The genes come from this character partition.
    Charpartition(String),
    /// Character sets overlap, so each site went to the smallest set that has it.
    OverlappingCharsets,
    /// One half of the square was all zeros, and was read as empty.
    ZeroHalf,
    /// The file excludes this many sites, which were not used.
    ExcludedSites(usize),
    /// The file deletes these taxa, which were not used.
    DeletedTaxa(Vec<String>),
    /// This many sites are in no charset, and are one more gene.
    OtherSites(usize),
    /// These headers have no sequence, and count as taxa that lack the gene.
    EmptyRecords(Vec<String>),
    /// The species were taken from the map's column with this title.
    SpeciesColumn(String),
    /// The genes were taken from this file, which was among the inputs.
    PartitionsFrom(String),
    /// This file, which is beside the alignment, seems to have its genes, and was not used.
    PartitionsBeside(String),
    /// This many sets of amino acids, like `{AG}`, were read as unknown.
    StateSets(usize),
    /// The text from this line to the next NEXUS block is in none, and was not read.
    OutsideBlocks(usize),
    /// The largest distance stands for "too far to measure", and was read as missing.
    /// [`Values::Distance`](crate::Values::Distance) keeps it.
    #[non_exhaustive]
    Ceiling {
        /// That distance, in decimals.
        value: String,
        /// How many pairs have it.
        pairs: usize,
    },
    /// This many values reached the ceiling that was given, and were read as missing.
    Saturated(usize),
    /// Where other pairs are given both ways, this many are known in one direction only.
    OneDirection(usize),
    /// The names of a matrix were taken from this file.
    NamesFrom(String),
    /// This symbol was read as a gap.
    ReadAsGap(char),
    /// A `.` was read as the first sequence's symbol.
    DotsAreMatches,
    /// What was made of a VCF's records.
    #[non_exhaustive]
    Variants {
        /// The sites that were read.
        sites: usize,
        /// Records that failed a filter.
        filtered: usize,
        /// Records of an indel or a structural variant.
        not_snps: usize,
        /// Calls that are missing in whole or in part.
        missing_calls: usize,
    },
    /// This NEXUS block was not read.
    SkippedBlock(String),
    /// This many columns of a mixed matrix are neither DNA nor protein, and were read as unknown.
    OtherCharacters(usize),

    /// A range on this line runs a few sites past the alignment, and was cut at its end.
    Overshoot(usize),

    /// Marks such as PAML's `#1`, or MEGA's `{group}`, were taken off this many names or branches.
    DroppedMarks(usize),
    /// Text after a tree, first on this line, was not read.
    AfterTree(usize),
    /// MAFFT's mark of a reversed sequence, `_R_`, was taken off these names.
    Reversed(Vec<String>),
    /// The map or the pattern says nothing of these names, which were kept.
    UnmatchedNames(Vec<String>),
    /// These species have several samples or copies in one alignment, tree or matrix.
    SeveralSamples(Vec<String>),
    /// These names have the header's second word too, as its first is a genus of several species.
    Binomials(Vec<String>),
    /// These names had their file's name at one end, which was taken off.
    Tags(Vec<String>),
    /// These names are written with spaces in some places, and are one taxon.
    Underscores(Vec<String>),
    /// Names seem to carry a gene's name or a tag, so that one species counts as several.
    #[non_exhaustive]
    TaggedNames {
        /// Some names that seem to be one species.
        example: Vec<String>,
        /// A pattern that takes the tags off, unless it would also merge other names.
        pattern: Option<String>,
    },
    /// Names seem to be numbered samples of fewer species.
    #[non_exhaustive]
    NumberedSamples {
        /// Some names that seem to be one species.
        example: Vec<String>,
        /// A pattern that takes the numbers off.
        pattern: String,
    },
    /// These files hold no data that we read, and were skipped. Each comes with the reason.
    SkippedFiles(Vec<(String, String)>),
    /// These subfolders were not read. See [`Reader::recursive`](crate::Reader::recursive).
    SkippedFolders(Vec<String>),
    /// An input was not used, as others have its data.
    #[non_exhaustive]
    LeftOut {
        /// That input: a concatenation, a copy, or a tree or matrix made from an alignment.
        input: String,
        /// The others.
        others: Vec<String>,
    },
    /// Two alignments have some stretches of sequence in common. Both were used.
    #[non_exhaustive]
    CountedTwice {
        /// The longer one.
        input: String,
        /// Those others.
        others: Vec<String>,
    },
    /// Beside an alignment or distances, the input's other blocks were not counted as genes.
    DerivedBlocks,
    /// This many sites are in no gene, and were not used; and the number of all sites.
    SitesInNoGene(usize, usize),
    /// These files in a folder are [results](crate::mark_as_output), and were not read.
    EarlierResults(Vec<String>),
    /// So many lines among trees said `NA` or the like.
    FailedTrees(usize),
    /// So many VCF calls had no depth or failed their own filter, and count as missing.
    RejectedCalls(usize),

    /// The file has so many loci, and each is an alignment.
    Loci(usize),
    /// Charsets were declared as codons, and are read as DNA.
    CodonsAsDna,
    /// This NEXUS matrix is of neither DNA nor protein, and was not used.
    UnusedMatrix(String),
    /// An alignment has only R and Y, and was read as two-state characters.
    RyCoded,
    /// What follows a PHYLIP alignment from this line is a tree, and was not read.
    TreeAfterSequences(usize),
    /// Values that were read as similarities fit a tree only as they stand.
    PerhapsDistances,
}

impl Note {
    /// Whether it says only how an alignment's genes were chosen, and so matters only if they are
    /// used.
    pub fn is_about_partition(&self) -> bool {
        matches!(
            self,
            Self::Charpartition(_)
                | Self::OverlappingCharsets
                | Self::OtherSites(_)
                | Self::SitesInNoGene(..)
        )
    }

    /// Whether it is a reason for doubt, rather than a fact for the record.
    pub fn is_warning(&self) -> bool {
        use Note::*;
        !matches!(
            self,
            MissingMarkers(_)
                | Charpartition(_)
                | Averaged(_)
                | Saturated(_)
                | OneDirection(_)
                | NamesFrom(_)
                | ReadAsGap(_)
                | DotsAreMatches
                | Variants { .. }
                | SkippedBlock(_)
                | ExcludedSites(_)
                | DeletedTaxa(_)
                | OtherSites(_)
                | EmptyRecords(_)
                | SpeciesColumn(_)
                | PartitionsFrom(_)
                | RyCoded
                | Ceiling { .. }
                | Binomials(_)
                | Tags(_)
                | Underscores(_)
                | LeftOut { .. }
                | OverlappingCharsets
                | DroppedMarks(_)
                | Reversed(_)
                | SeveralSamples(_)
                | NumberedSamples { .. }
                | EarlierResults(_)
                | RejectedCalls(_)
                | Loci(_)
                | CodonsAsDna
                | TreeAfterSequences(_)
        )
    }
}

/// Names listed before the rest are only counted.
const LISTED: usize = 8;

fn some_of(names: &[String]) -> String {
    let listed = names[..names.len().min(LISTED)].join(", ");
    if names.len() > LISTED {
        format!("{listed} and {} more", names.len() - LISTED)
    } else {
        listed
    }
}

fn quoted(names: &[String]) -> String {
    format!("'{}'", names[..names.len().min(3)].join("' and '"))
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
            Self::PerhapsIdentity => f.write_str(
                "the values are in the range of percent identities; they were read as distances \
                 since the diagonal is 0",
            ),
            Self::PerhapsDistances => f.write_str(
                "the values were read as similarities, but fit a tree only as they stand; if they \
                 are distances, leave --values out",
            ),
            Self::ZeroHalf => {
                f.write_str("one half of the square is all zeros, and was read as empty")
            }
            Self::ExcludedSites(count) => write!(f, "sites left out, as the file asks: {count}"),
            Self::DeletedTaxa(names) => {
                write!(f, "taxa left out, as the file asks: {}", some_of(names))
            }
            Self::OtherSites(count) => {
                write!(f, "the {count} sites in no charset are one more gene")
            }
            Self::EmptyRecords(names) => {
                write!(f, "headers with no sequence count as absent: {}", some_of(names))
            }
            Self::SpeciesColumn(title) => {
                write!(f, "the species are from the map's column '{title}'")
            }
            Self::PartitionsFrom(file) => write!(f, "the genes are those of {file}"),
            Self::PartitionsBeside(file) => write!(
                f,
                "{file} seems to list this alignment's genes, but is not among the inputs"
            ),
            Self::OutsideBlocks(line) => {
                write!(f, "the text from line {line} is in no NEXUS block, and was not read")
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
                write!(f, "the genes are those of the charpartition '{name}'")
            }
            Self::OverlappingCharsets => {
                f.write_str("charsets overlap, so each site went to the smallest one that has it")
            }
            Self::Ceiling { value, pairs } => write!(
                f,
                "the distance {value} stands for \"too far to measure\", so its {pairs} pairs count as missing"
            ),
            Self::Saturated(count) => write!(f, "saturated values read as missing: {count}"),
            Self::OneDirection(count) => write!(f, "pairs known in one direction only: {count}"),
            Self::NamesFrom(file) => write!(f, "the names were taken from {file}"),
            Self::ReadAsGap(symbol) => write!(f, "'{symbol}' was read as a gap"),
            Self::DotsAreMatches => f.write_str("'.' was read as the first sequence's symbol"),
            Self::Variants { sites, filtered, not_snps, missing_calls } => write!(
                f,
                "VCF sites read: {sites}, with {missing_calls} missing calls; records left out: \
                 {filtered} that failed a filter, and {not_snps} that are no single-base change"
            ),
            Self::SkippedBlock(name) => {
                write!(f, "the NEXUS block '{name}' is not needed, and was skipped")
            }
            Self::OtherCharacters(count) => {
                write!(f, "characters that are neither DNA nor protein were not used: {count}")
            }
            Self::Overshoot(line) => {
                write!(f, "a range on line {line} runs past the alignment's end, and was cut there")
            }
            Self::DroppedMarks(count) => {
                write!(f, "marks like #1 or {{group}} were taken off names or branches: {count}")
            }
            Self::AfterTree(line) => {
                write!(f, "text after a tree, as on line {line}, was not read")
            }
            Self::Reversed(names) => {
                write!(f, "MAFFT's mark of a reversed sequence was taken off {}", some_of(names))
            }
            Self::UnmatchedNames(names) => write!(
                f,
                "not matched by the map or pattern, and kept as they are: {}",
                some_of(names)
            ),
            Self::SeveralSamples(names) => {
                write!(f, "species with several samples or copies: {}", some_of(names))
            }
            Self::Binomials(names) => write!(
                f,
                "species of one genus are named by two words of their headers: {}",
                some_of(names)
            ),
            Self::Tags(names) => {
                write!(f, "the gene's name was taken off the names of {}", some_of(names))
            }
            Self::Underscores(names) => {
                write!(f, "a space and an underscore count as the same in {}", some_of(names))
            }
            Self::TaggedNames { example, .. } => write!(
                f,
                "names like {} seem to be one species with a gene's name or a tag, and count as \
                 different taxa",
                quoted(example)
            ),
            Self::NumberedSamples { example, .. } => write!(
                f,
                "names like {} may be samples of one species, and count as different taxa",
                quoted(example)
            ),
            Self::SkippedFiles(files) => {
                f.write_str("skipped, as holding no alignment, matrix or tree:")?;
                let (explained, others) = files.split_at(files.len().min(LISTED));
                explained
                    .iter()
                    .try_for_each(|(file, reason)| write!(f, "\n  {file}: {reason}"))?;
                others.iter().enumerate().try_for_each(|(at, (file, _))| {
                    write!(f, "{}{file}", if at == 0 { "\n  and " } else { ", " })
                })
            }
            Self::SkippedFolders(names) => {
                write!(f, "subfolders that were skipped: {}", names.join(", "))
            }
            Self::LeftOut { input, others } => {
                write!(f, "{input} was left out, as it repeats the data of {}", some_of(others))
            }
            Self::CountedTwice { input, others } => write!(
                f,
                "{input} has stretches of sequence in common with {}; if they are one gene, give only one",
                some_of(others)
            ),
            Self::EarlierResults(files) => {
                write!(f, "not read, as an earlier run wrote them: {}", some_of(files))
            }
            Self::FailedTrees(count) => {
                write!(f, "lines with NA in place of a tree were skipped: {count}")
            }
            Self::RejectedCalls(count) => {
                write!(f, "calls with no depth, or that failed their FT, count as missing: {count}")
            }
            Self::TreeAfterSequences(line) => {
                write!(f, "the tree after the sequences, from line {line}, was not read")
            }
            Self::Loci(count) => write!(f, "loci, each read as a gene: {count}"),
            Self::CodonsAsDna => {
                f.write_str("charsets of codons are read as DNA, as there is no codon model")
            }
            Self::UnusedMatrix(name) => write!(
                f,
                "the matrix of the NEXUS block '{name}' was not used, as its characters are \
                 neither DNA nor protein"
            ),
            Self::RyCoded => {
                f.write_str("the sequences are RY-coded, and were read as two-state characters")
            }
            Self::DerivedBlocks => f.write_str(
                "only its alignment, or else its distances, counted, as its other blocks are \
                 likely to be derived from the same data",
            ),
            Self::SitesInNoGene(outside, sites) => {
                write!(f, "{outside} of {sites} sites are in no gene, and were not used")
            }
            Self::StateSets(count) => {
                write!(f, "sets of amino acids, like {{AG}}, were read as unknown: {count}")
            }
        }
    }
}
