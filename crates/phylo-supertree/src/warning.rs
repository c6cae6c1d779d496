use std::{collections::HashMap, fmt};

use phylo_core::{Taxa, Tree};

use crate::{Error, Gene, Reason, gene::name_order};

/// Something doubtful in a run that still gave a result.
///
/// ```
/// use phylo_supertree::{Gene, Warning, build};
///
/// let result = build(&[Gene::tree("only", "(a:1,b:1,c:1);".parse()?)])?;
/// assert_eq!(result.diagnostics.warnings, [Warning::SingleGene]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Warning {
    /// These taxa are named, but no gene has data for them. They are not in the result.
    TaxaWithoutData(Vec<String>),
    /// No distance links these taxa to those of the tree. They are not in it.
    UnconnectedTaxa(Vec<String>),
    /// The names in each group [look alike](Taxa::similar_names). They were kept apart.
    SimilarNames(Vec<Vec<String>>),
    /// The genes in each group have the same data, which therefore count more than once.
    DuplicateGenes(Vec<Vec<String>>),
    /// There is one gene, so nothing was merged.
    SingleGene,
    /// These gene trees lack lengths, and counted for the tree's shape only.
    TreesWithoutLengths(Vec<String>),
    /// The result is in numbers of edges, not substitutions.
    LengthsInEdges,
    /// The known distances leave this many branch lengths open.
    UndeterminedLengths(usize),
    /// The merge had its doubts.
    Combine(phylo_sdm::Warning),
    /// The starting tree lacked these taxa, and they were placed on it.
    PlacedOnStartTree(Vec<String>),
    /// The starting tree had these taxa, which are not in the data. They were pruned.
    PrunedFromStartTree(Vec<String>),
    /// The given tree had polytomies, and a likelihood needed this many branches added to resolve
    /// them.
    ResolvedStartTree(usize),
    /// Each of these taxa is a group of its own, and has no tree.
    LoneTaxa(Vec<String>),
    /// So many distances in these genes rest on a few shared sites, and were merged all the same.
    ShortOverlaps(usize, Vec<String>),
    /// The constraint has these names, which are not in the data. They were ignored.
    UnknownInConstraint(Vec<String>),
    /// These taxa wandered, and were pruned before the tree was judged.
    WanderersSetAside(Vec<String>),
    /// One group of several has no bootstrap. Holds why.
    NotResampled(String),
    /// These files of replicates are from the same data and options, but gave another main tree.
    ReplicatesOfOtherVersion(Vec<String>),
    /// These files of replicates record too little to tell whether they are of this run.
    UnverifiedReplicates(Vec<String>),
    /// The checkpoint could not be saved. Holds why.
    NotSaved(String),
    /// The tips of these sources are not level.
    NotUltrametric(Vec<String>),
    /// These sources seem to be in another unit of time. Each comes with about how many times as
    /// large its ages are.
    OtherUnit(Vec<(String, String)>),
    /// The tree that was dated has three branches or more at its top, which was taken as the root.
    UnrootedStartTree,
    /// The tree that was dated has these taxa, which no source has. They were kept.
    InNoSource(Vec<String>),
    /// These sequences are plainly bad, and were used. Each is a gene, a name and the reason.
    BadSequences(Vec<(String, String, Reason)>),
    /// These taxa lost their last sequence to an exclusion, a filter or the screening.
    LostTaxa(Vec<String>),
    /// The constraint has no inner branch among the data's taxa.
    EmptyConstraint,
    /// Approximate joining filled a matrix that is mostly holes.
    MostlyFilled,
    /// These genes gave no tree, and were skipped. Each comes with why.
    NoGeneTree(Vec<(String, String)>),
    /// These exclusions match nothing. Each comes with the nearest name.
    NotExcluded(Vec<(String, String)>),
}

impl Warning {
    /// What there is to say of a constraint's names, beside the data's `taxa`.
    ///
    /// # Errors
    /// If the two have none in common.
    pub fn about_constraint(constraint: &Tree, taxa: &Taxa) -> Result<Vec<Self>, Error> {
        let unknown: Vec<String> = Taxa::union([constraint.taxa()])
            .iter()
            .filter(|name| !taxa.contains(name))
            .map(Into::into)
            .collect();
        if unknown.len() == constraint.taxa().len() {
            return Err(Error::other(format_args!(
                "the constraint has none of the data's taxa; its first name is '{}'",
                unknown[0]
            )));
        }
        let within = constraint.restrict(|name| taxa.contains(name)).map(|tree| tree.unrooted());
        let is_star = within.is_none_or(|tree| tree.branches().all(|node| tree.is_leaf(node)));
        let unknown = (!unknown.is_empty()).then_some(Self::UnknownInConstraint(unknown));
        Ok(unknown.into_iter().chain(is_star.then_some(Self::EmptyConstraint)).collect())
    }

    /// What there is to say of how a starting tree was made to suit the data.
    pub fn about_start(start: &phylo_fit::Start) -> Vec<Self> {
        let some = |names: &Vec<String>| (!names.is_empty()).then(|| names.clone());
        let placed = some(&start.placed).map(Self::PlacedOnStartTree);
        placed.into_iter().chain(some(&start.pruned).map(Self::PrunedFromStartTree)).collect()
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let groups = |groups: &[Vec<String>]| {
            groups
                .iter()
                .map(|group| format!("'{}'", group.join("' and '")))
                .collect::<Vec<_>>()
                .join("; ")
        };
        match self {
            Self::TaxaWithoutData(names) => {
                write!(f, "left out, as no gene has data for them: {}", names.join(", "))
            }
            Self::UnconnectedTaxa(names) => write!(
                f,
                "left out, as no distance links them to the other taxa: {}",
                names.join(", ")
            ),
            Self::SimilarNames(names) => write!(
                f,
                "these names differ only by case, by space and underscore or by the encoding of \
                 an accent, and count as different taxa: {}",
                groups(names)
            ),
            Self::DuplicateGenes(names) => {
                write!(f, "these genes are duplicates, and each copy counts: {}", groups(names))
            }
            Self::SingleGene => f.write_str("there is only one gene, so nothing was merged"),
            Self::TreesWithoutLengths(names) => write!(
                f,
                "no branch lengths, so used for the tree's shape only: {}",
                names.join(", ")
            ),
            Self::LengthsInEdges => f.write_str(
                "the result is in numbers of edges of the gene trees, not in substitutions",
            ),
            Self::UndeterminedLengths(count) => {
                write!(f, "branch lengths that the known distances do not determine: {count}")
            }
            Self::ResolvedStartTree(count) => {
                write!(f, "branches added at the given tree's polytomies, arbitrarily: {count}")
            }
            Self::LoneTaxa(names) => {
                let taxa = if names.len() == 1 { "taxon has" } else { "taxa have" };
                write!(
                    f,
                    "{} {taxa} no distance, and so no tree: {}",
                    names.len(),
                    names.join(", ")
                )
            }
            Self::ShortOverlaps(count, genes) => write!(
                f,
                "distances from a few shared sites can steer the tree, and the merge has {count}; \
                 --min-overlap 100 makes holes of them. They are in {}",
                genes.join(", ")
            ),
            Self::UnknownInConstraint(names) => {
                write!(f, "in the constraint but not in the data, so ignored: {}", names.join(", "))
            }
            Self::WanderersSetAside(names) => {
                write!(f, "left out of the tree, as they wander: {}", names.join(", "))
            }
            Self::NotResampled(why) => write!(f, "this tree has no support values: {why}"),
            Self::ReplicatesOfOtherVersion(files) => write!(
                f,
                "the replicates in {} were merged, and are from the same data and options, but \
                 from a version that gave another main tree",
                files.join(", ")
            ),
            Self::UnverifiedReplicates(files) => write!(
                f,
                "the replicates in {} were merged, and cannot be verified: they are from an \
                 earlier version that gave another main tree, or from other data, options or seed",
                files.join(", ")
            ),
            Self::NotSaved(why) => write!(f, "the checkpoint could not be saved: {why}"),
            Self::NotUltrametric(names) => write!(
                f,
                "not ultrametric, and counted by the mean ages of their nodes: {}",
                names.join(", ")
            ),
            Self::OtherUnit(sources) => {
                let ratios: Vec<String> = sources
                    .iter()
                    .map(|(name, ratio)| format!("{name} ({ratio} times the others' ages)"))
                    .collect();
                write!(
                    f,
                    "perhaps in another unit of time, and counted as they are: {}",
                    ratios.join(", ")
                )
            }
            Self::InNoSource(names) => write!(
                f,
                "in no source, and kept where the given tree has them: {}",
                names.join(", ")
            ),
            Self::BadSequences(cases) => {
                /// More would bury the other warnings.
                const SHOWN: usize = 5;
                let case =
                    |(gene, name, reason): &(_, _, _)| format!("{name} in {gene} ({reason})");
                let mut shown: Vec<String> = cases.iter().take(SHOWN).map(case).collect();
                shown
                    .extend((cases.len() > SHOWN).then(|| format!("{} more", cases.len() - SHOWN)));
                write!(
                    f,
                    "these sequences look bad, and were used; `phylo screen` lists all suspects, \
                     and --screen leaves them out: {}",
                    shown.join(", ")
                )
            }
            Self::NoGeneTree(genes) => {
                let genes: Vec<String> =
                    genes.iter().map(|(gene, why)| format!("{gene} ({why})")).collect();
                write!(f, "skipped, as they give no tree: {}", genes.join(", "))
            }
            Self::EmptyConstraint => f.write_str(
                "the constraint has no inner branch, and so constrains nothing; to force a clade, \
                 it must also have two taxa that are outside it",
            ),
            Self::MostlyFilled => f.write_str(
                "most pairs are holes, and --approximate has few quartets to fill them from; \
                 exact joining is slower, and likely to be better",
            ),
            Self::LostTaxa(names) => {
                write!(
                    f,
                    "not in the result, as their last sequence was left out: {}",
                    names.join(", ")
                )
            }
            Self::NotExcluded(names) => {
                let both =
                    |(name, nearest): &(_, _)| format!("{name} (the nearest is '{nearest}')");
                let names: Vec<String> = names.iter().map(both).collect();
                write!(f, "in --exclude but not in the data: {}", names.join(", "))
            }
            Self::UnrootedStartTree => {
                f.write_str("the given tree may be unrooted; its top node was taken as the root")
            }
            Self::Combine(warning) => write!(f, "genes: {warning}"),
            Self::PlacedOnStartTree(names) => {
                write!(f, "not in the starting tree, so placed on it first: {}", names.join(", "))
            }
            Self::PrunedFromStartTree(names) => {
                write!(f, "pruned from the starting tree, as not in the data: {}", names.join(", "))
            }
        }
    }
}

/// What can be said of the genes before any work on them. `with_data` is the union of their taxa.
pub(crate) fn about_input(genes: &[Gene], with_data: &Taxa) -> Vec<Warning> {
    let mentioned = Taxa::union(genes.iter().map(|gene| &gene.mentioned));
    let absent: Vec<String> =
        mentioned.iter().filter(|name| !with_data.contains(name)).map(Into::into).collect();
    let similar = with_data.similar_names();
    let duplicates = duplicates(genes);
    let warnings = [
        (!absent.is_empty()).then_some(Warning::TaxaWithoutData(absent)),
        (!similar.is_empty()).then_some(Warning::SimilarNames(similar)),
        (!duplicates.is_empty()).then_some(Warning::DuplicateGenes(duplicates)),
        // A VCF is a whole study in one file.
        matches!(genes, [only] if !only.has_genotypes()).then_some(Warning::SingleGene),
    ];
    warnings.into_iter().flatten().collect()
}

fn duplicates(genes: &[Gene]) -> Vec<Vec<String>> {
    // Independent genes can well have the same shape, so trees without lengths are no duplicates.
    let is_telling = |gene: &&Gene| {
        gene.taxa().len() > 1 && gene.as_tree().is_none_or(phylo_core::Tree::has_lengths)
    };
    let (mut groups, mut by_size) = (Vec::<Vec<&Gene>>::new(), HashMap::<_, Vec<usize>>::new());
    for gene in name_order(genes).into_iter().map(|at| &genes[at]).filter(is_telling) {
        let total = gene
            .as_tree()
            .map(|tree| tree.nodes().filter_map(|node| tree.length(node)).sum::<f64>())
            .or(gene.length);
        let alike = by_size.entry((gene.taxa().len(), total.map(f64::to_bits))).or_default();
        match alike.iter().find(|&&group| groups[group][0].data == gene.data) {
            Some(&group) => groups[group].push(gene),
            None => {
                alike.push(groups.len());
                groups.push(vec![gene]);
            }
        }
    }
    groups
        .into_iter()
        .filter(|group| group.len() > 1)
        .map(|group| group.iter().map(|gene| gene.name.clone()).collect())
        .collect()
}
