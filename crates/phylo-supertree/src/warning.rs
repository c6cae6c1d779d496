use std::{collections::HashMap, fmt};

use phylo_core::{Taxa, Tree};

use crate::{Error, Gene, Reason, gene::name_order};

/// Something doubtful in a run that still gave a result.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Warning {
    /// These taxa are named, but no gene has data for them. They are not in the result.
    TaxaWithoutData(Vec<String>),
    /// Nothing links these taxa to those of a tree. They are in none.
    UnconnectedTaxa(Vec<String>),
    /// These taxa lost their last sequence to an exclusion, a filter or the screening.
    LostTaxa(Vec<String>),
    /// These exclusions match nothing. Each comes with the nearest name.
    NotExcluded(Vec<(String, String)>),
    /// The names in each group [look alike](Taxa::similar_names). They were kept apart.
    SimilarNames(Vec<Vec<String>>),
    /// The genes in each group have the same data, which therefore count more than once.
    DuplicateGenes(Vec<Vec<String>>),
    /// These sequences are plainly bad, and were used. Each is a gene, a name and the reason.
    BadSequences(Vec<(String, String, Reason)>),
    /// So many distances in these genes rest on a few shared sites, and were merged all the same.
    ShortOverlaps(usize, Vec<String>),
    /// The merge had its doubts.
    Combine(phylo_sdm::Warning),
    /// Exact joining with holes will take about so many minutes.
    LongJoining(usize),
    /// Approximate joining filled a matrix that is mostly holes.
    MostlyFilled,
    /// The rule for joining makes no use of the variances that were given.
    UnusedVariances,
    /// These genes gave no tree, and were skipped. Each comes with why.
    NoGeneTree(Vec<(String, String)>),
    /// These gene trees lack lengths, and counted for the tree's shape only.
    TreesWithoutLengths(Vec<String>),
    /// The result is in numbers of edges, not substitutions.
    LengthsInEdges,
    /// The known distances leave this many branch lengths open.
    UndeterminedLengths(usize),
    /// The start tree lacked these taxa, and they were placed on it.
    PlacedOnStartTree(Vec<String>),
    /// The start tree had these taxa, which are not in the data. They were pruned.
    PrunedFromStartTree(Vec<String>),
    /// The constraint has these names, which are not in the data. They were ignored.
    UnknownInConstraint(Vec<String>),
    /// These taxa wandered, and were pruned before the tree was judged.
    WanderersSetAside(Vec<String>),
    /// One group of several has no bootstrap. Holds why.
    NotResampled(String),
    /// These files of replicates are from the same data and options, but another version's method.
    ReplicatesOfOtherVersion(Vec<String>),
    /// These files of replicates record too little to tell whether they are of this run.
    UnverifiedReplicates(Vec<String>),
    /// The checkpoint could not be saved. Holds why.
    NotSaved(String),
    /// The run has no step that a checkpoint saves.
    NothingToSave,
    /// The tips of these sources are not quite level.
    NotUltrametric(Vec<String>),
    /// The tree that was dated has three branches or more at its top, which was taken as the root.
    UnrootedStartTree,
    /// The tree that was dated has these taxa, which no source has. They were kept.
    InNoSource(Vec<String>),
}

impl Warning {
    /// Adds the warning about `items`, if there are any.
    pub(crate) fn add<T>(warnings: &mut Vec<Self>, items: Vec<T>, warning: fn(Vec<T>) -> Self) {
        if !items.is_empty() {
            warnings.push(warning(items));
        }
    }

    /// What there is to say of a constraint's names, beside the data's `taxa`. One that would
    /// constrain nothing is an error.
    pub(crate) fn about_constraint(constraint: &Tree, taxa: &Taxa) -> Result<Vec<Self>, Error> {
        let Some(within) = constraint.restrict(|name| taxa.contains(name)) else {
            return Err(Error::other(format_args!(
                "the constraint has none of the data's taxa; its first name is '{}'",
                &constraint.taxa()[0]
            )));
        };
        if within.inner_branches().next().is_none() {
            return Err(Error::other(
                "the constraint has no inner branch among the data's taxa, and so constrains \
                 nothing; to force a clade, it must also have two taxa that are outside it",
            ));
        }
        let mut warnings = Vec::new();
        Self::add(&mut warnings, constraint.taxa().not_in(taxa), Self::UnknownInConstraint);
        Ok(warnings)
    }

    /// What there is to say of how a `start` tree is made to suit the data's `taxa`.
    pub(crate) fn about_start(start: &Tree, taxa: &Taxa) -> Vec<Self> {
        let mut warnings = Vec::new();
        Self::add(&mut warnings, taxa.not_in(start.taxa()), Self::PlacedOnStartTree);
        Self::add(&mut warnings, start.taxa().not_in(taxa), Self::PrunedFromStartTree);
        warnings
    }
}

/// The items with commas between. The alternate form, `{:#}`, has them all, and the usual one only
/// the first few.
fn list(f: &fmt::Formatter<'_>, items: impl IntoIterator<Item = impl ToString>) -> String {
    const LISTED: usize = 8;
    let items = Vec::from_iter(items.into_iter().map(|item| item.to_string()));
    if f.alternate() || items.len() <= LISTED {
        return items.join(", ");
    }
    format!("{} and {} more", items[..LISTED].join(", "), items.len() - LISTED)
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let groups = |groups: &[Vec<String>]| {
            list(f, groups.iter().map(|names| format!("'{}'", names.join("' and '"))))
        };
        let explained = |pairs: &[(String, String)]| {
            list(f, pairs.iter().map(|(what, why)| format!("{what} ({why})")))
        };
        let (sentence, items) = match self {
            Self::TaxaWithoutData(names) => {
                ("no gene has data for these taxa, so they were left out", list(f, names))
            }
            Self::UnconnectedTaxa(names) => {
                ("nothing links these taxa to the others, so they were left out", list(f, names))
            }
            Self::LostTaxa(names) => {
                ("these taxa lost their last sequence, and are not in the result", list(f, names))
            }
            Self::NotExcluded(names) => {
                let both =
                    |(name, nearest): &(_, _)| format!("{name} (the nearest is '{nearest}')");
                (
                    "these were listed for exclusion, but are not in the data",
                    list(f, names.iter().map(both)),
                )
            }
            Self::SimilarNames(names) => (
                "these names differ only by case, by space and underscore or by the encoding of an \
                 accent, and count as different taxa",
                groups(names),
            ),
            Self::DuplicateGenes(names) => {
                ("these genes have the same data, and each copy counts", groups(names))
            }
            Self::BadSequences(cases) => {
                let case =
                    |(gene, name, reason): &(_, _, _)| format!("{name} in {gene} ({reason})");
                ("these sequences look bad, and were used", list(f, cases.iter().map(case)))
            }
            Self::ShortOverlaps(count, genes) => (
                "some distances rest on only a few shared sites, and can steer the tree",
                format!("{count}, in {}", list(f, genes)),
            ),
            Self::Combine(warning) => ("merging the genes", warning.to_string()),
            Self::LongJoining(minutes) => {
                ("with holes, joining so many taxa takes long", format!("about {minutes} min"))
            }
            Self::NoGeneTree(genes) => {
                ("these genes give no tree, and were skipped", explained(genes))
            }
            Self::TreesWithoutLengths(names) => {
                ("these trees have no branch lengths, and count only for the shape", list(f, names))
            }
            Self::UndeterminedLengths(count) => {
                ("the known distances do not determine this many branch lengths", count.to_string())
            }
            Self::PlacedOnStartTree(names) => {
                ("these taxa are not in the start tree, and were placed on it", list(f, names))
            }
            Self::PrunedFromStartTree(names) => (
                "these taxa are not in the data, and were pruned from the start tree",
                list(f, names),
            ),
            Self::UnknownInConstraint(names) => (
                "these names in the constraint are not in the data, and were ignored",
                list(f, names),
            ),
            Self::WanderersSetAside(names) => {
                ("these taxa wander, and were left out of the tree", list(f, names))
            }
            Self::NotResampled(why) => ("this tree has no bootstrap", why.clone()),
            Self::ReplicatesOfOtherVersion(files) => (
                "these replicates were merged, and are from the same data and options, but from a \
                 version that built its trees in another way",
                list(f, files),
            ),
            Self::UnverifiedReplicates(files) => (
                "these replicates were merged, and cannot be verified; they are from an earlier \
                 version, or from other data, options or seed",
                list(f, files),
            ),
            Self::NotSaved(why) => ("the checkpoint could not be saved", why.clone()),
            Self::NotUltrametric(names) => (
                "the tips of these trees are not quite level, so their nodes count by their mean ages",
                list(f, names),
            ),
            Self::InNoSource(names) => (
                "these taxa are in no source, and stay where the given tree has them",
                list(f, names),
            ),
            Self::MostlyFilled => return f.write_str(
                "most pairs have no distance, so approximate joining has little to fill them from; \
                 exact joining is slower, and likely to be better",
            ),
            Self::UnusedVariances => {
                return f.write_str("this rule for joining does not use the variances");
            }
            Self::LengthsInEdges => {
                return f.write_str(
                    "the lengths count edges of the gene trees, and are not substitutions",
                );
            }
            Self::NothingToSave => return f.write_str(
                "a checkpoint saves likelihood searches and gene trees, and this run has neither",
            ),
            Self::UnrootedStartTree => {
                return f.write_str(
                    "the given tree may be unrooted; its top node was taken as the root",
                );
            }
        };
        write!(f, "{sentence}: {items}")
    }
}

/// What can be said of the genes before any work on them. `with_data` is the union of their taxa.
pub(crate) fn about_input(genes: &[Gene], with_data: &Taxa) -> Vec<Warning> {
    let (mentioned, mut warnings) =
        (Taxa::union(genes.iter().map(|gene| &gene.mentioned)), Vec::new());
    Warning::add(&mut warnings, mentioned.not_in(with_data), Warning::TaxaWithoutData);
    Warning::add(&mut warnings, with_data.similar_names(), Warning::SimilarNames);
    Warning::add(&mut warnings, duplicates(genes), Warning::DuplicateGenes);
    warnings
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
