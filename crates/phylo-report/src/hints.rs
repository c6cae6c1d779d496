//! What to try next, as options of the `phylo` command. The other libraries name the cause of an
//! error, but know nothing of options.

use std::error::Error as Cause;

use phylo_supertree::{
    ReadError,
    phylo_io::{self, ErrorKind, Note},
};

/// A note in full: the file that it is about, its words, and any [option](for_note) for it.
///
/// ```
/// use phylo_report::{hints, phylo_supertree::phylo_io::Note};
///
/// let text = hints::describe(Some("all.tsv"), &Note::PerhapsIdentity);
/// assert!(
///     text.starts_with("all.tsv: ")
///         && text.ends_with(&hints::for_note(&Note::PerhapsIdentity).unwrap())
/// );
/// ```
pub fn describe(file: Option<&str>, note: &Note) -> String {
    let file = file.map(|file| format!("{file}: ")).unwrap_or_default();
    format!("{file}{note}{}", for_note(note).map(|hint| format!("; {hint}")).unwrap_or_default())
}

/// The option that settles what a note doubts, quoted for a shell. See [`describe`].
pub fn for_note(note: &Note) -> Option<String> {
    Some(match note {
        Note::PerhapsIdentity => "--values ani reads them as identities".into(),
        Note::Ceiling { .. } => "--values distance keeps it".into(),
        Note::PartitionsBeside(file) => {
            format!("--partitions '{}' uses it", file.replace('\'', r"'\''"))
        }

        Note::SkippedFolders(_) => "--recursive reads them".into(),
        Note::ValueColumn(_) => "--column picks another".into(),
        Note::TaggedNames { pattern: Some(pattern), .. }
        | Note::NumberedSamples { pattern, .. } => {
            format!("--name-pattern '{pattern}' takes them as one")
        }
        Note::TaggedNames { .. } => "--map FILE gives each name its species".into(),
        _ => return None,
    })
}

/// An error's message. A conflict of options has them as the command spells them.
pub fn message(error: &(dyn Cause + 'static)) -> String {
    let spell = |option: &str| format!("--{}", option.replace('_', "-"));
    match error.downcast_ref() {
        Some(phylo_supertree::Error::Options(conflict)) => conflict.describe(spell),
        _ => error.to_string(),
    }
}

/// What to try after an error of these libraries, or one that it caused.
///
/// `names` is the [option](for_note) that would link the genes' names, if a note gave one. It is
/// the likelier cure for genes that are apart.
///
/// ```
/// use phylo_report::{
///     hints,
///     phylo_supertree::{Gene, Pipeline},
/// };
///
/// let genes = ["(a,b,c);", "(x,y,z);"].map(|text| Gene::tree(text, text.parse().unwrap()));
/// let error = Pipeline::new().build(&genes).unwrap_err();
/// assert!(hints::for_error(&error, None).unwrap().contains("--all-groups"));
/// ```
pub fn for_error(error: &(dyn Cause + 'static), names: Option<&str>) -> Option<String> {
    use phylo_supertree::Error::{Agglomeration, Combine};
    std::iter::successors(Some(error), |&error| error.source()).find_map(|error| {
        match names.filter(|_| matches!(error.downcast_ref(), Some(Agglomeration(_) | Combine(_))))
        {
            Some(names) => Some(format!("the names seem to differ from gene to gene; {names}")),
            None => for_cause(error).map(Into::into),
        }
    })
}

fn for_cause(error: &(dyn Cause + 'static)) -> Option<&'static str> {
    let for_pipeline = || error.downcast_ref().and_then(pipeline);
    let for_reading = || match error.downcast_ref() {
        Some(ReadError::File(error)) => reading(error.kind()),
        Some(ReadError::SeveralPartitions(_)) => Some("--partitions FILE picks one"),
        Some(ReadError::MixedSequences { .. }) => {
            Some("--partitions FILE says which sites are which")
        }
        _ => reading(error.downcast_ref::<phylo_io::Error>()?.kind()),
    };
    for_pipeline()
        .or_else(for_reading)
        .or_else(|| error.downcast_ref().and_then(clock))
        .or_else(|| error.downcast_ref().and_then(joining))
        .or_else(|| error.downcast_ref().and_then(fitting))
        .or_else(|| error.downcast_ref().and_then(likelihood))
        .or_else(|| error.downcast_ref().and_then(dating))
}

fn reading(kind: &ErrorKind) -> Option<&'static str> {
    Some(match kind {
        ErrorKind::Asymmetric { .. } => "--average takes the mean of the two",
        ErrorKind::UnlikeHalves { .. } => "--half lower or --half upper reads only one",
        ErrorKind::LooksLikeIdentity(_) => "say which with --values ani or --values distance",
        ErrorKind::LooksLikeSimilarity(_) => {
            "--values similarity takes each distance to be 1 minus the value"
        }
        ErrorKind::AmbiguousColumn(_) => {
            "pick one with --column NAME, and add --values similarity if it is one"
        }
        ErrorKind::OnlySubfolders => "--recursive reads them",
        ErrorKind::RepeatedLeaf(_) => "--allow-copies takes them as copies of one species",
        ErrorKind::DuplicateName { .. } => {
            "--allow-copies takes them as copies of one species; if they are species whose FASTA \
             headers differ after the first word, use --whole-names"
        }
        ErrorKind::AmbiguousNumber(_) => "say which with --decimal point or --decimal comma",
        ErrorKind::AmbiguousLayout => "say which with --layout sequential or --layout interleaved",
        ErrorKind::Core(phylo_core::Error::UnknownSymbol { symbol, .. })
            if !symbol.is_alphabetic() =>
        {
            "write a gap as '-', and an unknown as '?'"
        }
        ErrorKind::Core(phylo_core::Error::UnknownSymbol { .. }) => {
            "if these are the other kind of sequence, say so with --alphabet dna or --alphabet \
             protein"
        }
        ErrorKind::WrongContent { .. } => {
            "'tree' and 'lasso' take matrices, 'dist' and 'triplet' an alignment, and 'supertree' \
             any mix"
        }
        _ => return None,
    })
}

const GROUPS: &str = "--all-groups builds a tree of each group, and --largest-group of the first";

fn fitting(error: &phylo_fit::Error) -> Option<&'static str> {
    matches!(error, phylo_fit::Error::Unlinked(_)).then_some(GROUPS)
}

fn clock(error: &phylo_lasso::Error) -> Option<&'static str> {
    matches!(error, phylo_lasso::Error::NegativeDistance { .. }).then_some(
        "merged distances can be a little under zero; --zero-negative takes them as zero",
    )
}

fn dating(error: &phylo_dating::Error) -> Option<&'static str> {
    matches!(error, phylo_dating::Error::Unrooted).then_some("--outgroup or --midpoint roots it")
}

fn joining(error: &phylo_agglom::Error) -> Option<&'static str> {
    match error {
        phylo_agglom::Error::Disconnected(_) => Some(GROUPS),
        phylo_agglom::Error::NoSites => Some(
            "give 'phylo tree' --sites N, and --states 20 for proteins; or start from alignments",
        ),
        phylo_agglom::Error::HasHoles => Some("leave out --method: the default takes holes"),
        _ => None,
    }
}

fn likelihood(error: &phylo_ml::Error) -> Option<&'static str> {
    Some(match error {
        phylo_ml::Error::WrongAlphabet { .. } => {
            "leave out --model to have one chosen, or correct the kind of sequence with --alphabet"
        }
        phylo_ml::Error::Agglomeration(phylo_agglom::Error::Disconnected(_)) => {
            "sequences that share no site, or are saturated, have no distance; 'phylo supertree \
             --largest-group' builds the tree of the first group"
        }
        phylo_ml::Error::Agglomeration(cause) => return joining(cause),
        _ => return None,
    })
}

fn pipeline(error: &phylo_supertree::Error) -> Option<&'static str> {
    use phylo_supertree::Error;
    use phylo_supertree::phylo_sdm::Error::{Collapsed, NoCommonScale, NotConverged, NotUnique};
    match error {
        Error::Combine(Collapsed(_) | NotUnique(_) | NoCommonScale(_) | NotConverged(_)) => {
            Some("leave that gene out, or use --combine auto, which does not fail this way")
        }
        Error::NoLengths(_) => {
            Some("leave that tree out, or give only trees and use --edges topology")
        }
        Error::NeedsTrees { .. } => Some(
            "for alignments, add --via gene-trees; 'phylo lasso' builds a clock tree from distances",
        ),
        Error::NeedsSequences { .. } => {
            Some("leave that input out, or the option that needs sequences")
        }
        Error::Paralogs => {
            Some("--via gene-trees separates them, and --copies individuals uses them as they are")
        }
        Error::NotDated(_) => Some("leave out --clock, or date the tree first with 'phylo date'"),
        Error::NoVariation => {
            Some("a VCF of variants only needs its reference calls too, as from joint genotyping")
        }
        Error::Memory { .. } => {
            Some("fewer --threads, --support none or a larger --memory may let it run")
        }
        Error::Dating(cause) => dating(cause),
        Error::NothingToResample => Some("for a lone matrix, use 'phylo tree --quartet-support'"),
        Error::Agglomeration(phylo_agglom::Error::Disconnected(_)) => Some(
            "taxa that share no gene or site, or are saturated, have no distance; --all-groups \
             builds a tree of each group, and --largest-group of the first",
        ),
        Error::Agglomeration(cause) => joining(cause),
        Error::Gene { cause, .. } => likelihood(cause),
        Error::Fit(cause) => fitting(cause),
        Error::Likelihood(cause) => likelihood(cause),
        _ => None,
    }
}
