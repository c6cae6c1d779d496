//! Each gene's model, by the Bayesian information criterion (Schwarz 1978).

use phylo_core::Alphabet;

use super::parts::GeneScorer;
use crate::{
    Error, Gamma, ModelChoice, ModelName,
    model::Free,
    refine::{
        gene::{Gene, Unseen},
        parameters::Setting,
    },
};

/// The richest first. F84 is left out, as it all but equals HKY.
const FOR_DNA: [ModelName; 6] = [
    ModelName::Gtr,
    ModelName::Tn93,
    ModelName::Hky,
    ModelName::K2p,
    ModelName::F81,
    ModelName::Jc69,
];
const FOR_PROTEINS: [ModelName; 4] =
    [ModelName::Lg, ModelName::Wag, ModelName::Jtt, ModelName::Poisson];

/// How the rates vary hardly depends on the substitution model. So only the kinds that are this
/// close to the best under the richest model are tried with the others.
const CLOSE: f64 = 10.0;
/// A fit ends sooner, once a sweep gains under a half.
const MOST_SWEEPS: usize = 12;

/// What the user has fixed of the candidates.
#[derive(Clone, Copy, Default)]
pub(in crate::refine) struct Candidates {
    pub(in crate::refine) gamma: Option<Gamma>,
    pub(in crate::refine) always_invariant: bool,
}

/// How many of a model's numbers were estimated or counted.
pub(in crate::refine) fn parameter_count(Setting { model, .. }: &Setting, free: Free) -> usize {
    // Only the ratios of GTR's six rates matter.
    let exchange = model.parameters().len().min(5) * usize::from(free.parameters);
    exchange
        + 3 * usize::from(model.name().counts_frequencies())
        + usize::from(free.shape)
        + usize::from(free.invariant)
}

struct Fitted {
    criterion: f64,
    setting: Setting,
    free: Free,
}

impl GeneScorer<'_> {
    /// The candidate of least `k ln(sites) − 2 ln L`, on a tree whose lengths stay in proportion.
    pub(super) fn select(
        &self,
        gene: &Gene<'_>,
        rate: f64,
        candidates: Candidates,
    ) -> Result<(Setting, Free), Error> {
        let names: &[ModelName] =
            if gene.rows.alphabet() == Alphabet::Dna { &FOR_DNA } else { &FOR_PROTEINS };
        let sites = match gene.unseen {
            Unseen::Counted(counts) => gene.rows.site_count() as f64 + counts.iter().sum::<f64>(),
            _ => gene.rows.site_count().max(1) as f64,
        };
        // A simpler model starts from the rates that the richest found.
        let fit = |choice: ModelChoice, like: Option<&Setting>| {
            let choice = if let Unseen::Counted(counts) = gene.unseen {
                choice.counting(&gene.rows, counts)
            } else {
                choice
            };
            let (mut model, free) = choice.start(&gene.rows)?;
            if let Some(Setting { model: like, .. }) = like {
                model = model.with_invariant(like.invariant_share())?;
                if let Some(shape) = like.gamma_shape() {
                    model = model.with_gamma(shape, like.category_rates().len())?;
                }
            }
            let best = self.fit(
                Setting { model, rate: like.map_or(rate, |like| like.rate) },
                free,
                MOST_SWEEPS,
            )?;
            let criterion =
                parameter_count(&best.setting, free) as f64 * sites.ln() - 2.0 * best.value();
            Ok::<_, Error>(Fitted { criterion, setting: best.setting, free })
        };

        let gammas =
            candidates.gamma.map_or(vec![Gamma::None, Gamma::Estimate], |gamma| vec![gamma]);
        let mut invariants = vec![candidates.always_invariant];
        invariants.extend(
            (!candidates.always_invariant && !matches!(gene.unseen, Unseen::Unknown(_)))
                .then_some(true),
        );
        let mut kinds = Vec::new();
        for (&gamma, &invariant) in
            gammas.iter().flat_map(|gamma| invariants.iter().map(move |own| (gamma, own)))
        {
            let choice =
                move |name: ModelName| ModelChoice::new(name).gamma(gamma).invariant(invariant);
            kinds.push((fit(choice(names[0]), None)?, choice));
        }
        let bar = kinds.iter().map(|(richest, _)| richest.criterion).fold(f64::INFINITY, f64::min)
            + CLOSE;
        let mut fitted = Vec::new();
        for (richest, choice) in kinds {
            for &name in names[1..].iter().filter(|_| richest.criterion <= bar) {
                fitted.push(fit(choice(name), Some(&richest.setting))?);
            }
            fitted.push(richest);
        }
        let best = fitted.into_iter().min_by(|a, b| a.criterion.total_cmp(&b.criterion));
        Ok(best
            .map(|best| (best.setting, best.free))
            .unwrap_or_else(|| (gene.setting.clone(), gene.free)))
    }
}
