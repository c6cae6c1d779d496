//! A model with every parameter fixed, and its eigenvalues.

use faer::{Mat, Side};
use phylo_core::{Alphabet, ndarray::Array2};
use statrs::{
    distribution::{self, ContinuousCDF},
    function::gamma::{gamma_lr, ln_gamma},
};

use super::{ModelName, protein::empirical};
use crate::error::{Error, check_alphabet, check_range, invalid};

/// A reversible substitution model with every parameter fixed, scaled to one substitution per
/// site in unit time.
///
/// It parses from, and prints as, the notation of IQ-TREE and RAxML-NG:
///
/// ```
/// use phylo_ml::Model;
///
/// let model: Model = "GTR{1.5,4,0.8,1.2,5}+F{0.3,0.2,0.2,0.3}+G4{0.7}".parse()?;
/// assert_eq!(model.gamma_shape(), Some(0.7));
/// assert_eq!(model.to_string().parse::<Model>()?, model);
/// # Ok::<(), phylo_ml::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub(super) name: ModelName,
    pub(super) parameters: Vec<f64>,
    pub(super) frequencies: Vec<f64>,
    pub(super) shape: Option<f64>,
    /// The rates of the sites that may change, and the share of those sites that has each.
    pub(super) rates: Vec<f64>,
    pub(super) weights: Vec<f64>,
    pub(super) invariant: f64,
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
///
/// The tables have [`kernel_states`] rows and columns, and the last mode is the equilibrium.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Eigen {
    pub(crate) values: Vec<f64>,
    /// `W[i,m] / √π[i]`, by mode.
    pub(crate) modes: Vec<f64>,
    /// `W[j,m] · √π[j]`, by state.
    pub(crate) basis: Vec<f64>,
}

/// The states that the kernel computes. It takes them four at a time, so two-state characters get
/// two more, which never occur.
pub(crate) fn kernel_states(alphabet: Alphabet) -> usize {
    alphabet.states().len().max(4)
}

pub(crate) fn check_shape(shape: f64) -> Result<f64, Error> {
    check_range("gamma shape", shape, 1e-2, 1e4)
}

impl Model {
    /// The model `name` with the parameters that [`ModelName`] lists for it, and one rate for all
    /// sites. A protein matrix has its published frequencies, and other models equal ones.
    ///
    /// # Errors
    /// If `name` is not a substitution model, or a parameter is lacking or not positive.
    pub fn new(name: ModelName, parameters: &[f64]) -> Result<Self, Error> {
        let Some(alphabet) = name.alphabet().filter(|_| name.is_model()) else {
            return Err(Error::NotAModel(name));
        };
        let states = alphabet.states().len();
        let published = empirical(name).map(|table| table.frequencies.clone());
        let mut model = Self {
            name,
            parameters: relative_rates(name, parameters)?,
            frequencies: normalized(published.unwrap_or(vec![1.0; states])),
            shape: None,
            rates: vec![1.0],
            weights: vec![1.0],
            invariant: 0.0,
            categories: Vec::new(),
            eigen: Eigen::default(),
        };
        model.set_categories();
        model.diagonalized()
    }

    /// Sets the frequencies, in the order of [`Alphabet::states`].
    ///
    /// # Errors
    /// If there are too many or too few, one is not positive, or they do not sum to 1 within 1%.
    pub fn with_frequencies(mut self, frequencies: &[f64]) -> Result<Self, Error> {
        let (states, sum) = (self.frequencies.len(), frequencies.iter().sum::<f64>());
        if frequencies.len() != states {
            let problem = format!("{} takes {states}, not {}", self.name, frequencies.len());
            return Err(invalid("frequencies", problem));
        }
        for &frequency in frequencies {
            check_range("frequency", frequency, 1e-8, 1.0)?;
        }
        if (sum - 1.0).abs() > 0.01 {
            return Err(invalid("frequencies", format!("they sum to {sum}, not 1")));
        }
        self.frequencies = normalized(frequencies.into());
        self.diagonalized()
    }

    /// Lets rates vary over sites, in equally likely categories at the means of a gamma
    /// distribution's slices (Yang 1994).
    ///
    /// # Errors
    /// If the shape is outside 0.01 to 10,000, or there are not 1 to 64 categories.
    pub fn with_gamma(mut self, shape: f64, categories: usize) -> Result<Self, Error> {
        check_range("number of rate categories", categories as f64, 1.0, 64.0)?;
        let gamma = distribution::Gamma::new(check_shape(shape)?, 1.0)
            .map_err(|error| invalid("gamma shape", error.to_string()))?;
        let mean_below = |slice: usize| {
            let share = slice as f64 / categories as f64;
            if slice == 0 || slice == categories {
                return share;
            }
            // Tiny quantiles are below the solver's tolerance. There the series' first term is
            // exact.
            let tiny = ((share.ln() + ln_gamma(shape + 1.0)) / shape).exp();
            if tiny < 1e-7 {
                share * tiny / (shape + 1.0)
            } else {
                gamma_lr(shape + 1.0, gamma.inverse_cdf(share))
            }
        };
        let cuts: Vec<f64> = (0..=categories).map(mean_below).collect();
        self.rates = cuts.windows(2).map(|ends| (ends[1] - ends[0]) * categories as f64).collect();
        self.weights = vec![1.0 / categories as f64; categories];
        self.shape = Some(shape);
        self.set_categories();
        Ok(self)
    }

    /// Lets rates vary freely over sites (Yang 1995): each category has its own rate and weight.
    /// The weights are scaled to sum to 1, and the rates to average 1.
    ///
    /// # Errors
    /// If there are not 1 to 64 of each, or one is not positive.
    #[doc(alias = "FreeRate")]
    pub fn with_free_rates(mut self, rates: &[f64], weights: &[f64]) -> Result<Self, Error> {
        check_range("number of rate categories", rates.len() as f64, 1.0, 64.0)?;
        if rates.len() != weights.len() {
            return Err(invalid("free rates", "each rate needs one weight".into()));
        }
        for &value in rates.iter().chain(weights) {
            check_range("free rate or weight", value, 1e-30, 1e9)?;
        }
        self.weights = normalized(weights.into());
        let mean: f64 = rates.iter().zip(&self.weights).map(|(rate, weight)| rate * weight).sum();
        self.rates = rates.iter().map(|rate| rate / unless_one(mean)).collect();
        self.shape = None;
        self.set_categories();
        Ok(self)
    }

    /// Lets a share of the sites never change. The others are faster, so that the mean rate stays
    /// 1. Likelihoods of trees take such a model, and distances do not.
    ///
    /// # Errors
    /// If the share is not from 0 to 0.999.
    pub fn with_invariant(mut self, share: f64) -> Result<Self, Error> {
        self.invariant = check_range("share of invariant sites", share, 0.0, 0.999)?;
        self.set_categories();
        Ok(self)
    }

    pub(crate) fn with_parameters(mut self, parameters: &[f64]) -> Result<Self, Error> {
        self.parameters = relative_rates(self.name, parameters)?;
        self.diagonalized()
    }

    /// The same rates over sites as `other` has.
    pub(crate) fn with_rates_of(self, other: &Self) -> Self {
        let Self { name, parameters, frequencies, eigen, .. } = self;
        Self { name, parameters, frequencies, eigen, ..other.clone() }
    }

    /// Which model it is.
    pub fn name(&self) -> ModelName {
        self.name
    }

    /// The kind of sequence that it is for.
    pub fn alphabet(&self) -> Alphabet {
        self.name.alphabet().unwrap_or(Alphabet::Dna)
    }

    /// The parameters, as [`ModelName`] lists them.
    pub fn parameters(&self) -> &[f64] {
        &self.parameters
    }

    /// The equilibrium frequencies, in the order of [`Alphabet::states`].
    pub fn frequencies(&self) -> &[f64] {
        &self.frequencies
    }

    /// The gamma shape, if rates follow a gamma distribution.
    pub fn gamma_shape(&self) -> Option<f64> {
        self.shape
    }

    /// The rates of the sites that may change. They average 1.
    pub fn category_rates(&self) -> &[f64] {
        &self.rates
    }

    /// The share of those sites that has each rate.
    pub fn category_weights(&self) -> &[f64] {
        &self.weights
    }

    /// The share of sites that never change.
    pub fn invariant_share(&self) -> f64 {
        self.invariant
    }

    /// The chance of each state (row) becoming each state (column) along a branch, at rate 1.
    ///
    /// # Errors
    /// If `length` is negative or not finite.
    pub fn transition_probabilities(&self, length: f64) -> Result<Array2<f64>, Error> {
        check_range("branch length", length, 0.0, f64::MAX)?;
        let Eigen { values, modes, basis } = &self.eigen;
        let s = values.len();
        let decay: Vec<f64> = values.iter().map(|value| (value * length).exp_m1()).collect();
        let chance = |(i, j): (usize, usize)| {
            let change: f64 = (0..s).map(|m| modes[m * s + i] * decay[m] * basis[j * s + m]).sum();
            (f64::from(i == j) + change).max(0.0)
        };
        Ok(Array2::from_shape_fn([self.frequencies.len(); 2], chance))
    }

    pub(crate) fn check(&self, alphabet: Alphabet) -> Result<(), Error> {
        check_alphabet(self.name, alphabet)
    }

    pub(crate) fn kernel_states(&self) -> usize {
        self.eigen.values.len()
    }

    pub(crate) fn has_free_rates(&self) -> bool {
        self.shape.is_none() && self.rates.len() > 1
    }

    fn set_categories(&mut self) {
        let variable = 1.0 - self.invariant;
        let category = |(rate, weight): (&f64, &f64)| Category {
            rate: rate / variable,
            share: weight * variable,
        };
        self.categories = self.rates.iter().zip(&self.weights).map(category).collect();
        if self.invariant > 0.0 {
            self.categories.push(Category { rate: 0.0, share: self.invariant });
        }
    }

    /// The exchange rates AC, AG, AT, CG, CT and GT of a DNA model.
    pub(crate) fn dna_rates(&self) -> [f64; 6] {
        let pi = &self.frequencies;
        if self.name == ModelName::F84 {
            let k = self.parameters[0];
            return [1.0, 1.0 + k / (pi[0] + pi[2]), 1.0, 1.0, 1.0 + k / (pi[1] + pi[3]), 1.0];
        }
        self.name.parameter_of_each_change().map(|at| at.map_or(1.0, |at| self.parameters[at]))
    }

    /// The exchange rates as a lower triangle, row by row.
    fn exchangeabilities(&self) -> Vec<f64> {
        let states = self.frequencies.len();
        if let Some(table) = empirical(self.name) {
            table.exchangeabilities.clone()
        } else if self.alphabet() == Alphabet::Dna {
            let [ac, ag, at, cg, ct, gt] = self.dna_rates();
            vec![ac, ag, cg, at, ct, gt]
        } else {
            vec![1.0; states * (states - 1) / 2]
        }
    }

    fn diagonalized(mut self) -> Result<Self, Error> {
        let pi = &self.frequencies;
        let states = pi.len();
        let mut symmetric = Mat::<f64>::zeros(states, states);
        let mut flow = 0.0;
        let pairs = (0..states).flat_map(|i| (0..i).map(move |j| (i, j)));
        for ((i, j), rate) in pairs.zip(self.exchangeabilities()) {
            symmetric[(i, j)] = rate * (pi[i] * pi[j]).sqrt();
            symmetric[(i, i)] -= rate * pi[j];
            symmetric[(j, j)] -= rate * pi[i];
            flow += 2.0 * rate * pi[i] * pi[j];
        }
        let solved = symmetric
            .self_adjoint_eigen(Side::Lower)
            .map_err(|_| invalid("parameters", "the rate matrix has no eigenvalues".into()))?;

        let s = kernel_states(self.alphabet());
        let mut eigen =
            Eigen { values: vec![0.0; s], modes: vec![0.0; s * s], basis: vec![0.0; s * s] };
        // Eigenvalues ascend, so the last is the equilibrium's. It is left at exactly zero.
        for column in 0..states {
            let mode = column + s - states;
            if column + 1 < states {
                eigen.values[mode] = solved.S()[column] / flow;
            }
            for (state, frequency) in pi.iter().enumerate() {
                eigen.modes[mode * s + state] = solved.U()[(state, column)] / frequency.sqrt();
                eigen.basis[state * s + mode] = solved.U()[(state, column)] * frequency.sqrt();
            }
        }
        self.eigen = eigen;
        Ok(self)
    }
}

/// Checks a model's parameters. RAxML-NG also lists the rate that the others are relative to.
fn relative_rates(name: ModelName, given: &[f64]) -> Result<Vec<f64>, Error> {
    let count = name.parameter_count();
    let least = if name == ModelName::F84 { 0.0 } else { 1e-12 };
    for &value in given {
        check_range("exchange rate", value, least, 1e12)?;
    }
    let mut rates = given.to_vec();
    if count > 0 && rates.len() == count + 1 && name != ModelName::F84 {
        // Rates are listed as their classes first occur, and GT's class is the reference.
        let changes = name.parameter_of_each_change();
        let earlier = changes.iter().map_while(|&parameter| parameter).max();
        let reference = rates.remove(earlier.map_or(0, |last| last + 1));
        rates.iter_mut().for_each(|rate| *rate /= reference);
    }
    if rates.len() != count {
        return Err(invalid("parameters", format!("{name} takes {count}, not {}", given.len())));
    }
    Ok(rates)
}

fn normalized(values: Vec<f64>) -> Vec<f64> {
    let sum = unless_one(values.iter().sum());
    values.into_iter().map(|value| value / sum).collect()
}

/// What is already scaled is left as it is, so that a printed model reads back to the last bit.
fn unless_one(sum: f64) -> f64 {
    if (sum - 1.0).abs() < 1e-12 { 1.0 } else { sum }
}
