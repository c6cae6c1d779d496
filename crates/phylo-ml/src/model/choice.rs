//! A model whose open parameters are still to be estimated.

use phylo_core::{Alignment, Alphabet};

use super::{Model, ModelName};
use crate::error::{Error, check_alphabet};

/// Whether rates vary over sites.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Gamma {
    /// All sites have one rate.
    None,
    /// Rates follow a gamma distribution of this shape.
    Shape(f64),
    /// Rates follow a gamma distribution whose shape is estimated.
    Estimate,
}

/// A model whose open parameters are to be estimated from the data.
///
/// It parses from the notation of IQ-TREE and RAxML-NG, such as `TIM2+F+I+G4`, `LG+F+R4` or
/// `HKY{2.5}+FO+G4{0.8}`.
///
/// | Term | Means |
/// |---|---|
/// | `+F`, `+FO`, `+FQ`, `+F{…}` | Frequencies are counted, estimated, equal or given |
/// | `+G`, `+G8`, `+G4{0.7}` | Gamma rates, in four categories unless a number says otherwise |
/// | `+R4` | Free rates |
/// | `+I`, `+I{0.2}` | Invariant sites |
/// | `+ASC` | Only variable sites were kept (Lewis 2001) |
///
/// # What is left open
///
/// A bare name, such as `GTR`, says nothing of rates. The likelihood of a tree then has gamma
/// rates, and distances have none. A string with any `+` term is complete as it stands.
///
/// For a tree, the default is as rich a model as the alignment can bear: GTR, LG or GTR2 with
/// gamma rates. With under 50 variable sites DNA gets HKY, and with under 15 there are no gamma
/// rates.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ModelChoice {
    pub(crate) name: ModelName,
    pub(crate) parameters: Option<Vec<f64>>,
    pub(crate) frequencies: Frequencies,
    pub(crate) rates: Rates,
    pub(crate) invariant: Invariant,
    /// Lewis's correction as published, in which a constant site has every taxon.
    pub(crate) lewis: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Frequencies {
    /// As the model's name implies.
    #[default]
    Usual,
    Equal,
    Counted,
    Estimated,
    Given(Vec<f64>),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Rates {
    /// Nothing was said.
    #[default]
    Usual,
    Uniform,
    Gamma {
        categories: usize,
        shape: Option<f64>,
    },
    Free {
        categories: usize,
    },
    Given {
        rates: Vec<f64>,
        weights: Vec<f64>,
    },
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Invariant {
    #[default]
    None,
    Estimated,
    Given(f64),
}

/// Which of a model's numbers come from the data.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Open {
    pub(crate) parameters: bool,
    pub(crate) frequencies: bool,
    /// Counted frequencies are not optimised, but an information criterion charges for them.
    pub(crate) counted_frequencies: bool,
    /// The gamma shape, or the free rates and their weights.
    pub(crate) rates: bool,
    pub(crate) invariant: bool,
}

impl Open {
    /// How many numbers of `model` were estimated or counted.
    pub(crate) fn count(self, model: &Model) -> usize {
        let of_rates = if model.has_free_rates() { 2 * model.rates.len() - 2 } else { 1 };
        let of_frequencies = model.frequencies.len() - 1;
        usize::from(self.parameters) * model.parameters.len()
            + usize::from(self.frequencies || self.counted_frequencies) * of_frequencies
            + usize::from(self.rates) * of_rates
            + usize::from(self.invariant)
    }

    pub(crate) fn needs_fitting(self) -> bool {
        self.parameters || self.frequencies || self.rates || self.invariant
    }
}

/// Typical exchange rates and gamma shape, from which to estimate them.
const TYPICAL_RATES: [f64; 6] = [1.0, 4.0, 1.0, 1.0, 4.0, 1.0];
const TYPICAL_SHAPE: f64 = 0.7;

/// The variable sites that GTR and gamma rates need. They give each parameter about ten.
const SITES_FOR_GTR: usize = 50;
const SITES_FOR_GAMMA: usize = 15;

impl ModelChoice {
    /// The model `name`, with its parameters open.
    pub fn new(name: ModelName) -> Self {
        Self { name, ..Self::default() }
    }

    /// The model that was named.
    pub fn name(&self) -> ModelName {
        self.name
    }

    /// Fixes the parameters, as [`ModelName`] lists them.
    #[must_use]
    pub fn parameters(mut self, parameters: &[f64]) -> Self {
        self.parameters = Some(parameters.into());
        self
    }

    /// Fixes the frequencies, in the order of [`Alphabet::states`].
    #[must_use]
    pub fn frequencies(mut self, frequencies: &[f64]) -> Self {
        self.frequencies = Frequencies::Given(frequencies.into());
        self
    }

    /// Sets whether rates vary over sites, in four categories.
    #[must_use]
    pub fn gamma(mut self, gamma: Gamma) -> Self {
        let categories =
            if let Rates::Gamma { categories, .. } = self.rates { categories } else { 4 };
        self.rates = match gamma {
            Gamma::None => Rates::Uniform,
            Gamma::Shape(shape) => Rates::Gamma { categories, shape: Some(shape) },
            Gamma::Estimate => Rates::Gamma { categories, shape: None },
        };
        self
    }

    /// Sets whether a share of the sites, which is estimated, never changes.
    #[must_use]
    pub fn invariant(mut self, invariant: bool) -> Self {
        self.invariant = if invariant { Invariant::Estimated } else { Invariant::None };
        self
    }

    /// Whether it has invariant sites.
    pub fn has_invariant(&self) -> bool {
        self.invariant != Invariant::None
    }

    /// Whether it says that only variable sites were kept.
    pub fn has_ascertainment(&self) -> bool {
        self.lewis
    }

    /// Whether only the likelihood of a tree can take it, and distances cannot.
    pub fn needs_a_tree(&self) -> bool {
        *self != self.for_distances()
    }

    /// The nearest model that distances can take: free rates become gamma rates, and there are no
    /// invariant sites, correction or choice by BIC.
    #[must_use]
    pub fn for_distances(&self) -> Self {
        let mut choice = Self { invariant: Invariant::None, lewis: false, ..self.clone() };
        if self.name == ModelName::Bic {
            choice.name = ModelName::Auto;
        }
        if matches!(self.rates, Rates::Free { .. } | Rates::Given { .. }) {
            choice = choice.gamma(Gamma::Estimate);
        }
        choice
    }

    /// The most rate categories that a likelihood will sum over.
    pub(crate) fn category_count(&self) -> usize {
        let variable = match &self.rates {
            Rates::Usual => 4,
            Rates::Uniform => 1,
            Rates::Gamma { categories, .. } | Rates::Free { categories } => *categories,
            Rates::Given { rates, .. } => rates.len(),
        };
        variable + usize::from(self.has_invariant() || self.name == ModelName::Bic)
    }

    /// Fills in what was left open, for the likelihood of a tree.
    pub(crate) fn for_tree(&self, alignment: &Alignment) -> Self {
        let variable = variable_sites(alignment).len();
        let mut choice = self.clone();
        let is_rich = variable >= SITES_FOR_GTR;
        if !self.name.is_model() && !self.name.is_formula() {
            let is_dna = alignment.alphabet() == Alphabet::Dna;
            choice.name = if is_dna && is_rich { ModelName::Gtr } else { ModelName::Auto };
        }
        if self.rates == Rates::Usual && variable >= SITES_FOR_GAMMA {
            choice = choice.gamma(Gamma::Estimate);
        }
        choice
    }

    /// The model with typical values for what is open. Each sequence is taken to have so many
    /// `constant` sites of A, C, G and T more.
    pub(crate) fn start(
        &self,
        alignment: &Alignment,
        constant: [f64; 4],
    ) -> Result<(Model, Open), Error> {
        let name = match (self.name, alignment.alphabet()) {
            (ModelName::Auto, Alphabet::Dna) => ModelName::Hky,
            (ModelName::Auto, Alphabet::Protein) => ModelName::Lg,
            (ModelName::Auto, _) => ModelName::Gtr2,
            (name, _) => name,
        };
        check_alphabet(name, alignment.alphabet())?;
        let is_counted = match self.frequencies {
            Frequencies::Usual => name.counts_frequencies(),
            Frequencies::Counted | Frequencies::Estimated => true,
            Frequencies::Equal | Frequencies::Given(_) => false,
        };
        let mut model = Self { name, ..self.clone() }.typical()?;
        if is_counted {
            model = model.with_frequencies(&count_frequencies(alignment, constant))?;
        }
        if self.invariant == Invariant::Estimated {
            // About half of the constant sites are constant by chance.
            let sites = alignment.site_count().max(1) as f64;
            let constant = 1.0 - variable_sites(alignment).len() as f64 / sites;
            model = model.with_invariant((constant / 2.0).max(0.01))?;
        }
        let open = Open {
            parameters: self.parameters.is_none() && name.parameter_count() > 0,
            frequencies: self.frequencies == Frequencies::Estimated,
            counted_frequencies: is_counted,
            rates: matches!(self.rates, Rates::Gamma { shape: None, .. } | Rates::Free { .. }),
            invariant: self.invariant == Invariant::Estimated,
        };
        Ok((model, open))
    }

    /// The model with what was given, and typical values for what needs no data.
    pub(super) fn typical(&self) -> Result<Model, Error> {
        let typical = match self.name {
            ModelName::F84 => vec![1.5],
            name => name.parameters_like(TYPICAL_RATES),
        };
        let mut model = Model::new(self.name, self.parameters.as_ref().unwrap_or(&typical))?;
        let states = model.frequencies.len();
        match &self.frequencies {
            Frequencies::Given(given) => model = model.with_frequencies(given)?,
            Frequencies::Equal => {
                model = model.with_frequencies(&vec![1.0 / states as f64; states])?;
            }
            _ => {}
        }
        if let Invariant::Given(share) = self.invariant {
            model = model.with_invariant(share)?;
        }
        match &self.rates {
            Rates::Usual | Rates::Uniform => Ok(model),
            Rates::Gamma { categories, shape } => {
                model.with_gamma(shape.unwrap_or(TYPICAL_SHAPE), *categories)
            }
            Rates::Free { categories } => {
                let gamma = model.with_gamma(TYPICAL_SHAPE, *categories)?;
                gamma.clone().with_free_rates(&gamma.rates, &gamma.weights)
            }
            Rates::Given { rates, weights } => model.with_free_rates(rates, weights),
        }
    }
}

/// The sites at which no one state suits every sequence.
pub(crate) fn variable_sites(alignment: &Alignment) -> Vec<usize> {
    let sets: [u32; 256] =
        std::array::from_fn(|symbol| alignment.alphabet().state_set(symbol as u8));
    let mut common = vec![u32::MAX; alignment.site_count()];
    for (_, row) in alignment.rows() {
        for (common, &symbol) in common.iter_mut().zip(row) {
            *common &= sets[usize::from(symbol)];
        }
    }
    (0..common.len()).filter(|&site| common[site] == 0).collect()
}

/// The frequencies of the unambiguous states, if each sequence had so many `constant` sites of A,
/// C, G and T more. A state that is absent gets a trace, so that models stay regular.
pub(crate) fn count_frequencies(alignment: &Alignment, constant: [f64; 4]) -> Vec<f64> {
    let mut symbols = [0_u64; 256];
    for (_, sequence) in alignment.rows() {
        for &symbol in sequence {
            symbols[usize::from(symbol)] += 1;
        }
    }
    let alphabet = alignment.alphabet();
    let mut counts = vec![0.0; alphabet.states().len()];
    for (symbol, count) in (0..=u8::MAX).zip(symbols) {
        let set = alphabet.state_set(symbol);
        if set.is_power_of_two() {
            counts[set.ilog2() as usize] += count as f64;
        }
    }
    for (count, constant) in counts.iter_mut().zip(constant) {
        *count += constant * alignment.taxa().len() as f64;
    }
    let trace = 1e-6 * counts.iter().sum::<f64>().max(1.0);
    for count in counts.iter_mut().filter(|count| **count == 0.0) {
        *count = trace;
    }
    let total: f64 = counts.iter().sum();
    counts.into_iter().map(|count| (count / total).max(1e-8)).collect()
}

impl From<ModelName> for ModelChoice {
    fn from(name: ModelName) -> Self {
        Self::new(name)
    }
}

/// The choice that leaves nothing open.
impl From<&Model> for ModelChoice {
    fn from(model: &Model) -> Self {
        let usual = Self::new(model.name).typical().map(|usual| usual.frequencies);
        let has_usual =
            !model.name.counts_frequencies() && usual.as_ref() == Ok(&model.frequencies);
        let rates = match (model.shape, model.rates.len()) {
            (Some(shape), categories) => Rates::Gamma { categories, shape: Some(shape) },
            (None, 1) => Rates::Uniform,
            (None, _) => {
                Rates::Given { rates: model.rates.clone(), weights: model.weights.clone() }
            }
        };
        Self {
            name: model.name,
            parameters: Some(model.parameters.clone()),
            frequencies: match has_usual {
                true => Frequencies::Usual,
                false => Frequencies::Given(model.frequencies.clone()),
            },
            rates,
            invariant: match model.invariant {
                0.0 => Invariant::None,
                share => Invariant::Given(share),
            },
            lewis: false,
        }
    }
}

impl From<Model> for ModelChoice {
    fn from(model: Model) -> Self {
        Self::from(&model)
    }
}
