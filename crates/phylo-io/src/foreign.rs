//! Formats that we know and do not read, and what to do about each.

use crate::error::{Error, ErrorKind, Origin, Result};

const SAVE_AS: &str =
    "save the alignment as FASTA, PHYLIP or NEXUS, as with Biopython's AlignIO.convert";
const ALIGN: &str = "align the sequences first, and save them as FASTA";
const TO_CSV: &str = "unpack it, or save the sheet or array as CSV";
const TO_NEWICK: &str = "save the trees as Newick, as with Biopython's Phylo.convert";
const TO_VCF: &str = "call variants first, and give the VCF";
const TO_PLINK_VCF: &str = "convert it with 'plink2 --export vcf'";
const XMFA: (&str, &str) =
    ("XMFA", "join its blocks into one FASTA alignment, as with 'harvesttools -x FILE -M OUT'");

/// How each begins, its name, the remedy, and whether a folder of genes may have it by the way.
const BINARY: [(&[u8], &str, &str, Origin); 8] = [
    (b"PK\x03\x04", "zip, spreadsheet or NumPy .npz", TO_CSV, Origin::Unknown),
    (b"\xD0\xCF\x11\xE0", "Excel workbook", "save the sheet as CSV", Origin::Unknown),
    (
        b"\x93NUMPY",
        "NumPy array",
        "it has no names; save it as CSV with them, or give it to the Python package",
        Origin::Unknown,
    ),
    (b"BCF\x02", "BCF", "convert it with 'bcftools view -Oz'", Origin::Data),
    (b"BAM\x01", "BAM", TO_VCF, Origin::Unknown),
    (b"CRAM\x03", "CRAM", TO_VCF, Origin::Unknown),
    (b"\x6c\x1b\x01", "PLINK .bed", TO_PLINK_VCF, Origin::Unknown),
    (
        b"\x89HDF",
        "HDF5 or HAL",
        "export an alignment as FASTA, or a matrix as CSV",
        Origin::Unknown,
    ),
];

const TEXT: [(&str, &str, &str, Origin); 20] = [
    (">P1;", "PIR", SAVE_AS, Origin::Data),
    (">F1;", "PIR", SAVE_AS, Origin::Data),
    (">DL;", "PIR", SAVE_AS, Origin::Data),
    ("phylo-checkpoint ", "saved-search", "give it as --checkpoint", Origin::Unknown),
    ("CLUSTAL ", "Clustal", SAVE_AS, Origin::Data),
    ("MUSCLE (", "Clustal", SAVE_AS, Origin::Data),
    ("# STOCKHOLM", "Stockholm", SAVE_AS, Origin::Data),
    ("!!NA_MULTIPLE", "MSF", SAVE_AS, Origin::Data),
    ("!!AA_MULTIPLE", "MSF", SAVE_AS, Origin::Data),
    ("PileUp", "MSF", SAVE_AS, Origin::Data),
    (
        "##maf",
        "MAF",
        "convert it to FASTA, as with PHAST's 'msa_view FILE --in-format MAF'",
        Origin::Data,
    ),
    (
        "a score=",
        "MAF",
        "convert it to FASTA, as with PHAST's 'msa_view FILE --in-format MAF'",
        Origin::Data,
    ),
    ("#FormatVersion ", XMFA.0, XMFA.1, Origin::Data),
    ("LOCUS  ", "GenBank", ALIGN, Origin::Unknown),
    ("ID   ", "EMBL", ALIGN, Origin::Unknown),
    (
        "##gff-version",
        "GFF",
        "extract the genes, align them, and save them as FASTA",
        Origin::Unknown,
    ),
    ("@HD\t", "SAM", TO_VCF, Origin::Unknown),
    ("<phyloxml", "phyloXML", TO_NEWICK, Origin::Data),
    ("<nex:nexml", "NeXML", TO_NEWICK, Origin::Data),
    (
        "<?xml",
        "XML (phyloXML, NeXML, BEAST)",
        "save trees as Newick, and sequences as FASTA",
        Origin::Unknown,
    ),
];

fn unread(format: &'static str, remedy: &'static str, origin: Origin) -> Error {
    Error::whole(ErrorKind::UnreadFormat { format, remedy }).of(origin)
}

pub(crate) fn refuse_bytes(start: &[u8]) -> Result<()> {
    let found = BINARY.iter().find(|(magic, ..)| start.starts_with(magic));
    found.map_or(Ok(()), |&(_, format, remedy, origin)| Err(unread(format, remedy, origin)))
}

/// Judges an input by its first line and its third.
pub(crate) fn refuse_text(first: &str, third: Option<&str>) -> Result<()> {
    // A table's corner may be `ID` too.
    let starts =
        |start: &str| first.starts_with(start) && (start != "ID   " || first.contains(';'));
    match TEXT.iter().find(|(start, ..)| starts(start)) {
        Some(&(_, format, remedy, origin)) => Err(unread(format, remedy, origin)),
        None if is_pileup(first) => Err(unread("mpileup", TO_VCF, Origin::Unknown)),
        None if is_ped(first) => Err(unread("PLINK .ped", TO_PLINK_VCF, Origin::Unknown)),
        None if is_mlst(first) => Err(unread(
            "mlst",
            "turn the allele profiles into distances, as with cgmlst-dists",
            Origin::Unknown,
        )),
        None if is_partition_finder(first) => Err(partition_finder()),
        None if first.starts_with('@')
            && third.is_some_and(|third| {
                third == "+" || third.strip_prefix('+') == Some(&first[1..])
            }) =>
        {
            Err(unread("FASTQ", "assemble and align the reads first", Origin::Unknown))
        }
        None => Ok(()),
    }
}

/// For a line among FASTA's sequences that only another format has.
pub(crate) fn refuse_in_fasta(line: &str) -> Result<()> {
    if line.starts_with('=') { Err(unread(XMFA.0, XMFA.1, Origin::Data)) } else { Ok(()) }
}

/// The line of PAML's option G: the letter, and the number of genes.
pub(crate) fn is_paml_genes(line: &str) -> bool {
    let mut words = line.split_whitespace();
    words.next() == Some("G") && words.next().is_some_and(|count| count.parse::<u32>().is_ok())
}

/// Extended Newick writes a hybrid node twice, with a tag such as `#H1`.
pub(crate) fn refuse_network(text: &str) -> Result<()> {
    for tag in ["#H", "#LGT", "#R"] {
        let is_hybrid = |(at, _): &(usize, &str)| {
            let rest = &text[at + tag.len()..];
            let after = rest.trim_start_matches(|c: char| c.is_ascii_digit());
            let label = text[..*at].rfind(['(', ',', ')']).map(|start| &text[start..]);
            after.len() < rest.len()
                && after.starts_with([',', ')', ':'])
                && label.is_some_and(|label| label.starts_with(')'))
        };
        if text.match_indices(tag).any(|found| is_hybrid(&found)) {
            return Err(unread(
                "extended Newick",
                "this is a network; give the trees that it displays",
                Origin::Data,
            ));
        }
    }
    Ok(())
}

/// A place, its reference base, and then each sample's depth, bases and qualities.
fn is_pileup(line: &str) -> bool {
    let is_number = |text: &str| text.parse::<u64>().is_ok();
    let fields: Vec<&str> = line.splitn(7, '\t').collect();
    matches!(fields[..], [_, place, base, depth, bases, _, ..]
        if is_number(place) && is_number(depth) && base.len() == 1 && "ACGTNacgtn".contains(base)
            && bases.contains(|c: char| ".,*ACGTNacgtn".contains(c)) && bases.parse::<f64>().is_err())
}

/// Six fields of pedigree, of which the fifth is the sex, and then two alleles for each site.
fn is_ped(line: &str) -> bool {
    let fields: Vec<&str> = line.split_ascii_whitespace().collect();
    let alleles = fields.get(6..).unwrap_or_default();
    let is_base = |allele: &&str| ["A", "C", "G", "T"].contains(allele);
    alleles.len() % 2 == 0
        && alleles.iter().any(is_base)
        && alleles.iter().all(|allele| is_base(allele) || *allele == "0")
        && ["0", "1", "2"].contains(&fields[4])
        && fields[5].parse::<f64>().is_ok()
}

/// A file, its scheme and its type, and then each locus as in `adk(53)`.
fn is_mlst(line: &str) -> bool {
    let mut loci = line.trim_end().split('\t').skip(3).peekable();
    let is_allele = |own: &str| own.chars().all(|c| c.is_ascii_digit() || "~?-,".contains(c));
    let is_locus = |cell: &str| {
        cell.strip_suffix(')')
            .and_then(|rest| rest.split_once('('))
            .is_some_and(|own| is_allele(own.1))
    };
    !line.starts_with(['\t', '>'])
        && loci.peek().is_some()
        && loci.all(is_locus)
        && !line.split('\t').take(3).any(is_locus)
}

/// For a header of Stacks that has a locus and no sample.
pub(crate) fn refuse_consensus_loci(line: &str) -> Result<()> {
    let number = line.strip_prefix(">CLocus_").and_then(|rest| rest.split(' ').next());
    if number.is_some_and(|number| number.parse::<u64>().is_ok()) {
        let remedy =
            "it has one consensus for each locus; give the file of 'populations --fasta-samples'";
        return Err(unread("Stacks' loci", remedy, Origin::Unknown));
    }
    Ok(())
}

/// Whether a line is of PartitionFinder's settings or of its result.
pub(crate) fn is_partition_finder(line: &str) -> bool {
    let starts = [
        "## ALIGNMENT FILE",
        "[data_blocks]",
        "Settings used",
        "alignment =",
        "Best partitioning scheme",
    ];
    starts.iter().any(|start| line.trim_start().starts_with(start))
}

pub(crate) fn partition_finder() -> Error {
    let remedy = "save the lines under [data_blocks], or the RaxML-style definitions of \
                  best_scheme.txt, and give those as the partitions";
    unread("PartitionFinder", remedy, Origin::Unknown)
}
