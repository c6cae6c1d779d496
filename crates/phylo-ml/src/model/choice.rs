use phylo_core::{Alignment, Alphabet};

use super::{Model, ModelName};
use crate::Error;

/// Whether rates vary over sites.
///
/// ```
/// use phylo_ml::{Gamma, ModelChoice, ModelName, phylo_core::Alignment};
///
/// let rows = [("a", "AAAAAAAAAC"), ("b", "AAAAAAAAAA"), ("c", "GGGAAAAAAA"), ("d", "GGGAAAAATA")];
/// let gene = Alignment::new(rows)?;
/// assert_eq!(
///     ModelChoice::new(ModelName::Jc69).gamma(Gamma::Shape(0.5)).fit(&gene)?.gamma_shape(),
///     Some(0.5)
/// );
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Gamma {
    /// All sites have one rate.
    #[default]
    None,
    /// Rates follow a gamma distribution of this shape.
    Shape(f64),
    /// Rates follow a gamma distribution whose shape is estimated.
    Estimate,
}

/// A model whose open parameters are to be estimated from the data.
///
/// A [`ModelName`] converts to one with everything open, and a [`Model`] to one with nothing open.
///
/// ```
/// use phylo_ml::{Gamma, ModelChoice, ModelName, phylo_core::Alignment};
///
/// let gene = Alignment::new([("a", "ACGTACGTAA"), ("b", "ACGCACATAA"), ("c", "ACGCACGTAT")])?;
/// let model = ModelChoice::new(ModelName::Hky).gamma(Gamma::Shape(0.5)).fit(&gene)?;
/// assert!(model.parameters()[0] > 1.0); // two transitions and one transversion
///
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct ModelChoice {
    pub(crate) name: ModelName,
    pub(crate) parameters: Option<Vec<f64>>,
    pub(crate) frequencies: Option<Vec<f64>>,
    pub(crate) gamma: Gamma,
    categories: usize,
    invariant: Invariant,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Invariant {
    Share(f64),
    Estimate,
}

/// What is left to estimate.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Free {
    pub(crate) parameters: bool,
    pub(crate) shape: bool,
    pub(crate) invariant: bool,
}

impl ModelChoice {
    /// The model `name`, with its parameters estimated, its base frequencies counted, and no gamma.
    pub fn new(name: ModelName) -> Self {
        Self {
            name,
            parameters: None,
            frequencies: None,
            gamma: Gamma::None,
            categories: 4,
            invariant: Invariant::Share(0.0),
        }
    }

    /// The model that was named.
    pub fn name(&self) -> ModelName {
        self.name
    }

    /// Fixes the parameters, as [`ModelName`] lists them.
    ///
    /// ```
    /// use phylo_ml::{ModelChoice, ModelName, phylo_core::Alignment};
    ///
    /// let rows = [("a", "AAAAAAAAAC"), ("b", "AAAAAAAAAA"), ("c", "GGGAAAAAAA"), ("d", "GGGAAAAAT-")];
    /// let gene = Alignment::new(rows)?;
    /// assert_eq!(ModelChoice::new(ModelName::K2p).parameters(&[4.0]).fit(&gene)?.parameters(), [4.0]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn parameters(mut self, parameters: &[f64]) -> Self {
        self.parameters = Some(parameters.into());
        self
    }

    /// Fixes the frequencies, in the order of [`Alphabet::states`].
    ///
    /// ```
    /// use phylo_ml::{ModelChoice, ModelName, phylo_core::Alignment};
    ///
    /// let rows = [("a", "AAAAAAAAAC"), ("b", "AAAAAAAAAA"), ("c", "GGGAAAAAAA"), ("d", "GGGAAAAAT-")];
    /// let gene = Alignment::new(rows)?;
    /// let choice = ModelChoice::new(ModelName::Hky).frequencies(&[0.25; 4]);
    /// assert_eq!(choice.fit(&gene)?.frequencies(), [0.25; 4]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn frequencies(mut self, frequencies: &[f64]) -> Self {
        self.frequencies = Some(frequencies.into());
        self
    }

    /// Sets whether rates vary over sites.
    #[must_use]
    pub fn gamma(mut self, gamma: Gamma) -> Self {
        self.gamma = gamma;
        self
    }

    /// Sets the number of gamma categories. The default is 4.
    ///
    /// ```
    /// use phylo_ml::{Gamma, ModelChoice, ModelName, phylo_core::Alignment};
    ///
    /// let rows = [("a", "AAAAAAAAAC"), ("b", "AAAAAAAAAA"), ("c", "GGGAAAAAAA"), ("d", "GGGAAAAAT-")];
    /// let gene = Alignment::new(rows)?;
    /// let choice = ModelChoice::new(ModelName::Jc69).gamma(Gamma::Shape(0.5)).categories(8);
    /// assert_eq!(choice.fit(&gene)?.category_rates().len(), 8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn categories(mut self, categories: usize) -> Self {
        self.categories = categories;
        self
    }

    /// Sets whether a share of the sites, which is estimated, never changes. Likelihoods take such
    /// a model, and distances do not.
    ///
    /// ```
    /// use phylo_ml::{ModelChoice, ModelName, Refiner, phylo_core::Alignment};
    ///
    /// let rows = [("a", "ACGTAAAAAAAA"), ("b", "CGTAAAAAAAAA"), ("c", "GTACAAAAAAAA")];
    /// let refiner = Refiner::new().model(ModelChoice::new(ModelName::Jc69).invariant(true));
    /// let model = &refiner.build([&Alignment::new(rows)?])?.models[0];
    /// assert!(model.invariant_share() > 0.5);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn invariant(mut self, invariant: bool) -> Self {
        self.invariant = if invariant { Invariant::Estimate } else { Invariant::Share(0.0) };
        self
    }

    pub(crate) fn category_count(&self) -> usize {
        self.categories
    }

    /// Whether it has invariant sites.
    pub fn has_invariant(&self) -> bool {
        self.invariant != Invariant::Share(0.0)
    }

    /// Whether its rates vary over sites.
    pub fn gamma_rates(&self) -> Gamma {
        self.gamma
    }

    /// See [`Refiner::models_by_size`](crate::Refiner::models_by_size). The thresholds give each
    /// parameter some ten variable sites.
    pub(crate) fn by_size(alignment: &Alignment) -> Self {
        const FOR_GTR: usize = 50;
        const FOR_GAMMA: usize = 15;
        let variable = variable_sites(alignment).len();
        let name = if alignment.alphabet() == Alphabet::Dna && variable >= FOR_GTR {
            ModelName::Gtr
        } else {
            ModelName::Auto
        };
        Self::new(name).gamma(if variable >= FOR_GAMMA { Gamma::Estimate } else { Gamma::None })
    }

    /// With the frequencies that an alignment has together with so many `constant` sites, if they
    /// are to be counted.
    pub(crate) fn counting(mut self, alignment: &Alignment, constant: [f64; 4]) -> Self {
        if self.frequencies.is_none()
            && (self.name == ModelName::Auto || self.name.counts_frequencies())
        {
            self.frequencies = Some(frequencies_with(alignment, constant).into());
        }
        self
    }

    /// The model with typical values for what is open.
    pub(crate) fn start(&self, alignment: &Alignment) -> Result<(Model, Free), Error> {
        let name = match (self.name, alignment.alphabet()) {
            (ModelName::Auto, Alphabet::Dna) => ModelName::Hky,
            (ModelName::Auto, _) => ModelName::Lg,
            (name, _) => name,
        };
        name.check(alignment.alphabet())?;
        let typical = name.starting_parameters()?;
        let mut model = Model::new(name, self.parameters.as_deref().unwrap_or(typical))?;
        if let Some(frequencies) = &self.frequencies {
            model = model.with_frequencies(frequencies)?;
        } else if name.counts_frequencies() {
            model = model.with_frequencies(&count_frequencies(alignment))?;
        }
        model = match self.gamma {
            Gamma::None => model,
            Gamma::Shape(shape) => model.with_gamma(shape, self.categories)?,
            Gamma::Estimate => model.with_gamma(0.7, self.categories)?,
        };
        let share = match self.invariant {
            Invariant::Share(share) => share,
            // Some of the constant sites are constant by chance.
            Invariant::Estimate => {
                let variable =
                    variable_sites(alignment).len() as f64 / alignment.site_count().max(1) as f64;
                ((1.0 - variable) / 2.0).max(0.01)
            }
        };
        Ok((
            model.with_invariant(share)?,
            Free {
                parameters: self.parameters.is_none() && !typical.is_empty(),
                shape: self.gamma == Gamma::Estimate,
                invariant: self.invariant == Invariant::Estimate,
            },
        ))
    }
}

/// The sites at which no one state suits every sequence, where a sequence that may have several
/// suits any.
pub(crate) fn variable_sites(alignment: &Alignment) -> Vec<usize> {
    let definite: [u32; 256] = std::array::from_fn(|symbol| {
        Some(alignment.alphabet().state_set(symbol as u8))
            .filter(|set| set.is_power_of_two())
            .unwrap_or(0)
    });
    let mut seen = vec![0_u32; alignment.site_count()];
    for (_, row) in alignment.rows() {
        for (seen, &symbol) in seen.iter_mut().zip(row) {
            *seen |= definite[usize::from(symbol)];
        }
    }
    (0..seen.len()).filter(|&site| seen[site].count_ones() > 1).collect()
}

/// The frequencies of the unambiguous bases. One that is absent gets a trace, so that models stay
/// regular.
fn count_frequencies(alignment: &Alignment) -> [f64; 4] {
    frequencies_with(alignment, [0.0; 4])
}

/// The same if each sequence had so many `constant` sites more.
pub(crate) fn frequencies_with(alignment: &Alignment, constant: [f64; 4]) -> [f64; 4] {
    let mut counts = [0_u64; 16];
    for (_, sequence) in alignment.rows() {
        for &symbol in sequence.iter() {
            counts[Alphabet::Dna.state_set(symbol) as usize] += 1;
        }
    }
    let counts = [0, 1, 2, 3]
        .map(|base| counts[1 << base] as f64 + constant[base] * alignment.taxa().len() as f64);
    let trace = 1e-6 * counts.iter().sum::<f64>().max(1.0);
    let counts = counts.map(|count| if count > 0.0 { count } else { trace });
    counts.map(|count| (count / counts.iter().sum::<f64>()).max(1e-8))
}

impl Default for ModelChoice {
    fn default() -> Self {
        Self::new(ModelName::Auto)
    }
}

impl From<ModelName> for ModelChoice {
    fn from(name: ModelName) -> Self {
        Self::new(name)
    }
}

impl From<&Model> for ModelChoice {
    fn from(model: &Model) -> Self {
        let is_equal = matches!(model.name, ModelName::Jc69 | ModelName::K2p);
        Self {
            name: model.name,
            parameters: Some(model.parameters.clone()),
            frequencies: (!is_equal).then(|| model.frequencies.clone()),
            gamma: model.shape.map_or(Gamma::None, Gamma::Shape),
            categories: model.rates.len(),
            invariant: Invariant::Share(model.invariant),
        }
    }
}

impl From<Model> for ModelChoice {
    fn from(model: Model) -> Self {
        Self::from(&model)
    }
}
