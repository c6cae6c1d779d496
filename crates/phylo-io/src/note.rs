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
    /// Many distances are exactly the largest, which seems to stand for "too far". See
    /// [`Reader::saturated_at`](crate::Reader::saturated_at).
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
    /// This line gives sites weights, which were not used.
    IgnoredWeights(usize),
    /// A range on this line runs a few sites past the alignment, and was cut at its end.
    Overshoot(usize),
    /// The file chooses this partition, and a finer one was used. See
    /// [`Reader::charpartition`](crate::Reader::charpartition).
    ChosenPartition(String),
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
    /// The headers in each group look like different species, and were taken as one taxon by their
    /// first word. See [`Naming::whole_names`](crate::Naming::whole_names).
    MergedBinomials(Vec<Vec<String>>),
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
    /// The same data seem to be in two inputs, and count twice.
    #[non_exhaustive]
    CountedTwice {
        /// The input that seems to repeat others: their concatenation, or a tree made from one.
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
    /// A VCF has polyploid calls. To keep their dosage, each site takes so many columns.
    Polyploids(usize),
    /// Hardly any call of a VCF is of the reference alone, so it seems to list each sample's variants only.
    NoReferenceCalls,
    /// The file has so many loci, and each is an alignment.
    Loci(usize),
    /// Charsets were declared as codons, and are read as DNA.
    CodonsAsDna,
    /// This NEXUS matrix is of neither DNA nor protein, and was not used.
    UnusedMatrix(String),
    /// An alignment has only R and Y.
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
            Self::Charpartition(_) | Self::OverlappingCharsets | Self::ChosenPartition(_)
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
                | ChosenPartition(_)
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
            Self::MashOnes(count) => write!(
                f,
                "this looks like Mash output, where 1 means that nothing is shared; entries of 1 \
                 kept as distances: {count}"
            ),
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
            Self::Ceiling { value, pairs } => write!(
                f,
                "the largest distance, {value}, seems to stand for \"too far\", and was kept; \
                 pairs that have it: {pairs}"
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
            Self::IgnoredWeights(line) => {
                write!(f, "line {line} gives sites weights, but every site counts the same")
            }
            Self::Overshoot(line) => {
                write!(f, "a range on line {line} runs past the alignment's end, and was cut there")
            }
            Self::ChosenPartition(name) => {
                write!(f, "the file itself chose the partition '{name}'")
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
            Self::SeveralSamples(names) => write!(
                f,
                "species with several samples or copies, which count as one: {}",
                some_of(names)
            ),
            Self::MergedBinomials(groups) => {
                let groups: Vec<String> = groups.iter().map(|group| quoted(group)).collect();
                write!(
                    f,
                    "a name is its header's first word, so these were taken as one taxon: {}",
                    some_of(&groups)
                )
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
            Self::CountedTwice { input, others } => write!(
                f,
                "{input} seems to be made from the same data as {}, which then count twice; give \
                 only one or the other",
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
            Self::Polyploids(columns) => write!(
                f,
                "polyploid calls keep their dosage, as each site takes {columns} columns; counts \
                 of sites are of those columns, so variances and support take the data to be more \
                 than they are, and a site with three alleles or more can count too much"
            ),
            Self::NoReferenceCalls => f.write_str(
                "hardly any call is of the reference alone, so this seems to list variants only, called \
                 sample by sample, and what two samples share is unknown; call the samples \
                 jointly, or merge them with 'bcftools merge --missing-to-ref' if each was \
                 covered throughout",
            ),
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
            Self::RyCoded => f.write_str(
                "the sequences are RY-coded; only allele sharing tells R from Y, as substitution \
                 models take both as ambiguous",
            ),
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
