use std::collections::HashMap;

use crate::{Alignment, Alphabet, Error};

/// What a partition file says of a gene besides its sites.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Declared {
    /// Its kind of sequence.
    pub alphabet: Option<Alphabet>,
    /// Its substitution model, as it was written.
    pub model: Option<String>,
    /// Its label in a NEXUS `charpartition`, which may be a model or any other name.
    pub label: Option<String>,
}

/// Named sets of an alignment's sites, usually genes. No site is in two of them.
///
/// ```
/// use phylo_core::{Alignment, Partition};
///
/// let alignment = Alignment::new([("ant", "ACGTAC"), ("bee", "ACG---")])?;
/// let partition = Partition::new([("rbcL", 0..3), ("matK", 3..6)])?;
/// let genes = partition.split(&alignment)?;
/// assert_eq!((genes[1].0.as_str(), genes[1].1.sequence(0)), ("matK", &b"TAC"[..]));
/// # Ok::<(), phylo_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Partition {
    genes: Vec<(String, Vec<usize>)>,
    declared: Vec<Declared>,
}

impl Partition {
    /// Takes each gene's name and sites, counted from 0.
    ///
    /// ```
    /// use phylo_core::Partition;
    ///
    /// assert_eq!(Partition::new([("one", 0..3), ("two", 3..4)])?.site_count(), 4);
    /// assert!(Partition::new([("one", 0..3), ("two", 2..4)]).is_err());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a site is given twice.
    pub fn new(
        genes: impl IntoIterator<Item = (impl Into<String>, impl IntoIterator<Item = usize>)>,
    ) -> Result<Self, Error> {
        let mut owners = HashMap::new();
        let mut checked = Vec::<(String, Vec<usize>)>::new();
        for (name, sites) in genes {
            let index = checked.len();
            checked.push((name.into(), Vec::new()));
            for site in sites {
                if let Some(other) = owners.insert(site, index) {
                    let (site, other) = (site.saturating_add(1), &checked[other].0);
                    let problem = format!("repeats site {site}, which is already in '{other}'");
                    return Err(Error::InvalidPartition {
                        gene: checked[index].0.clone(),
                        problem,
                    });
                }
                checked[index].1.push(site);
            }
        }
        Ok(Self { declared: vec![Declared::default(); checked.len()], genes: checked })
    }

    /// Sets what is declared of each gene, in order.
    #[must_use]
    pub fn declaring(mut self, mut declared: Vec<Declared>) -> Self {
        declared.resize(self.genes.len(), Declared::default());
        self.declared = declared;
        self
    }

    /// What is declared of each gene, in order.
    pub fn declared(&self) -> &[Declared] {
        &self.declared
    }

    /// Each gene's name and sites.
    pub fn genes(&self) -> impl ExactSizeIterator<Item = (&str, &[usize])> {
        self.genes.iter().map(|(name, sites)| (name.as_str(), sites.as_slice()))
    }

    /// The number of sites in all genes together.
    pub fn site_count(&self) -> usize {
        self.genes.iter().map(|(_, sites)| sites.len()).sum()
    }

    /// Cuts `alignment` into one named alignment a gene.
    ///
    /// ```
    /// use phylo_core::{Alignment, Partition};
    ///
    /// let rows = Alignment::new([("a", "ACGT"), ("b", "ACGA"), ("c", "----")])?;
    /// assert_eq!(Partition::new([("end", 2..4)])?.split(&rows)?[0].1.sequence(1), b"GA");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a gene runs past the alignment's end.
    pub fn split(&self, alignment: &Alignment) -> Result<Vec<(String, Alignment)>, Error> {
        let cut = |(name, sites): (&str, &[usize])| {
            let gene = alignment.select_sites(sites).map_err(|_| Error::InvalidPartition {
                gene: name.into(),
                problem: format!(
                    "runs to site {}, but the alignment has {}",
                    sites.iter().max().map_or(0, |last| last.saturating_add(1)),
                    alignment.site_count()
                ),
            })?;
            Ok((name.to_owned(), gene))
        };
        self.genes().map(cut).collect()
    }
}
