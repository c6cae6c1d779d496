use std::fmt;

use phylo_core::{DistanceMatrix, Taxa};

use crate::{Error, Solver, Source, error::list, layout::Layout};

/// The merged distances, and what to know before trusting them.
///
/// ```
/// use phylo_sdm::{
///     Source, combine,
///     phylo_core::{DistanceMatrix, Taxa},
/// };
///
/// let matrix =
///     DistanceMatrix::from_lower_triangle(Taxa::new(["a", "b", "c"])?, vec![2.0, 6.0, f64::NAN])?;
/// let merged = combine(&[Source::new("gene", matrix)])?;
/// assert_eq!((merged.distances.between("b", "c"), merged.variances.missing_count()), (None, 1));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Supermatrix {
    /// The distances between all taxa of all sources, in name order.
    pub distances: DistanceMatrix,
    /// The variance of each known distance.
    pub variances: DistanceMatrix,
    /// How each source was fitted, in the order given.
    pub sources: Vec<SourceFit>,
    /// What was doubtful.
    pub warnings: Vec<Warning>,
    /// The solver that ran, if a system was solved.
    pub solver: Option<Solver>,
    /// How many iterations it took to converge.
    pub iterations: usize,
}

/// How one source was brought to the common scale.
///
/// ```
/// use phylo_sdm::{Source, combine, phylo_core::Tree};
///
/// let tree: Tree = "((a:1,b:2):1,c:1,d:3);".parse()?;
/// let sources = [
///     Source::new("slow", tree.path_lengths()?),
///     Source::new("fast", tree.scaled(3.0)?.path_lengths()?),
/// ];
/// let fits = combine(&sources)?.sources;
/// assert_eq!((fits[1].name.as_str(), fits[1].shared_pairs), ("fast", 6));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct SourceFit {
    /// The source's name.
    pub name: String,
    /// The factor α.
    pub scale: f64,
    /// The source's taxa, in name order.
    pub taxa: Taxa,
    /// The offset of each of those taxa. All zero in SDM\* and ACS97.
    pub offsets: Vec<f64>,
    /// How many of its distances another source has too. The fit rests on these. Where it
    /// is made on a sample, they are counted in that.
    pub shared_pairs: usize,
}

impl SourceFit {
    /// The source's relative rate of evolution, 1/α.
    ///
    /// ```
    /// use phylo_sdm::{Source, phylo_core::Tree};
    ///
    /// let paths = |text: &str| text.parse::<Tree>()?.path_lengths();
    /// let sources = [
    ///     Source::new("slow", paths("(a:1,b:2,c:3);")?),
    ///     Source::new("fast", paths("(a:2,b:4,c:6,d:2);")?),
    /// ];
    /// let fits = phylo_sdm::combine(&sources)?.sources;
    /// assert!(fits[1].rate() > fits[0].rate());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn rate(&self) -> f64 {
        1.0 / self.scale
    }

    /// The distances of `source` on the common scale: `α d[i,j] + a[i] + a[j]`.
    ///
    /// ```
    /// use phylo_sdm::{Source, combine, phylo_core::Tree};
    ///
    /// let tree: Tree = "((a:1,b:2):1,c:1,d:3);".parse()?;
    /// let sources = [
    ///     Source::new("slow", tree.path_lengths()?),
    ///     Source::new("fast", tree.scaled(3.0)?.path_lengths()?),
    /// ];
    /// let merged = combine(&sources)?;
    /// let on_common_scale = merged.sources[1].deform(&sources[1])?;
    /// assert!(
    ///     (on_common_scale.get(0, 1).unwrap() - merged.distances.get(0, 1).unwrap()).abs() < 1e-6
    /// );
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If `source` has other taxa than the one that was fitted.
    pub fn deform(&self, source: &Source) -> Result<DistanceMatrix, Error> {
        let (d, a) = (source.distances(), &self.offsets);
        if *d.taxa() != self.taxa || d.len() != a.len() {
            let problem = format!("it is not the source '{}' that was fitted", self.name);
            return Err(Error::InvalidSource { name: source.name.clone(), problem });
        }
        Ok(DistanceMatrix::from_fn(d.taxa().clone(), |i, j| {
            Some(self.scale * d.get(i, j)? + a[i] + a[j])
        })?)
    }
}

/// Something doubtful in a merge that still gave a result. Each holds the names of the sources.
///
/// ```
/// use phylo_sdm::{Source, Warning, combine, phylo_core::Tree};
///
/// let source =
///     |newick: &str| Source::new(newick, newick.parse::<Tree>().unwrap().path_lengths().unwrap());
/// let warnings = combine(&[source("(a:1,b:1,c:1);"), source("(c:1,d:1,e:1);")])?.warnings;
/// assert!(warnings.iter().any(|warning| matches!(warning, Warning::NoCommonScale(_))));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Warning {
    /// These sources have no distance, and played no part.
    Empty(Vec<String>),
    /// Every distance of these sources is zero.
    NoVariation(Vec<String>),
    /// These sources share only one or two distances above zero with the others, so their rates are
    /// rough.
    FewSharedPairs(Vec<String>),
    /// These groups share no pair of taxa at a distance above zero, so their relative scale is
    /// assumed and not measured.
    NoCommonScale(Vec<Vec<String>>),
    /// These sources fit only with a scale that is not positive, so their signal is lost or
    /// reversed.
    ScaleNotPositive(Vec<String>),
    /// These sources were given weights, or a weighting, which only the published methods use.
    WeightsUnused(Vec<String>),
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (problem, names) = match self {
            Self::Empty(names) => ("no distances, so not used", names),
            Self::WeightsUnused(names) => {
                ("the weighted merge sets its own weights, so those given were not used", names)
            }
            Self::NoVariation(names) => ("every distance is zero", names),
            Self::FewSharedPairs(names) => (
                "under three non-zero distances shared with other genes, so the rate is rough",
                names,
            ),
            Self::ScaleNotPositive(names) => {
                ("fitted with a scale of zero or less, so the signal is lost", names)
            }
            Self::NoCommonScale(groups) => {
                return write!(
                    f,
                    "these groups of genes share no pair of taxa at a distance above zero, so \
                     their relative rate is assumed, and the data do not determine how their taxa \
                     interleave: {}",
                    list(groups)
                );
            }
        };
        write!(f, "{problem}: {}", names.join(", "))
    }
}

/// Of no source and no taxon.
impl Default for Supermatrix {
    fn default() -> Self {
        let none = DistanceMatrix::new(Taxa::union([])).expect("it takes no memory");
        Self {
            distances: none.clone(),
            variances: none,
            sources: Vec::new(),
            warnings: Vec::new(),
            solver: None,
            iterations: 0,
        }
    }
}

impl Supermatrix {
    /// Puts together the result for `unknowns`, laid out as [`Layout`] says.
    pub(crate) fn assemble(
        layout: &Layout<'_>,
        unknowns: &[f64],
        [distances, variances]: [Vec<f64>; 2],
        solver: Option<(Solver, usize)>,
    ) -> Result<Self, Error> {
        layout.check()?;
        let unfitted = |source: &Source| SourceFit {
            name: source.name.clone(),
            scale: 1.0,
            taxa: source.taxa().clone(),
            offsets: vec![0.0; source.taxa().len()],
            shared_pairs: 0,
        };
        let mut sources: Vec<SourceFit> = layout.given.iter().map(unfitted).collect();
        for (p, part) in layout.parts.iter().enumerate() {
            let fit = &mut sources[part.given];
            (fit.scale, fit.shared_pairs) = (unknowns[p], part.shared.pairs);
            fit.offsets.copy_from_slice(&unknowns[part.offsets.clone()]);
        }
        let names = |keep: &dyn Fn(usize) -> bool| -> Vec<String> {
            (0..layout.parts.len())
                .filter(|&p| keep(p))
                .map(|p| layout.parts[p].source.name.clone())
                .collect()
        };
        let kinds = [
            (Warning::Empty as fn(_) -> _, layout.empty.clone()),
            (Warning::NoVariation, names(&|p| layout.parts[p].is_all_zero())),
            (
                Warning::FewSharedPairs,
                names(&|p| layout.shared[p] && layout.parts[p].shares_little()),
            ),
            (Warning::ScaleNotPositive, names(&|p| unknowns[p] <= 0.0)),
        ];
        let mut warnings: Vec<_> = kinds
            .into_iter()
            .filter(|(_, names)| !names.is_empty())
            .map(|(kind, names)| kind(names))
            .collect();
        warnings.extend(layout.separate_groups().map(Warning::NoCommonScale));
        Ok(Self {
            distances: DistanceMatrix::from_lower_triangle(layout.taxa.clone(), distances)?,
            variances: DistanceMatrix::from_lower_triangle(layout.taxa.clone(), variances)?,
            sources,
            warnings,
            solver: solver.map(|(solver, _)| solver),
            iterations: solver.map_or(0, |(_, iterations)| iterations),
        })
    }
}
