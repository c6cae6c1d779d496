//! A bootstrap as a run has it: whole, as one range of replicates, or merged from such ranges.

use std::{ops::Range, sync::Arc};

use phylo_core::{Taxa, Tree, TreeBuilder};

use super::{Bootstrap, Provenance, Replicates, Resample, Support, SupportKind};
use crate::{Error, Gene, Warning};

/// Where a bootstrap's replicates come from. `settings` describe the method, and go into the
/// [files](Replicates)' check that they are of one run.
///
/// ```
/// use phylo_supertree::{Bootstrap, Gene, Options, Replicating, run};
///
/// let genes =
///     ["((a,b),c,d);", "((a,c),b,d);"].map(|text| Gene::tree(text, text.parse().unwrap()));
/// let mut options = Options::default();
/// options.bootstrap = Some(Bootstrap::new(100));
/// options.replicating = Replicating::Only { range: 0..2, settings: "the defaults".into() };
/// assert_eq!(run(&genes, &options)?.replicates.unwrap().lines().count(), 3);
/// # Ok::<(), phylo_supertree::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Replicating {
    /// They are all run here.
    #[default]
    All,
    /// Only some are run, and their file is the result.
    Only {
        /// Their numbers, from 0.
        range: Range<usize>,
        /// The method.
        settings: String,
    },
    /// They were run elsewhere.
    Merge {
        /// Each file's name and bytes.
        files: Vec<(String, Arc<[u8]>)>,
        /// The method.
        settings: String,
    },
}

/// What became of a bootstrap.
pub(crate) enum Resampled {
    /// The support of all the replicates, with any doubts about their files.
    Support(Box<Support>, Vec<Warning>),
    /// The file of some of them.
    File(String),
}

/// What the files must agree on.
pub(crate) struct Identity<'a> {
    pub(crate) genes: &'a [Gene],
    /// The options that are not in the `settings` of released files.
    pub(crate) more: &'a str,
}

impl Replicating {
    /// Finds, before there is a tree, what would keep the bootstrap from being made.
    pub(crate) fn check(
        &self,
        bootstrap: &Bootstrap,
        identity: &Identity<'_>,
    ) -> Result<(), Error> {
        bootstrap.resample_for(identity.genes)?;
        match self {
            Self::Only { range, .. } if range.end > bootstrap.replicates => {
                Err(Error::Options(format!(
                    "--replicates runs to {}, but --bootstrap is {}",
                    range.end, bootstrap.replicates
                )))
            }
            Self::Merge { .. } => {
                let (taxa, mut builder) =
                    (Taxa::union(identity.genes.iter().map(Gene::taxa)), TreeBuilder::new());
                let leaves: Vec<_> = taxa.iter().map(|name| (builder.leaf(name), None)).collect();
                let star = builder.join(leaves);
                let plain = bootstrap.clone().kind(SupportKind::Split);
                self.run(&plain, identity, &builder.build(star)?, |_| Err(Error::NoData)).map(drop)
            }
            _ => Ok(()),
        }
    }

    /// Puts the replicates through `build`, or takes them from their files.
    pub(crate) fn run(
        &self,
        bootstrap: &Bootstrap,
        &Identity { genes, more }: &Identity<'_>,
        tree: &Tree,
        build: impl Fn(&[Gene]) -> Result<Tree, Error> + Sync,
    ) -> Result<Resampled, Error> {
        // These words are in the hash of stored replicates.
        let unit = match bootstrap.resample_for(genes)? {
            Resample::Sites => "sites",
            Resample::Genes => "genes",
            _ => "genes and sites",
        };
        let replicates = |settings: &str| {
            Replicates::new(&format!("{} {unit} {settings}", bootstrap.seed), genes, tree)
                .also(more)
        };
        match self {
            Self::All => {
                Ok(Resampled::Support(bootstrap.support(genes, tree, build)?.into(), Vec::new()))
            }
            Self::Only { range, settings } => {
                let mut file = Vec::new();
                let written =
                    replicates(settings).write(&mut file, bootstrap, genes, range.clone(), build);
                written.map_err(|error| error.downcast().unwrap_or_else(Error::other))?;
                Ok(Resampled::File(String::from_utf8_lossy(&file).into()))
            }
            Self::Merge { files, settings } => {
                let (mut replicates, mut support) = (
                    replicates(settings),
                    Support::new(tree.clone(), bootstrap.kind).tested_by(genes),
                );
                let (mut other_version, mut unverified) = (Vec::new(), Vec::new());
                for (name, bytes) in files {
                    match replicates.merge(&bytes[..], &mut support) {
                        Ok(Provenance::Verified) => {}
                        Ok(Provenance::OtherVersion) => other_version.push(name.clone()),
                        Ok(Provenance::Unverified) => unverified.push(name.clone()),
                        Err(error) => return Err(Error::Replicates(format!("{name}: {error}"))),
                    }
                }
                replicates.check_complete(bootstrap.replicates)?;
                let mut doubts = Vec::new();
                doubts.extend(
                    (!other_version.is_empty())
                        .then_some(Warning::ReplicatesOfOtherVersion(other_version)),
                );
                doubts.extend(
                    (!unverified.is_empty()).then_some(Warning::UnverifiedReplicates(unverified)),
                );
                Ok(Resampled::Support(support.into(), doubts))
            }
        }
    }
}
