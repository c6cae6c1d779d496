//! The KH, SH and AU tests of rival trees, by resampling their sites' log-likelihoods.

use phylo_core::{Alignment, Tree};
use rayon::prelude::*;
use statrs::distribution::{Continuous, ContinuousCDF, Normal};

use crate::support::resampling::{Gain, Noise};
use crate::{
    Error, Likelihood, Refiner, SitePatterns,
    model::{Open, variable_sites},
    search::{searcher::Searcher, state::SearchState},
};

/// Replicates at each scale, as in IQ-TREE's and CONSEL's advice.
const REPLICATES: usize = 10_000;
/// The sizes of AU's replicates, as multiples of the data's.
const SCALES: [f64; 10] = [0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3, 1.4];
/// Trees that are this close in a replicate tie, and all count as its best.
const TIE: f64 = 0.02;

/// How one tree fares against its rivals. A p-value under 0.05 is the usual reason to reject it.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct TreeTest {
    /// Its log-likelihood, with its own best lengths.
    pub log_likelihood: f64,
    /// How far that is behind the best tree's.
    pub delta: f64,
    /// The one-sided test of Kishino and Hasegawa (1989), against the best other tree. It is valid
    /// only for two trees that were chosen before seeing the data.
    pub p_kh: f64,
    /// The test of Shimodaira and Hasegawa (1999), which rejects less as more trees are added.
    pub p_sh: f64,
    /// The approximately unbiased test of Shimodaira (2002,
    /// <https://doi.org/10.1080/10635150290069913>), which is the one to report.
    pub p_au: f64,
    /// The log-likelihood of each site, gene after gene. A constant site that Lewis's correction
    /// left out has 0.
    pub site_log_likelihoods: Vec<f64>,
}

/// One tree's log-likelihoods.
struct Scores {
    total: f64,
    by_site: Vec<f64>,
}

impl Refiner {
    /// Tests rival trees against each other, and gives one [`TreeTest`] for each.
    ///
    /// The models are fitted on the best tree. Each tree keeps its shape, and gets its own lengths.
    ///
    /// # Errors
    /// If a tree lacks a taxon that has data, or as [`build`](Self::build).
    #[doc(alias = "AU", alias = "KH", alias = "SH", alias = "CONSEL")]
    pub fn test_trees<'a>(
        &self,
        genes: impl IntoIterator<Item = &'a Alignment>,
        trees: &[Tree],
    ) -> Result<Vec<TreeTest>, Error> {
        let genes = &Vec::from_iter(genes);
        let data = self.data(genes, None)?;
        let taxa = &data.chunks.taxa;
        let mut shapes = Vec::new();
        for tree in trees {
            if let Some(name) = taxa.not_in(tree.taxa()).pop() {
                return Err(Error::NotInTree(name));
            }
            shapes.extend(tree.restrict(|name| taxa.contains(name)));
        }
        let Some(first) = shapes.first() else { return Ok(Vec::new()) };

        // The models come from the first tree, and then from the best if that is another.
        let searcher = data.searcher(self);
        let mut reference = searcher.fitted(first, None)?;
        let fit_all = |reference: &SearchState, shares| -> Result<Vec<SearchState>, Error> {
            let progress = self.progress.part(shares);
            let fit = |(at, shape)| {
                let progress = progress.step("fitting each tree", at, shapes.len());
                searcher.reporting_to(progress).fitted(shape, Some(reference))
            };
            shapes.iter().enumerate().map(fit).collect()
        };
        let mut states = fit_all(&reference, 0.0..0.5)?;
        let best = first_best(&Vec::from_iter(states.iter().map(|state| state.value)));
        if states[best].value > states[0].value + 1.0 {
            reference = searcher.fitted(&shapes[best], None)?;
            states = fit_all(&reference, 0.5..1.0)?;
        }

        let scores = states.iter().map(|state| searcher.scores(genes, state));
        let scores = scores.collect::<Result<Vec<_>, _>>()?;
        Ok(self.tests(genes, scores))
    }

    fn tests(&self, genes: &[&Alignment], scores: Vec<Scores>) -> Vec<TreeTest> {
        let totals: Vec<f64> = scores.iter().map(|tree| tree.total).collect();
        let best = first_best(&totals);
        let patterns: Vec<SitePatterns> =
            genes.iter().map(|gene| SitePatterns::new(gene)).collect();
        let gains: Vec<Vec<Gain>> =
            scores.iter().map(|tree| gains(&patterns, &scores[best], tree)).collect();
        // For each tree and replicate, the change in its lead over the best tree.
        let shifts_at = |at: usize| -> Vec<Vec<f32>> {
            let seed = self.seed.wrapping_add((at as u64) << 32);
            let noise = Noise::new(REPLICATES, SCALES[at], seed, self.arch);
            gains.par_iter().map(|gains| noise.shifts(gains)).collect()
        };

        let mut wins = vec![[0.0; SCALES.len()]; scores.len()];
        let mut centered = Vec::new();
        for (at, scale) in SCALES.into_iter().enumerate() {
            let shifts = shifts_at(at);
            for replicate in 0..REPLICATES {
                let value = |(total, shifts): (&f64, &Vec<f32>)| {
                    scale * (total - totals[best]) + f64::from(shifts[replicate])
                };
                let values: Vec<f64> = totals.iter().zip(&shifts).map(value).collect();
                let top = values.iter().copied().fold(f64::MIN, f64::max);
                for tree in (0..totals.len()).filter(|&tree| values[tree] > top - TIE) {
                    wins[tree][at] += 1.0 / REPLICATES as f64;
                }
            }
            if scale == 1.0 {
                centered = shifts;
            }
        }

        let highest =
            |replicate: usize| centered.iter().map(|tree| tree[replicate]).fold(0.0, f32::max);
        let highest: Vec<f32> = (0..REPLICATES).map(highest).collect();
        let test = |(tree, scores): (usize, Scores)| {
            // The share of replicates in which chance alone puts `rival` as far ahead as `lead`.
            let p_value = |rival: &[f32], lead: f64| {
                let as_far = |(rival, own): &(&f32, &f32)| f64::from(*rival - *own) > lead - TIE;
                rival.iter().zip(&centered[tree]).filter(as_far).count() as f64 / REPLICATES as f64
            };
            let mut others = totals.clone();
            others[tree] = f64::MIN;
            let rival = first_best(&others);
            let delta = totals[best] - scores.total;
            TreeTest {
                log_likelihood: scores.total,
                delta,
                p_kh: p_value(&centered[rival], totals[rival] - scores.total),
                p_sh: p_value(&highest, delta),
                p_au: approximately_unbiased(&wins[tree]),
                site_log_likelihoods: scores.by_site,
            }
        };
        scores.into_iter().enumerate().map(test).collect()
    }
}

impl Searcher<'_> {
    /// `shape` with its lengths fitted, under the models of `reference` or else under its own.
    fn fitted(&self, shape: &Tree, reference: Option<&SearchState>) -> Result<SearchState, Error> {
        let mut state = self.first_state(Some(shape), None)?;
        if let Some(reference) = reference {
            // A branch starts from its length in the reference, where it has one there.
            let known: std::collections::HashMap<u64, usize> =
                reference.tree.split_keys().into_iter().zip(0..).collect();
            let mean = |tree: &phylo_core::Topology| {
                tree.edges().map(|edge| tree.length(edge)).sum::<f64>() / tree.edges().len() as f64
            };
            for (edge, key) in state.tree.split_keys().into_iter().enumerate() {
                let length = known.get(&key).map(|&edge| reference.tree.length(edge));
                state.tree.set_length(edge, length.unwrap_or(mean(&reference.tree) / 10.0));
            }
            state.models.clone_from(&reference.models);
            state.open.fill(Open::default());
            state.has_models = true;
        }
        self.clone().keep_shape(&mut state, shape)?;
        Ok(state)
    }

    fn scores(&self, alignments: &[&Alignment], state: &SearchState) -> Result<Scores, Error> {
        let tree = state.tree.to_tree(&self.chunks.taxa)?;
        let by_gene = self.by_gene(state, |at, scorer| {
            let (rows, fitted) = (&self.genes[at].rows, &state.models[at]);
            let mut by_site = vec![0.0; alignments[at].site_count()];
            if rows.taxa().is_empty() {
                return Ok(by_site);
            }
            let values = Likelihood::new(rows)
                .site_log_likelihoods(&tree.scaled(fitted.rate)?, &fitted.model)?;
            // What the constant sites that were left out add is spread over the others.
            let rest =
                (scorer.value(fitted, true) - values.iter().sum::<f64>()) / values.len() as f64;
            let sites = match values.len() == by_site.len() {
                true => (0..values.len()).collect(),
                false => variable_sites(alignments[at]),
            };
            for (site, value) in sites.into_iter().zip(values) {
                by_site[site] = value + rest;
            }
            Ok(by_site)
        })?;
        let by_site = by_gene.concat();
        Ok(Scores { total: by_site.iter().sum(), by_site })
    }
}

fn first_best(values: &[f64]) -> usize {
    (0..values.len()).rev().max_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(0)
}

/// Each pattern's gain in `tree` over `best`, less its gene's mean gain. That gives the replicates
/// the variance of drawing a fixed number of sites within each gene.
fn gains(genes: &[SitePatterns], best: &Scores, tree: &Scores) -> Vec<Gain> {
    let mut by_site = tree.by_site.iter().zip(&best.by_site).map(|(own, best)| own - best);
    let mut gains = Vec::new();
    for (number, gene) in (0_u64..).zip(genes) {
        let of_gene: Vec<f64> = by_site.by_ref().take(gene.of_sites().len()).collect();
        let mean = of_gene.iter().sum::<f64>() / of_gene.len() as f64;
        let first = gains.len();
        for (&pattern, gain) in gene.of_sites().iter().zip(of_gene) {
            // Patterns are numbered in the order of their first sites.
            if first + pattern == gains.len() {
                let weight = gene.weights()[pattern];
                gains.push(Gain {
                    pattern: number << 32 | pattern as u64,
                    weight,
                    gain: gain - mean,
                });
            }
        }
    }
    gains
}

/// From the share of replicates that a tree wins at each scale r. It fits
/// `Φ⁻¹(1 − share) = d√r + c/√r` by weighted least squares, and gives `1 − Φ(d − c)`.
fn approximately_unbiased(wins: &[f64; SCALES.len()]) -> f64 {
    /// With fewer wins or losses than this, a scale's quantile is mostly noise.
    const FEWEST: f64 = 0.5 / REPLICATES as f64;
    let normal = Normal::standard();
    let (mut dd, mut dc, mut cc, mut dz, mut cz) = (0.0, 0.0, 0.0, 0.0, 0.0);
    let mut scales = 0;
    for (&share, scale) in wins.iter().zip(SCALES) {
        if (FEWEST..1.0 - FEWEST).contains(&share) {
            let z = -normal.inverse_cdf(share);
            let weight = normal.pdf(z).powi(2) / (share * (1.0 - share));
            dd += weight * scale;
            dc += weight;
            cc += weight / scale;
            dz += weight * z * scale.sqrt();
            cz += weight * z / scale.sqrt();
            scales += 1;
        }
    }
    // Two numbers cannot be fitted to a few stray wins. The tree all but always wins, or loses.
    if scales < 4 {
        return (wins.iter().sum::<f64>() / SCALES.len() as f64).min(1.0);
    }
    let determinant = dd * cc - dc * dc;
    let (d, c) = ((cc * dz - dc * cz) / determinant, (dd * cz - dc * dz) / determinant);
    normal.cdf(c - d)
}
