//! Means with standard errors.

use rayon::prelude::*;

/// One measurement over replicates. NaN marks a replicate in which it failed.
#[derive(Clone, Debug)]
pub struct Sample(pub Vec<f64>);

/// Runs `measure` for each seed, and returns one sample for each number that it gives.
pub fn replicate(
    seeds: std::ops::Range<u64>,
    measure: impl Fn(u64) -> anyhow::Result<Vec<f64>> + Sync + Send,
) -> anyhow::Result<Vec<Sample>> {
    let rows: Vec<Vec<f64>> = seeds.into_par_iter().map(measure).collect::<Result<_, _>>()?;
    Ok((0..rows[0].len())
        .map(|column| Sample(rows.iter().map(|row| row[column]).collect()))
        .collect())
}

/// Blanks each replicate that failed in any of `samples`, so that all are over the same ones.
/// Returns how many.
pub fn keep_common(samples: &mut [Sample]) -> usize {
    let failed: Vec<usize> = (0..samples[0].0.len())
        .filter(|&at| samples.iter().any(|sample| sample.0[at].is_nan()))
        .collect();
    samples.iter_mut().for_each(|sample| failed.iter().for_each(|&at| sample.0[at] = f64::NAN));
    failed.len()
}

impl Sample {
    fn values(&self) -> impl Iterator<Item = f64> {
        self.0.iter().copied().filter(|value| !value.is_nan())
    }

    /// The mean of the replicates that did not fail.
    pub fn mean(&self) -> f64 {
        self.values().sum::<f64>() / self.values().count() as f64
    }

    /// The standard error of the mean.
    pub fn error(&self) -> f64 {
        let (mean, n) = (self.mean(), self.values().count() as f64);
        (self.values().map(|value| (value - mean).powi(2)).sum::<f64>() / (n - 1.0) / n).sqrt()
    }

    /// `mean ± standard error`.
    pub fn show(&self, decimals: usize) -> String {
        format!("{:.decimals$} ± {:.decimals$}", self.mean(), self.error())
    }

    /// Its sum as a percentage of that of `all`, and that sum.
    pub fn share_of(&self, all: &Self) -> String {
        format!("{:.1}% of {:.0}", 100.0 * self.mean() / all.mean(), all.values().sum::<f64>())
    }

    /// The change from `baseline` in percent, with the standard error of the paired ratio.
    pub fn change_from(&self, baseline: &Self) -> String {
        let ratio = self.mean() / baseline.mean();
        let residuals =
            Self(self.0.iter().zip(&baseline.0).map(|(own, base)| own - ratio * base).collect());
        format!(
            "{:+.1}% ± {:.1}",
            100.0 * (ratio - 1.0),
            100.0 * residuals.error() / baseline.mean()
        )
    }
}
