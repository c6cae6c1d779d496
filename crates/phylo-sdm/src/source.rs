use phylo_core::DistanceMatrix;

use crate::Error;

/// Sums of squares of distances outside this range would overflow or vanish.
const LARGEST: f64 = 1e30;

/// One gene's distances, which may have holes, and what is known of their reliability.
#[derive(Clone, Debug)]
pub struct Source {
    pub(crate) name: String,
    pub(crate) distances: DistanceMatrix,
    pub(crate) length: f64,
    pub(crate) variances: Option<DistanceMatrix>,
    pub(crate) weights: Option<DistanceMatrix>,
    pub(crate) sites: Option<DistanceMatrix>,
}

impl Source {
    /// A source of length 1. The name appears in results and messages.
    pub fn new(name: impl Into<String>, mut distances: DistanceMatrix) -> Self {
        distances.sort_by_name();
        Self {
            name: name.into(),
            distances,
            length: 1.0,
            variances: None,
            weights: None,
            sites: None,
        }
    }

    /// Sets the sequence length ℓ, or any positive measure of the source's weight.
    #[must_use]
    pub fn length(mut self, length: f64) -> Self {
        self.length = length;
        self
    }

    /// Gives each distance's variance, in place of `d²/ℓ`.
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

    /// The source's distances, in name order.
    pub fn distances(&self) -> &DistanceMatrix {
        &self.distances
    }

    pub(crate) fn validate(&self) -> Result<(), Error> {
        let invalid =
            |problem: String| Err(Error::InvalidSource { name: self.name.clone(), problem });
        if !(1.0 / LARGEST..LARGEST).contains(&self.length) {
            return invalid(format!("its length must be positive, not {}", self.length));
        }
        let taxa = self.distances.taxa();
        let distances = self.distances.lower_triangle();
        let tables = [
            ("distance", Some(&self.distances), -LARGEST),
            ("variance", self.variances.as_ref(), 0.0),
            ("weight", self.weights.as_ref(), f64::MIN_POSITIVE),
            ("number of sites", self.sites.as_ref(), f64::MIN_POSITIVE),
        ];
        for (what, table, least) in tables {
            let Some(table) = table else { continue };
            if table.taxa() != taxa {
                return invalid(format!("the {what} table has other taxa than the distances"));
            }
            let usable = |value: f64| (value >= least) & (value <= LARGEST);
            let cells = distances.iter().zip(table.lower_triangle());
            if !cells.fold(true, |all, (d, &value)| all & (d.is_nan() | usable(value)))
                && let Some((i, j, _)) =
                    self.distances.known().find(|&(i, j, _)| !table.get(i, j).is_some_and(usable))
            {
                return invalid(format!(
                    "the {what} for '{}' and '{}' is missing or out of range",
                    &taxa[j], &taxa[i]
                ));
            }
        }
        Ok(())
    }
}
