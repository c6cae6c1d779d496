//! The substitution model, and the sites that it is for.

use anyhow::Result;
use clap::Args;
use phylo_ml::{ConstantSites, Gamma, ModelChoice, ModelName};
use phylo_supertree::Options;

use super::Usage;

#[derive(Args)]
#[command(next_help_heading = "Model")]
pub(crate) struct ModelOptions {
    /// A name such as gtr, hky or lg, or a string as in IQ-TREE and RAxML-NG, such as TIM2+F+I+G4;
    /// bic chooses each gene's. For distances also p, logdet, paralinear and allele-sharing
    #[arg(long, value_name = "M")]
    model: Option<ModelChoice>,
    /// How rates vary over sites: a gamma shape, estimate or none [default: estimate for a
    /// likelihood, none for distances]
    #[arg(
        long,
        value_name = "SHAPE",
        num_args = 0..=1,
        default_missing_value = "estimate",
        allow_negative_numbers = true,
        value_parser = parse_gamma,
    )]
    gamma: Option<Gamma>,
    /// Fix the model's parameters: kappa, or GTR's AC,AG,AT,CG,CT,GT
    #[arg(
        long,
        value_name = "X,...",
        value_delimiter = ',',
        allow_negative_numbers = true,
        requires = "model"
    )]
    parameters: Option<Vec<f64>>,
    /// Fix the frequencies: A,C,G,T, or the amino acids in the order ARNDCQEGHILKMFPSTWYV
    #[arg(long, value_name = "X,...", value_delimiter = ',', requires = "model")]
    frequencies: Option<Vec<f64>>,
}

fn parse_gamma(text: &str) -> Result<Gamma, &'static str> {
    match text {
        "estimate" | "auto" => Ok(Gamma::Estimate),
        "none" => Ok(Gamma::None),
        _ => text.parse().map(Gamma::Shape).map_err(
            |_| "expected a shape, 'estimate' or 'none'; put a bare --gamma after the inputs",
        ),
    }
}

impl ModelOptions {
    pub(crate) fn fill(&self, options: &mut Options) {
        options.model.clone_from(&self.model);
        options.gamma = self.gamma;
        options.parameters.clone_from(&self.parameters);
        options.frequencies.clone_from(&self.frequencies);
    }

    /// The model itself, for simulation, where nothing can be estimated.
    pub(crate) fn fixed(&self) -> Result<phylo_ml::Model> {
        let name = self.model.as_ref().map_or(ModelName::K2p, ModelChoice::name);
        let usual: &[f64] =
            if matches!(name, ModelName::K2p | ModelName::Hky) { &[4.0] } else { &[] };
        let mut model = match self.model.as_ref().filter(|own| **own != name.into()) {
            Some(string) => string.to_string().parse()?,
            None => phylo_ml::Model::new(name, self.parameters.as_deref().unwrap_or(usual))?,
        };
        if let Some(frequencies) = &self.frequencies {
            model = model.with_frequencies(frequencies)?;
        }
        match self.gamma {
            Some(Gamma::Shape(shape)) => Ok(model.with_gamma(shape, 4)?),
            Some(Gamma::Estimate) => Err(Usage("to simulate, --gamma needs a shape".into()).into()),
            _ => Ok(model),
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Model")]
pub(crate) struct SiteOptions {
    /// The counts of the constant sites that the alignment lacks, as 'snp-sites -C' prints them
    #[arg(long, value_name = "A,C,G,T", value_parser = parse_counts)]
    constant_sites: Option<[u64; 4]>,
    /// Estimate each distance with the help of a third sequence (3Dist)
    #[arg(long, help_heading = "Distance methods")]
    triplets: bool,
    /// Make a hole of each pair that shares fewer than N sites
    #[arg(long, value_name = "N", help_heading = "Distance methods")]
    min_overlap: Option<usize>,
}

fn parse_counts(text: &str) -> Result<[u64; 4], &'static str> {
    let counts: Option<Vec<u64>> = text.split(',').map(|count| count.trim().parse().ok()).collect();
    counts
        .and_then(|counts| counts.try_into().ok())
        .ok_or("expected four counts, as in 1200,900,950,1100")
}

impl SiteOptions {
    pub(crate) fn fill(&self, options: &mut Options) {
        options.constant_sites = self.constant_sites.map(ConstantSites::Counted);
        options.triplets = self.triplets;
        options.min_overlap = self.min_overlap;
    }
}

#[derive(Args)]
#[command(next_help_heading = "Model")]
pub(crate) struct LikelihoodOptions {
    /// Estimate a share of invariant sites
    #[arg(long)]
    invariant: bool,
    /// Correct for the constant sites being left out (Lewis 2001) [default: if they seem to be]
    #[arg(long, conflicts_with = "constant_sites")]
    ascertainment: bool,
}

impl LikelihoodOptions {
    pub(crate) fn fill(&self, options: &mut Options) {
        options.invariant = self.invariant;
        if self.ascertainment {
            options.constant_sites = Some(ConstantSites::Unknown);
        }
    }
}
