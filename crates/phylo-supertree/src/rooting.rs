//! Where a finished tree gets its root.

use phylo_core::{Taxa, Tree};

use crate::Error;

/// Where a tree is rooted.
///
/// ```
/// use phylo_supertree::Rooting;
///
/// let rooted = Rooting::Outgroup(vec!["c,d".into()]).apply("(a,b,(c,d));".parse()?);
/// assert!(rooted.tree.is_rooted() && rooted.failure.is_none());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rooting {
    /// It is left as it is.
    #[default]
    None,
    /// Halfway along the longest path.
    Midpoint,
    /// On the branch to these taxa. An entry that is no taxon's name is split at its commas.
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

impl Rooting {
    fn names<'a>(&'a self, taxa: &Taxa) -> Vec<&'a str> {
        let Self::Outgroup(given) = self else { return Vec::new() };
        let split = |entry: &'a String| {
            if taxa.contains(entry) { vec![entry.as_str()] } else { entry.split(',').collect() }
        };
        given.iter().flat_map(split).collect()
    }

    /// Checks the outgroup's names, before any work.
    ///
    /// # Errors
    /// If one is not among `taxa`.
    pub fn check(&self, taxa: &Taxa) -> Result<(), Error> {
        match self.names(taxa).into_iter().find(|name| !taxa.contains(name)) {
            Some(name) => Err(phylo_core::Error::UnknownTaxon(name.into()).into()),
            None => Ok(()),
        }
    }

    /// Whether it roots a tree of `taxa`. Of several groups' trees, an outgroup roots only those
    /// that have some of it.
    pub fn concerns(&self, taxa: &Taxa) -> bool {
        !matches!(self, Self::Outgroup(_))
            || self.names(taxa).iter().any(|name| taxa.contains(name))
    }

    /// Roots `tree`, on those of the outgroup that it has. A failure loses no tree.
    pub fn apply(&self, tree: Tree) -> Rooted {
        let mut names = self.names(tree.taxa());
        if self.concerns(tree.taxa()) {
            names.retain(|name| tree.taxa().contains(name));
        }
        let rooted = match self {
            Self::None => return Rooted { tree, failure: None },
            Self::Midpoint => tree.rooted_at_midpoint(),
            Self::Outgroup(_) => tree.rooted_at_outgroup(&names),
        };
        match rooted {
            Ok(tree) => Rooted { tree, failure: None },
            Err(error) => {
                let intruders = tree.intruders(&names).unwrap_or_default();
                let why = match &intruders[..] {
                    [] => String::new(),
                    [first @ .., _] if first.len() >= 8 => format!(
                        ", as these are among it: {} and {} more",
                        first[..8].join(", "),
                        first.len() - 7
                    ),
                    all => format!(", as these are among it: {}", all.join(", ")),
                };
                Rooted {
                    failure: Some(format!("{error}{why}; the tree was written unrooted")),
                    tree: tree.unrooted(),
                }
            }
        }
    }
}
