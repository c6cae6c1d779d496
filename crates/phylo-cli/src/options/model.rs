use anyhow::Result;
use clap::Args;
use phylo_ml::{Gamma, ModelChoice, ModelName};

use super::Usage;

#[derive(Args)]
#[command(next_help_heading = "Model")]
pub(crate) struct ModelOptions {
    /// DNA: jc69, k2p, f81, f84, hky, tn93, gtr, logdet, paralinear. Protein: poisson, jtt, wag,
    /// lg. Either: p, auto
    #[arg(long, value_name = "M")]
    pub(crate) model: Option<ModelName>,
    /// Let rates vary over sites, with this gamma shape or else an estimated one
    #[arg(long, value_name = "SHAPE", num_args = 0..=1, default_missing_value = "estimate", allow_negative_numbers = true, value_parser = parse_gamma)]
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
        _ => text
            .parse()
            .map(Gamma::Shape)
            .map_err(|_| "expected a shape or 'estimate'; put a bare --gamma after the inputs"),
    }
}

impl ModelOptions {
    pub(crate) fn choice(&self) -> ModelChoice {
        let mut choice =
            ModelChoice::new(self.model.unwrap_or_default()).gamma(self.gamma.unwrap_or_default());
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
        let name = self.model.unwrap_or(ModelName::K2p);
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
            "name": self.model.unwrap_or_default().to_string(),
            "gamma": gamma,
            "parameters": self.parameters,
            "frequencies": self.frequencies,
        })
    }
}
