//! Each gene's model, by the Bayesian information criterion (Schwarz 1978).
//!
//! How rates vary over sites hardly depends on the substitution model, so that is chosen first,
//! under the richest. The other models then get a quick look, and the best few a full fit.

use phylo_core::Alphabet;

use super::{
    chunks::GeneScorer,
    gene::{Gene, GeneModel, Unseen},
};
use crate::{
    Error, ModelChoice, ModelName,
    model::{Frequencies, Invariant, Open, Rates},
};

/// The kinds of rates whose BIC is this close to the best are tried with every model.
const CLOSE: f64 = 6.0;
/// So many models get a full fit with each of those.
const FINALISTS: usize = 3;
/// Free rates get one more category while that pays, up to this many.
const MOST_FREE_RATES: usize = 8;
/// The steps of a quick look and of a full fit, which ends sooner once it gains nothing.
const QUICK_STEPS: usize = 2;
const FULL_STEPS: usize = 30;

#[derive(Clone)]
struct Candidate {
    choice: ModelChoice,
    fitted: GeneModel,
    open: Open,
    criterion: f64,
}

struct Selection<'a> {
    scorer: &'a GeneScorer<'a>,
    gene: &'a Gene<'a>,
}

impl GeneScorer<'_> {
    /// The model of least `k ln(sites) − 2 ln L`, on a tree whose lengths stay in proportion.
    pub(crate) fn select(&self, gene: &Gene<'_>, rate: f64) -> Result<(GeneModel, Open), Error> {
        let selection = Selection { scorer: self, gene };
        if gene.choice.name != ModelName::Bic {
            return selection.with_or_without_gamma(rate);
        }
        let kinds = selection.kinds_of_rates(rate)?;
        let mut best = kinds[0].clone();
        for kind in kinds.iter().filter(|kind| kind.criterion <= kinds[0].criterion + CLOSE) {
            for finalist in selection.quick_looks(kind)?.into_iter().take(FINALISTS) {
                let fitted = selection.fit(finalist, FULL_STEPS)?;
                if fitted.criterion < best.criterion {
                    best = fitted;
                }
            }
        }
        Ok((best.fitted, best.open))
    }
}

impl Selection<'_> {
    fn candidate(&self, choice: ModelChoice, rate: f64) -> Result<Candidate, Error> {
        let (model, open) = choice.start(&self.gene.rows, self.gene.unseen.counts())?;
        Ok(Candidate { choice, fitted: GeneModel { model, rate }, open, criterion: f64::INFINITY })
    }

    fn fit(&self, candidate: Candidate, steps: usize) -> Result<Candidate, Error> {
        // A quick look leaves the rates over sites as they are.
        let moving = match steps {
            QUICK_STEPS => Open { rates: false, invariant: false, ..candidate.open },
            _ => candidate.open,
        };
        let scored = self.scorer.fit(candidate.fitted, moving, steps)?;
        let sites = self.scorer.weights().iter().sum::<f64>().max(1.0);
        let charge = candidate.open.count(&scored.fitted.model) as f64 * sites.ln();
        Ok(Candidate { fitted: scored.fitted, criterion: charge - 2.0 * scored.value, ..candidate })
    }

    fn with_or_without_gamma(&self, rate: f64) -> Result<(GeneModel, Open), Error> {
        let usual = self.gene.choice.for_tree(&self.gene.rows);
        let uniform = ModelChoice { rates: Rates::Uniform, ..usual.clone() };
        let with = self.fit(self.candidate(usual, rate)?, FULL_STEPS)?;
        let without = self.fit(self.candidate(uniform, rate)?, FULL_STEPS)?;
        let best = if with.criterion < without.criterion { with } else { without };
        Ok((best.fitted, best.open))
    }

    /// The richest model with each kind of rates that the user has left open, best first.
    fn kinds_of_rates(&self, rate: f64) -> Result<Vec<Candidate>, Error> {
        let asked = self.gene.choice;
        let name = ModelName::all_for(self.gene.rows.alphabet()).next().unwrap_or_default();
        let mut kinds: Vec<Candidate> = Vec::new();
        let mut add = |rates: Rates, invariant: Invariant| {
            let choice = ModelChoice { name, rates, invariant, ..asked.clone() };
            let mut candidate = self.candidate(choice, rate)?;
            if let Some(GeneModel { model, rate }) = kinds.last().map(|last| &last.fitted) {
                let model = candidate.fitted.model.with_parameters(model.parameters())?;
                candidate.fitted = GeneModel { model, rate: *rate };
            }
            kinds.push(self.fit(candidate, FULL_STEPS)?);
            Ok::<f64, Error>(kinds[kinds.len() - 1].criterion)
        };

        let is_open = asked.rates == Rates::Usual;
        let gamma = Rates::Gamma { categories: 4, shape: None };
        let may_add_invariant =
            !asked.has_invariant() && !matches!(self.gene.unseen, Unseen::Unknown { .. });
        for rates in if is_open { vec![Rates::Uniform, gamma] } else { vec![asked.rates.clone()] } {
            add(rates.clone(), asked.invariant)?;
            if may_add_invariant {
                add(rates, Invariant::Estimated)?;
            }
        }
        let mut last = f64::INFINITY;
        for categories in (2..=MOST_FREE_RATES).filter(|_| is_open) {
            let criterion = add(Rates::Free { categories }, asked.invariant)?;
            if criterion >= last {
                break;
            }
            last = criterion;
        }
        kinds.sort_by(|a, b| a.criterion.total_cmp(&b.criterion));
        Ok(kinds)
    }

    /// Every model with the rates over sites that `richest` found, best first.
    fn quick_looks(&self, richest: &Candidate) -> Result<Vec<Candidate>, Error> {
        let alphabet = self.gene.rows.alphabet();
        let mut frequencies = vec![richest.choice.frequencies.clone()];
        if alphabet == Alphabet::Protein && frequencies == [Frequencies::Usual] {
            frequencies.push(Frequencies::Counted);
        }
        let mut looks = Vec::new();
        // F84 all but equals HKY.
        for name in ModelName::all_for(alphabet).filter(|&name| name != ModelName::F84) {
            for frequencies in frequencies.iter().cloned() {
                let choice = ModelChoice { name, frequencies, ..richest.choice.clone() };
                let mut candidate = self.candidate(choice, richest.fitted.rate)?;
                let like = &richest.fitted.model;
                let parameters = name.parameters_like(like.dna_rates());
                let model = candidate.fitted.model.with_parameters(&parameters)?;
                candidate.fitted.model = model.with_rates_of(like);
                looks.push(self.fit(candidate, QUICK_STEPS)?);
            }
        }
        looks.sort_by(|a, b| a.criterion.total_cmp(&b.criterion));
        Ok(looks)
    }
}
