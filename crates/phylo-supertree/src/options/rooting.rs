//! Where a finished tree gets its root.

use phylo_core::{Taxa, Tree};

use crate::{Error, gene::nearest_name};

/// Where a tree is rooted.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Rooting {
    /// It is left as it is.
    #[default]
    None,
    /// Halfway along the longest path.
    Midpoint,
    /// On the branch to these taxa. An entry that is no taxon's name is split at its commas, and a
    /// genus stands for all its species.
    Outgroup(Vec<String>),
}

/// A tree with its root, or without it and with the reason. See [`Rooting`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rooted {
    /// The tree.
    pub tree: Tree,
    /// Why it is unrooted, as when the outgroup is no clade of it.
    pub failure: Option<String>,
}

/// The taxa that one name stands for.
fn taxa_named<'t>(name: &str, taxa: &'t Taxa) -> Vec<&'t str> {
    if let Some(at) = taxa.index_of(name) {
        return vec![&taxa[at]];
    }
    let name = name.replace(' ', "_");
    let is_meant = |taxon: &&str| {
        let rest = taxon.replace(' ', "_").strip_prefix(&name).map(|rest| rest.chars().next());
        matches!(rest, Some(None | Some('_')))
    };
    taxa.iter().filter(is_meant).collect()
}

impl Rooting {
    fn entries<'a>(&'a self, taxa: &Taxa) -> Vec<&'a str> {
        let Self::Outgroup(given) = self else { return Vec::new() };
        let split = |entry: &'a String| match taxa.contains(entry) {
            true => vec![entry.as_str()],
            false => entry.split(',').map(str::trim).filter(|name| !name.is_empty()).collect(),
        };
        given.iter().flat_map(split).collect()
    }

    /// Those of `taxa` that are in the outgroup.
    pub fn outgroup<'t>(&self, taxa: &'t Taxa) -> Vec<&'t str> {
        self.entries(taxa).into_iter().flat_map(|name| taxa_named(name, taxa)).collect()
    }

    /// Checks the outgroup's names, before any work.
    ///
    /// # Errors
    /// If one is neither a taxon nor a genus among `taxa`.
    pub fn check(&self, taxa: &Taxa) -> Result<(), Error> {
        match self.entries(taxa).into_iter().find(|name| taxa_named(name, taxa).is_empty()) {
            Some(name) => Err(Error::other(format_args!(
                "the outgroup '{name}' is not among the taxa; the nearest name is '{}'",
                nearest_name(name, taxa.iter())
            ))),
            None => Ok(()),
        }
    }

    /// Whether it roots a tree of `taxa`. Of several groups' trees, an outgroup roots only those
    /// that have some of it.
    pub(crate) fn concerns(&self, taxa: &Taxa) -> bool {
        !matches!(self, Self::Outgroup(_)) || !self.outgroup(taxa).is_empty()
    }

    /// Roots `tree`, on those of the outgroup that it has. A failure loses no tree.
    pub fn apply(&self, tree: Tree) -> Rooted {
        match self.rooted(&tree) {
            Ok(tree) => Rooted { tree, failure: None },
            Err(why) => Rooted {
                tree: tree.unrooted(),
                failure: Some(format!("{why}; the tree was written unrooted")),
            },
        }
    }

    /// The same where an unrooted tree would be of no use.
    ///
    /// # Errors
    /// If a name is unknown, or the outgroup is no clade.
    pub fn apply_or_fail(&self, tree: Tree) -> Result<Tree, Error> {
        self.check(tree.taxa())?;
        self.rooted(&tree).map_err(Error::Other)
    }

    fn rooted(&self, tree: &Tree) -> Result<Tree, String> {
        /// More intruders are only counted.
        const LISTED: usize = 8;

        let names = self.outgroup(tree.taxa());
        let rooted = match self {
            Self::None => return Ok(tree.clone()),
            Self::Midpoint => tree.rooted_at_midpoint(),
            Self::Outgroup(given) if names.is_empty() => tree.rooted_at_outgroup(given),
            Self::Outgroup(_) => tree.rooted_at_outgroup(&names),
        };
        let error = match rooted {
            Ok(tree) => return Ok(tree),
            Err(error) => error,
        };
        let intruders = tree.intruders(&names).unwrap_or_default();
        let why = match intruders.len() {
            0 => String::new(),
            1..=LISTED => format!(", as these are among it: {}", intruders.join(", ")),
            all => {
                let listed = intruders[..LISTED].join(", ");
                format!(", as these are among it: {listed} and {} more", all - LISTED)
            }
        };
        Err(format!("{error}{why}"))
    }
}
