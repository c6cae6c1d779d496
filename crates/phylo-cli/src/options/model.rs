use anyhow::Result;
use clap::Args;
use phylo_ml::{Gamma, ModelChoice, ModelName};

use super::Usage;

#[derive(Args)]
#[command(next_help_heading = "Model")]
pub(crate) struct ModelOptions {
    /// DNA: jc69, k2p, f81, f84, hky, tn93, gtr, logdet, paralinear. Protein: poisson, jtt, wag,
    /// lg. Either: p, auto. Genotypes: allele-sharing. For a likelihood, bic chooses each gene's
    #[arg(long, value_name = "M", value_parser = parse_model)]
    model: Option<Named>,
    /// Let rates vary over sites, with this gamma shape or else an estimated one
    #[arg(
        long,
        value_name = "SHAPE",
        num_args = 0..=1,
        default_missing_value = "estimate",
        allow_negative_numbers = true,
        value_parser = parse_gamma,
    )]
    pub(crate) gamma: Option<Gamma>,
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

#[derive(Clone, Copy, PartialEq)]
enum Named {
    Model(ModelName),
    Bic,
}

fn parse_model(text: &str) -> Result<Named, phylo_ml::Error> {
    if text.eq_ignore_ascii_case("bic") { Ok(Named::Bic) } else { text.parse().map(Named::Model) }
}

#[derive(Args)]
pub(crate) struct Overlap {
    /// Make a hole of each pair that shares fewer than N sites
    #[arg(long, value_name = "N", help_heading = "Model")]
    pub(crate) min_overlap: Option<usize>,
}

impl Overlap {
    /// It is left out when it does nothing, so that older replicates keep their hash.
    pub(crate) fn record(&self, settings: &mut serde_json::Value) {
        if let Some(sites @ 1..) = self.min_overlap {
            settings["min_overlap"] = sites.into();
        }
    }
}

#[derive(Args)]
pub(crate) struct Constant {
    /// The counts of the constant sites that the alignment lacks, as 'snp-sites -C' prints them
    #[arg(long, value_name = "A,C,G,T", value_parser = parse_counts, help_heading = "Model")]
    pub(crate) constant_sites: Option<[u64; 4]>,
}

fn parse_counts(text: &str) -> Result<[u64; 4], &'static str> {
    let counts: Option<Vec<u64>> = text.split(',').map(|count| count.trim().parse().ok()).collect();
    counts
        .and_then(|counts| counts.try_into().ok())
        .ok_or("expected four counts, as in 1200,900,950,1100")
}

fn parse_gamma(text: &str) -> Result<Gamma, &'static str> {
    match text {
        "estimate" | "auto" => Ok(Gamma::Estimate),
        "none" => Ok(Gamma::None),
        _ => text
            .parse()
            .map(Gamma::Shape)
            .map_err(|_| "expected a shape or 'estimate'; put a bare --gamma after the inputs"),
    }
}

impl ModelOptions {
    pub(crate) fn selects(&self) -> bool {
        self.model == Some(Named::Bic)
    }

    fn name(&self) -> Option<ModelName> {
        if let Some(Named::Model(name)) = self.model { Some(name) } else { None }
    }

    /// The model of a command that has no likelihood search.
    pub(crate) fn choice(&self) -> Result<ModelChoice> {
        if self.selects() {
            return Err(Usage("--model bic is for 'phylo supertree --refine auto'".into()).into());
        }
        Ok(self.without_gamma().gamma(self.gamma.unwrap_or_default()))
    }

    pub(crate) fn without_gamma(&self) -> ModelChoice {
        let mut choice = ModelChoice::new(self.name().unwrap_or_default());
        if let Some(parameters) = &self.parameters {
            choice = choice.parameters(parameters);
        }
        if let Some(frequencies) = &self.frequencies {
            choice = choice.frequencies(frequencies);
        }
        choice
    }

    /// The model itself, for simulation, where nothing can be estimated.
    pub(crate) fn fixed(&self) -> Result<phylo_ml::Model> {
        self.choice()?;
        let name = self.name().unwrap_or(ModelName::K2p);
        let usual: &[f64] =
            if matches!(name, ModelName::K2p | ModelName::Hky) { &[4.0] } else { &[] };
        let mut model = phylo_ml::Model::new(name, self.parameters.as_deref().unwrap_or(usual))?;
        if let Some(frequencies) = &self.frequencies {
            model = model.with_frequencies(frequencies)?;
        }
        match self.gamma {
            Some(Gamma::Shape(shape)) => Ok(model.with_gamma(shape, 4)?),
            Some(Gamma::Estimate) => Err(Usage("to simulate, --gamma needs a shape".into()).into()),
            _ => Ok(model),
        }
    }

    pub(crate) fn settings(&self) -> serde_json::Value {
        let gamma = match self.gamma {
            Some(Gamma::Shape(shape)) => shape.into(),
            Some(Gamma::Estimate) => "estimate".into(),
            _ => serde_json::Value::Null,
        };
        serde_json::json!({
            "name": if self.selects() { "bic".into() } else { self.name().unwrap_or_default().to_string() },
            "gamma": gamma,
            "parameters": self.parameters,
            "frequencies": self.frequencies,
        })
    }
}
