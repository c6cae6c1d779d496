//! A search between two of its steps.

use std::{fmt, str::FromStr};

use phylo_core::{Taxa, Topology, Tree};

use super::{gene::Gene, parameters::Setting, search::Trial};
use crate::{Error, Model, model::Free};

/// How far a search has come. It is written as text by [`Display`](fmt::Display), and read back by
/// [`str::parse`], to the last bit.
///
/// [`Refiner::observer`](crate::Refiner::observer) is handed each, and
/// [`Refiner::resume`](crate::Refiner::resume) goes on from one.
///
/// ```
/// use std::sync::{Arc, Mutex};
///
/// use phylo_ml::{Refiner, phylo_core::Alignment};
///
/// let rows = [("a", "AAAAAAACGT"), ("b", "AAAAAAACGA"), ("c", "GGGGAAACGT"), ("d", "GGGGAATCGT")];
/// let (gene, refiner) = (Alignment::new(rows)?, Refiner::new().thorough(true));
/// let saved = Arc::new(Mutex::new(Vec::new()));
/// let keep = Arc::clone(&saved);
/// let watched =
///     refiner.clone().observer(move |state| keep.lock().unwrap().push(state.to_string()));
/// let whole = watched.build([&gene])?;
///
/// let early = saved.lock().unwrap()[2].parse()?;
/// assert_eq!(refiner.resume(early).build([&gene])?, whole);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct SearchState {
    pub(super) tree: Topology,
    pub(super) trials: Vec<Trial>,
    pub(super) settings: Vec<Setting>,
    pub(super) free: Vec<Free>,
    /// The stage that comes next, and how often it has been gone through.
    pub(super) stage: usize,
    pub(super) repeats: usize,
    pub(super) round: usize,
    pub(super) moves: usize,
    /// `None` until there are lengths to score.
    pub(super) starting_value: Option<f64>,
    pub(super) value: f64,
    /// How far each start is behind the best.
    pub(super) starts: Vec<f64>,
}

impl SearchState {
    pub(super) fn new(tree: Topology, genes: &[Gene<'_>]) -> Self {
        Self {
            trials: vec![Trial::default(); tree.edges().len()],
            tree,
            settings: genes.iter().map(|gene| gene.setting.clone()).collect(),
            free: genes.iter().map(|gene| gene.free).collect(),
            stage: 0,
            repeats: 0,
            round: 0,
            moves: 0,
            starting_value: None,
            value: f64::NEG_INFINITY,
            starts: vec![0.0],
        }
    }

    /// How many rounds have been made.
    pub fn round(&self) -> usize {
        self.round
    }

    /// The log-likelihood after them.
    pub fn log_likelihood(&self) -> f64 {
        self.value
    }

    /// The tree so far, for the `taxa` of the search. Its lengths are for a gene of the median
    /// rate.
    ///
    /// # Errors
    /// If there are more or fewer taxa.
    pub fn tree(&self, taxa: &Taxa) -> Result<Tree, Error> {
        let mut rates: Vec<f64> = self.settings.iter().map(|setting| setting.rate).collect();
        rates.sort_by(f64::total_cmp);
        let median = rates.get(rates.len() / 2).copied().unwrap_or(1.0);
        Ok(self.tree.to_tree(&Taxa::union([taxa]))?.scaled(median)?)
    }

    /// Whether it could be of a search on these genes and so many taxa.
    pub(super) fn suits(&self, genes: &[Gene<'_>], taxa: usize) -> bool {
        let is_alike = |(setting, gene): (&Setting, &Gene<'_>)| {
            setting.model.alphabet() == gene.rows.alphabet()
        };
        self.tree.leaf_count() == taxa
            && self.settings.len() == genes.len()
            && self.settings.iter().zip(genes).all(is_alike)
    }
}

/// Rust writes each float with the fewest digits that read back as the same bits.
impl fmt::Display for SearchState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list = |values: &[f64]| {
            let words: String = values.iter().map(|value| format!(" {value:e}")).collect();
            format!("{}{words}", values.len())
        };
        let Self { stage, repeats, round, moves, value, .. } = self;
        writeln!(f, "{stage} {repeats} {round} {moves} {value:e}")?;
        writeln!(f, "{} {}", list(self.starting_value.as_slice()), list(&self.starts))?;
        writeln!(f, "{}", self.settings.len())?;
        for (Setting { model, rate }, free) in self.settings.iter().zip(&self.free) {
            write!(
                f,
                "{} {} {} ",
                model.name(),
                list(model.parameters()),
                list(model.frequencies())
            )?;
            write!(
                f,
                "{} {} ",
                list(model.gamma_shape().as_slice()),
                model.category_rates().len()
            )?;
            writeln!(
                f,
                "{:e} {rate:e} {} {} {}",
                model.invariant_share(),
                free.parameters,
                free.shape,
                free.invariant
            )?;
        }
        writeln!(f, "{} {}", self.tree.leaf_count(), self.trials.len())?;
        for (edge, trial) in self.trials.iter().enumerate() {
            let ([a, b], length) = (self.tree.ends(edge), self.tree.length(edge));
            let flags = u8::from(trial.interchanged)
                + 2 * u8::from(trial.regrafted)
                + 4 * u8::from(trial.fitted);
            writeln!(f, "{a} {b} {length:e} {:e} {flags}", trial.lead)?;
        }
        Ok(())
    }
}

struct Words<'a>(std::str::SplitWhitespace<'a>);

impl Words<'_> {
    fn next<T: FromStr>(&mut self) -> Result<T, Error> {
        self.0.next().and_then(|word| word.parse().ok()).ok_or(Error::InvalidState)
    }

    fn list(&mut self) -> Result<Vec<f64>, Error> {
        (0..self.next::<usize>()?).map(|_| self.next()).collect()
    }

    fn within(&mut self, range: std::ops::RangeInclusive<f64>) -> Result<f64, Error> {
        Some(self.next()?).filter(|value| range.contains(value)).ok_or(Error::InvalidState)
    }
}

impl FromStr for SearchState {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let mut words = Words(text.split_whitespace());
        let (stage, repeats, round, moves) =
            (words.next()?, words.next()?, words.next()?, words.next()?);
        let (value, starting_value, starts) = (words.next()?, words.list()?.pop(), words.list()?);
        let (mut settings, mut free) = (Vec::new(), Vec::new());
        for _ in 0..words.next::<usize>()? {
            let mut model = Model::restored(words.next()?, &words.list()?, &words.list()?)?;
            if let (Some(shape), categories) = (words.list()?.pop(), words.next()?) {
                model = model.with_gamma(shape, categories)?;
            }
            settings.push(Setting {
                model: model.with_invariant(words.next()?)?,
                rate: words.within(1e-30..=1e30)?,
            });
            free.push(Free {
                parameters: words.next()?,
                shape: words.next()?,
                invariant: words.next()?,
            });
        }
        let (leaves, mut edges, mut trials) = (words.next()?, Vec::new(), Vec::new());
        for _ in 0..words.next::<usize>()? {
            edges.push(([words.next()?, words.next()?], words.within(0.0..=1e3)?));
            let (lead, flags): (f64, u8) = (words.next()?, words.next()?);
            trials.push(Trial {
                lead,
                interchanged: flags & 1 > 0,
                regrafted: flags & 2 > 0,
                fitted: flags & 4 > 0,
            });
        }
        let tree = Topology::from_edges(leaves, edges)?;
        Ok(Self {
            tree,
            trials,
            settings,
            free,
            stage,
            repeats,
            round,
            moves,
            starting_value,
            value,
            starts,
        })
    }
}
