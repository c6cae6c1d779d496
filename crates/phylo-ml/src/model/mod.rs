mod checks;
mod choice;
mod name;
mod protein;
#[cfg(feature = "serde")]
mod stored;

pub(crate) use choice::{Free, frequencies_with, variable_sites};
pub use choice::{Gamma, ModelChoice};
use faer::{Mat, Side};
pub use name::ModelName;
use phylo_core::{Alphabet, ndarray::Array2};
use statrs::{
    distribution::{self, ContinuousCDF},
    function::gamma::{gamma_lr, ln_gamma},
};

use crate::Error;

/// A reversible substitution model with every parameter fixed, scaled to one substitution per
/// site in unit time.
///
/// ```
/// use phylo_ml::{Model, ModelName};
///
/// let model = Model::new(ModelName::Hky, &[4.0])?
///     .with_frequencies(&[0.3, 0.2, 0.2, 0.3])?
///     .with_gamma(0.5, 4)?;
/// let p = model.transition_probabilities(0.1)?;
/// assert!(p[[0, 2]] > p[[0, 1]]); // A becomes G more often than C
///
/// # Ok::<(), phylo_ml::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    name: ModelName,
    parameters: Vec<f64>,
    frequencies: Vec<f64>,
    shape: Option<f64>,
    rates: Vec<f64>,
    invariant: f64,
    /// Every category that a likelihood sums over, that of the invariant sites included.
    pub(crate) categories: Vec<Category>,
    pub(crate) eigen: Eigen,
}

/// A share of the sites, and their rate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Category {
    pub(crate) rate: f64,
    pub(crate) share: f64,
}

/// With W the eigenvectors of the symmetric `Π^½ Q Π^−½`:
/// `P(t)[i,j] = Σ_m modes[m,i] · exp(values[m] t) · basis[j,m]`.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Eigen {
    pub(crate) values: Vec<f64>,
    /// `W[i,m] / √π[i]`, by mode.
    pub(crate) modes: Vec<f64>,
    /// `W[j,m] · √π[j]`, by state.
    pub(crate) basis: Vec<f64>,
}

pub(crate) fn invalid(parameter: &'static str, problem: String) -> Error {
    Error::InvalidParameter { parameter, problem }
}

pub(crate) fn check_range(
    parameter: &'static str,
    value: f64,
    low: f64,
    high: f64,
) -> Result<f64, Error> {
    match (low..=high).contains(&value) {
        true => Ok(value),
        false => Err(invalid(parameter, format!("{value} is not between {low:e} and {high:e}"))),
    }
}

pub(crate) fn check_shape(shape: f64) -> Result<f64, Error> {
    check_range("gamma shape", shape, 1e-2, 1e4)
}

impl Model {
    /// The model `name` with the parameters that [`ModelName`] lists for it, and one rate for all
    /// sites.
    ///
    /// Frequencies are the published ones for JTT, WAG and LG, and otherwise equal.
    ///
    /// ```
    /// use phylo_ml::{Model, ModelName};
    ///
    /// assert_eq!(Model::new(ModelName::K2p, &[4.0])?.parameters(), [4.0]);
    /// assert!(Model::new(ModelName::K2p, &[-1.0]).is_err());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If `name` is not a substitution model, or a parameter is lacking or not positive.
    pub fn new(name: ModelName, parameters: &[f64]) -> Result<Self, Error> {
        let expected = name.starting_parameters()?.len();
        let parameter = if name == ModelName::Gtr { "exchange rate" } else { "kappa" };
        if parameters.len() != expected {
            return Err(invalid(
                "parameters",
                format!("{name} takes {expected}, not {}", parameters.len()),
            ));
        }
        for &value in parameters {
            check_range(parameter, value, if name == ModelName::F84 { 0.0 } else { 1e-6 }, 1e6)?;
        }
        let mut model = Self {
            name,
            parameters: parameters.into(),
            frequencies: Vec::new(),
            shape: None,
            rates: vec![1.0],
            invariant: 0.0,
            categories: vec![Category { rate: 1.0, share: 1.0 }],
            eigen: Eigen::default(),
        };
        let states = model.alphabet().states().len();
        model.frequencies =
            model.empirical().map_or(vec![1.0; states], |table| table.frequencies.into());
        model.decomposed()
    }

    /// Sets the frequencies, in the order of [`Alphabet::states`].
    ///
    /// ```
    /// use phylo_ml::{Model, ModelName};
    ///
    /// let model =
    ///     Model::new(ModelName::Hky, &[4.0])?.with_frequencies(&[0.375, 0.125, 0.125, 0.375])?;
    /// assert_eq!(model.frequencies()[0], 0.375);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If one is not positive, they do not sum to 1 within 1%, or the model has equal ones by
    /// definition.
    pub fn with_frequencies(mut self, frequencies: &[f64]) -> Result<Self, Error> {
        let sum: f64 = frequencies.iter().sum();
        let problem = match frequencies.len() {
            _ if matches!(self.name, ModelName::Jc69 | ModelName::K2p) => {
                format!("{} has equal ones; use f81 or hky", self.name)
            }
            found if found != self.states() => {
                format!("{} takes {}, not {found}", self.name, self.states())
            }
            _ if (sum - 1.0).abs() > 0.01 => format!("they sum to {sum}, not 1"),
            _ => {
                self.frequencies = frequencies
                    .iter()
                    .map(|&f| check_range("frequency", f, 1e-8, 1.0))
                    .collect::<Result<_, _>>()?;
                return self.decomposed();
            }
        };
        Err(invalid("frequencies", problem))
    }

    /// Lets rates vary over sites, in equally likely categories at the means of a gamma
    /// distribution's slices (Yang 1994).
    ///
    /// ```
    /// use phylo_ml::{Model, ModelName};
    ///
    /// let model = Model::new(ModelName::Jc69, &[])?.with_gamma(0.5, 4)?;
    /// assert_eq!(format!("{:.4?}", model.category_rates()), "[0.0334, 0.2519, 0.8203, 2.8944]");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If the shape is outside 0.01 to 10,000, or there are not 1 to 64 categories.
    pub fn with_gamma(mut self, shape: f64, categories: usize) -> Result<Self, Error> {
        check_range("gamma categories", categories as f64, 1.0, 64.0)?;
        let gamma = distribution::Gamma::new(check_shape(shape)?, 1.0)
            .map_err(|e| invalid("gamma shape", e.to_string()))?;
        let mean_below = |slice: usize| match slice {
            0 => 0.0,
            _ if slice == categories => 1.0,
            _ => {
                // Tiny quantiles are below the solver's tolerance, and there the series' first term
                // is exact.
                let share = slice as f64 / categories as f64;
                let tiny = ((share.ln() + ln_gamma(shape + 1.0)) / shape).exp();
                if tiny < 1e-7 {
                    share * tiny / (shape + 1.0)
                } else {
                    gamma_lr(shape + 1.0, gamma.inverse_cdf(share))
                }
            }
        };
        let cuts: Vec<f64> = (0..=categories).map(mean_below).collect();
        self.rates = cuts.windows(2).map(|ends| (ends[1] - ends[0]) * categories as f64).collect();
        self.shape = Some(shape);
        Ok(self.categorized())
    }

    /// Lets a share of the sites never change. The others are faster, so that the mean rate stays
    /// 1. Likelihoods take such a model, and distances do not.
    ///
    /// ```
    /// use phylo_ml::{Model, ModelName};
    ///
    /// assert_eq!(Model::new(ModelName::Jc69, &[])?.with_invariant(0.25)?.invariant_share(), 0.25);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If the share is not from 0 to 0.999.
    pub fn with_invariant(mut self, share: f64) -> Result<Self, Error> {
        self.invariant = check_range("share of invariant sites", share, 0.0, 0.999)?;
        Ok(self.categorized())
    }

    /// The share of sites that never change.
    pub fn invariant_share(&self) -> f64 {
        self.invariant
    }

    fn categorized(mut self) -> Self {
        let variable = 1.0 - self.invariant;
        let share = variable / self.rates.len() as f64;
        self.categories =
            self.rates.iter().map(|rate| Category { rate: rate / variable, share }).collect();
        if self.invariant > 0.0 {
            self.categories.push(Category { rate: 0.0, share: self.invariant });
        }
        self
    }

    /// Which model it is.
    pub fn name(&self) -> ModelName {
        self.name
    }

    /// DNA or protein.
    pub fn alphabet(&self) -> Alphabet {
        self.name.alphabet().unwrap_or(Alphabet::Dna)
    }

    /// The parameters, as [`ModelName`] lists them.
    ///
    /// ```
    /// let model = phylo_ml::Model::new(phylo_ml::ModelName::K2p, &[4.0])?;
    /// assert_eq!(model.parameters(), [4.0]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn parameters(&self) -> &[f64] {
        &self.parameters
    }

    /// The equilibrium frequencies, in the order of [`Alphabet::states`].
    ///
    /// ```
    /// let model = phylo_ml::Model::new(phylo_ml::ModelName::K2p, &[4.0])?;
    /// assert_eq!(model.frequencies(), [0.25; 4]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn frequencies(&self) -> &[f64] {
        &self.frequencies
    }

    /// The gamma shape, if rates vary over sites.
    ///
    /// ```
    /// let model = phylo_ml::Model::new(phylo_ml::ModelName::K2p, &[4.0])?;
    /// assert_eq!(model.gamma_shape(), None);
    /// assert_eq!(model.with_gamma(0.5, 4)?.gamma_shape(), Some(0.5));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn gamma_shape(&self) -> Option<f64> {
        self.shape
    }

    /// The rates of the equally likely categories of the sites that may change. They average 1.
    ///
    /// ```
    /// let model = phylo_ml::Model::new(phylo_ml::ModelName::K2p, &[4.0])?;
    /// let total: f64 = model.with_gamma(0.5, 4)?.category_rates().iter().sum();
    /// assert!((total / 4.0 - 1.0).abs() < 1e-9);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn category_rates(&self) -> &[f64] {
        &self.rates
    }

    /// The chance of each state (row) becoming each state (column) along a branch, at rate 1.
    ///
    /// ```
    /// use phylo_ml::{Model, ModelName};
    ///
    /// let chances = Model::new(ModelName::Jc69, &[])?.transition_probabilities(0.75)?;
    /// assert!((chances[[0, 1]] - (1.0 - (-1_f64).exp()) / 4.0).abs() < 1e-12);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If `length` is negative or not finite.
    pub fn transition_probabilities(&self, length: f64) -> Result<Array2<f64>, Error> {
        check_range("branch length", length, 0.0, f64::MAX)?;
        let (s, Eigen { values, modes, basis }) = (self.states(), &self.eigen);
        let decay: Vec<f64> = values.iter().map(|value| (value * length).exp_m1()).collect();
        let change = |i: usize, j: usize| {
            (0..s).map(|m| modes[m * s + i] * decay[m] * basis[j * s + m]).sum::<f64>()
        };
        Ok(Array2::from_shape_fn([s, s], |(i, j)| (f64::from(i == j) + change(i, j)).max(0.0)))
    }

    pub(crate) fn states(&self) -> usize {
        self.frequencies.len()
    }

    pub(crate) fn with_parameter(mut self, index: usize, value: f64) -> Result<Self, Error> {
        self.parameters[index] = value;
        self.decomposed()
    }

    fn empirical(&self) -> Option<&'static protein::Empirical> {
        match self.name {
            ModelName::Jtt => Some(&protein::JTT),
            ModelName::Wag => Some(&protein::WAG),
            ModelName::Lg => Some(&protein::LG),
            _ => None,
        }
    }

    /// The upper triangle of the symmetric exchange rates, row by row.
    fn exchangeabilities(&self) -> Vec<f64> {
        let transitions = |purines, pyrimidines| vec![1.0, purines, 1.0, 1.0, pyrimidines, 1.0];
        let pi = &self.frequencies;
        match (self.empirical(), &self.parameters[..]) {
            (Some(table), _) => table.exchangeabilities.into(),
            (_, []) => vec![1.0; pi.len() * (pi.len() - 1) / 2],
            (_, &[k]) if self.name == ModelName::F84 => {
                transitions(1.0 + k / (pi[0] + pi[2]), 1.0 + k / (pi[1] + pi[3]))
            }
            (_, &[kappa]) => transitions(kappa, kappa),
            (_, &[purines, pyrimidines]) => transitions(purines, pyrimidines),
            (_, all) => all.into(),
        }
    }

    fn decomposed(mut self) -> Result<Self, Error> {
        let sum = self.frequencies.iter().sum::<f64>();
        for frequency in &mut self.frequencies {
            *frequency /= sum;
        }
        self.diagonalized()
    }

    /// A stored model, to the last bit: its frequencies are not scaled to 1 again.
    pub(crate) fn restored(
        name: ModelName,
        parameters: &[f64],
        frequencies: &[f64],
    ) -> Result<Self, Error> {
        let mut model = Self::new(name, parameters)?;
        if model.frequencies != frequencies {
            model = model.with_frequencies(frequencies)?;
            model.frequencies = frequencies.into();
        }
        model.diagonalized()
    }

    fn diagonalized(mut self) -> Result<Self, Error> {
        let s = self.states();
        let pi = &self.frequencies;
        let (mut symmetric, mut flow) = (Mat::<f64>::zeros(s, s), 0.0);
        let pairs = (0..s).flat_map(|i| (i + 1..s).map(move |j| (i, j)));
        for ((i, j), rate) in pairs.zip(self.exchangeabilities()) {
            symmetric[(j, i)] = rate * (pi[i] * pi[j]).sqrt();
            symmetric[(i, i)] -= rate * pi[j];
            symmetric[(j, j)] -= rate * pi[i];
            flow += 2.0 * rate * pi[i] * pi[j];
        }
        let eigen = symmetric
            .self_adjoint_eigen(Side::Lower)
            .map_err(|_| invalid("parameters", "the rate matrix has no eigenvalues".into()))?;
        let w = eigen.U();
        self.eigen = Eigen {
            // Ascending, so the last is the equilibrium: exactly zero.
            values: (0..s).map(|m| if m + 1 == s { 0.0 } else { eigen.S()[m] / flow }).collect(),
            modes: (0..s * s).map(|at| w[(at % s, at / s)] / pi[at % s].sqrt()).collect(),
            basis: (0..s * s).map(|at| w[(at / s, at % s)] * pi[at / s].sqrt()).collect(),
        };
        Ok(self)
    }
}
