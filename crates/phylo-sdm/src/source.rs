use std::{
    panic::AssertUnwindSafe,
    sync::{Arc, OnceLock},
};

use phylo_core::{DistanceMatrix, Taxa};

use crate::{
    error::Error,
    on_demand::{Measurement, OnDemand},
};

/// Sums of squares of distances outside this range would overflow or vanish.
pub(crate) const LARGEST: f64 = 1e30;

#[derive(Clone, Debug)]
enum Distances {
    Held(DistanceMatrix),
    OnDemand(Arc<Maker>),
}

#[derive(Debug)]
struct Maker {
    /// It is only read, so a panic spoils nothing.
    rows: AssertUnwindSafe<Box<dyn OnDemand>>,
    /// All its distances, if they have been asked for.
    matrix: OnceLock<DistanceMatrix>,
}

/// One gene's distances, which may have holes, and what is known of their reliability.
///
/// ```
/// let tree: phylo_sdm::phylo_core::Tree = "(ant:1,bee:2,cow:4);".parse()?;
/// let source = phylo_sdm::Source::new("rbcL", tree.path_lengths()?).length(1400.0);
/// assert_eq!(source.distances().between("ant", "cow"), Some(5.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Source {
    pub(crate) name: String,
    distances: Distances,
    pub(crate) length: f64,
    pub(crate) variances: Option<DistanceMatrix>,
    pub(crate) weights: Option<DistanceMatrix>,
    pub(crate) sites: Option<DistanceMatrix>,
}

impl Source {
    /// A source of length 1. The name appears in results and messages.
    ///
    /// ```
    /// use phylo_sdm::{Source, phylo_core::Tree};
    ///
    /// let paths = |text: &str| text.parse::<Tree>()?.path_lengths();
    /// let source = Source::new("rbcL", paths("(b:1,a:2,c:3);")?);
    /// assert_eq!((source.name(), source.taxa().len()), ("rbcL", 3));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn new(name: impl Into<String>, mut distances: DistanceMatrix) -> Self {
        distances.sort_by_name();
        Self::of(name.into(), Distances::Held(distances))
    }

    /// A source of length 1 that makes its distances when they are needed. It brings its own
    /// variances and sites, and takes no table of those or of weights. See [`OnDemand`].
    pub fn on_demand(name: impl Into<String>, distances: impl OnDemand + 'static) -> Self {
        Self::of(
            name.into(),
            Distances::OnDemand(Arc::new(Maker {
                rows: AssertUnwindSafe(Box::new(distances)),
                matrix: OnceLock::new(),
            })),
        )
    }

    fn of(name: String, distances: Distances) -> Self {
        Self { name, distances, length: 1.0, variances: None, weights: None, sites: None }
    }

    /// Sets the sequence length ℓ, or any positive measure of the source's weight.
    #[must_use]
    pub fn length(mut self, length: f64) -> Self {
        self.length = length;
        self
    }

    /// Gives each distance's variance, in place of `d²/ℓ`.
    ///
    /// ```
    /// use phylo_sdm::{Source, phylo_core::Tree};
    ///
    /// let paths = |text: &str| text.parse::<Tree>()?.path_lengths();
    /// let source = Source::new("rbcL", paths("(a:1,b:2,c:3);")?);
    /// let source = source.variances(paths("(a:0.1,b:0.1,c:0.1);")?);
    /// assert_eq!(phylo_sdm::combine(&[source])?.variances.missing_count(), 0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn variances(mut self, mut variances: DistanceMatrix) -> Self {
        variances.sort_by_name();
        self.variances = Some(variances);
        self
    }

    /// Gives each distance its own weight, in place of the source's. For the published methods.
    #[must_use]
    pub fn weights(mut self, mut weights: DistanceMatrix) -> Self {
        weights.sort_by_name();
        self.weights = Some(weights);
        self
    }

    /// Gives the number of sites behind each distance, and so marks the distances as
    /// substitutions per site. For [`Method::Weighted`](crate::Method::Weighted).
    #[must_use]
    pub fn shared_sites(mut self, mut sites: DistanceMatrix) -> Self {
        sites.sort_by_name();
        self.sites = Some(sites);
        self
    }

    /// The source's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The source's taxa, in name order.
    ///
    /// ```
    /// use phylo_sdm::{Source, phylo_core::Tree};
    ///
    /// let paths = |text: &str| text.parse::<Tree>()?.path_lengths();
    /// let source = Source::new("rbcL", paths("(b:1,a:2,c:3);")?);
    /// assert!(source.taxa().iter().eq(["a", "b", "c"]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn taxa(&self) -> &Taxa {
        match &self.distances {
            Distances::Held(matrix) => matrix.taxa(),
            Distances::OnDemand(maker) => maker.rows.taxa(),
        }
    }

    /// The source's distances, in name order. One that makes them on demand now makes and keeps
    /// them all, with a hole for any that is not finite.
    ///
    /// ```
    /// use phylo_sdm::{Source, phylo_core::Tree};
    ///
    /// let paths = |text: &str| text.parse::<Tree>()?.path_lengths();
    /// let source = Source::new("rbcL", paths("(b:1,a:2,c:3);")?);
    /// assert_eq!(source.distances().between("a", "c"), Some(5.0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn distances(&self) -> &DistanceMatrix {
        match &self.distances {
            Distances::Held(matrix) => matrix,
            Distances::OnDemand(maker) => maker.matrix.get_or_init(|| {
                let pairs = (0..self.taxa().len())
                    .flat_map(|i| (0..i).map(move |j| self.pair(i, j).distance));
                let values = pairs.map(|d| if d.is_finite() { d } else { f64::NAN }).collect();
                DistanceMatrix::from_lower_triangle(self.taxa().clone(), values)
                    .expect("there is one finite value or hole for each pair")
            }),
        }
    }

    /// The measurement of taxon `i` and an earlier taxon `j`, without making a matrix.
    ///
    /// ```
    /// use phylo_sdm::{
    ///     Source,
    ///     phylo_core::{DistanceMatrix, Taxa},
    /// };
    ///
    /// let matrix =
    ///     DistanceMatrix::from_lower_triangle(Taxa::new(["a", "b", "c"])?, vec![2.0, 6.0, f64::NAN])?;
    /// assert_eq!(Source::new("gene", matrix).pair(2, 0).distance(), Some(6.0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Panics
    /// If either is out of range.
    pub fn pair(&self, i: usize, j: usize) -> Measurement {
        let cell = |table: Option<&DistanceMatrix>| {
            table.and_then(|table| table.get(i, j)).unwrap_or(f64::NAN)
        };
        match &self.distances {
            Distances::Held(matrix) => Measurement {
                distance: cell(Some(matrix)),
                variance: cell(self.variances.as_ref()),
                sites: cell(self.sites.as_ref()),
            },
            Distances::OnDemand(maker) => maker.rows.pair(i, j),
        }
    }

    pub(crate) fn maker(&self) -> Option<&dyn OnDemand> {
        if let Distances::OnDemand(maker) = &self.distances { Some(&**maker.rows) } else { None }
    }

    pub(crate) fn has_variances(&self) -> bool {
        self.maker().map_or(self.variances.is_some(), OnDemand::has_variances)
    }

    pub(crate) fn has_sites(&self) -> bool {
        self.maker().map_or(self.sites.is_some(), OnDemand::has_shared_sites)
    }

    pub(crate) fn invalid(&self, problem: impl Into<String>) -> Error {
        Error::InvalidSource { name: self.name.clone(), problem: problem.into() }
    }

    pub(crate) fn out_of_range(&self, what: &str, i: usize, j: usize) -> Error {
        self.invalid(format!(
            "the {what} for '{}' and '{}' is missing or out of range",
            &self.taxa()[j],
            &self.taxa()[i]
        ))
    }

    /// What is made on demand is checked as it comes.
    pub(crate) fn validate(&self) -> Result<(), Error> {
        if !(1.0 / LARGEST..LARGEST).contains(&self.length) {
            return Err(self.invalid(format!("its length must be positive, not {}", self.length)));
        }
        let Distances::Held(held) = &self.distances else {
            return match (
                self.taxa().name_order().is_sorted(),
                [&self.variances, &self.weights, &self.sites],
            ) {
                (true, [None, None, None]) => Ok(()),
                (true, _) => {
                    Err(self.invalid("it makes its distances on demand, and so takes no table"))
                }
                (false, _) => Err(self.invalid("its taxa are not in name order")),
            };
        };
        let tables = [
            ("distance", Some(held), -LARGEST),
            ("variance", self.variances.as_ref(), 0.0),
            ("weight", self.weights.as_ref(), f64::MIN_POSITIVE),
            ("number of sites", self.sites.as_ref(), f64::MIN_POSITIVE),
        ];
        for (what, table, least) in tables {
            let Some(table) = table else { continue };
            if table.taxa() != held.taxa() {
                return Err(
                    self.invalid(format!("the {what} table has other taxa than the distances"))
                );
            }
            let usable = |value: f64| (value >= least) & (value <= LARGEST);
            let cells = held.lower_triangle().iter().zip(table.lower_triangle());
            if !cells.fold(true, |all, (d, &value)| all & (d.is_nan() | usable(value)))
                && let Some((i, j, _)) =
                    held.known().find(|&(i, j, _)| !table.get(i, j).is_some_and(usable))
            {
                return Err(self.out_of_range(what, i, j));
            }
        }
        Ok(())
    }
}
