//! Groups of options that several commands share.

use std::{fmt, io::Write, num::NonZeroUsize, path::PathBuf};

use anyhow::Result;
use clap::{Args, ValueEnum};
use phylo_core::{DistanceMatrix, Tree};
use phylo_io::{MatrixFormat, MatrixWriter};
use phylo_ml::{Gamma, ModelChoice, ModelName};

use crate::console::Console;

/// Options that parse one by one, but not together. It exits with the status of bad usage.
#[derive(Debug)]
pub(crate) struct Usage(pub(crate) String);

impl fmt::Display for Usage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Usage {}

/// Declares an option's spellings beside the library values that they stand for.
macro_rules! choices {
    ($name:ident => $target:ty { $($(#[$meta:meta])* $variant:ident => $value:expr,)+ }) => {
        #[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
        pub(crate) enum $name {
            $($(#[$meta])* $variant,)+
        }

        impl From<$name> for $target {
            fn from(choice: $name) -> Self {
                match choice {
                    $($name::$variant => $value,)+
                }
            }
        }
    };
}
pub(crate) use choices;

/// How a value is spelled on the command line.
pub(crate) fn spelling(choice: impl ValueEnum) -> String {
    choice.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

choices!(Method => phylo_agglom::Method {
    Nj => Self::Nj,
    Bionj => Self::Bionj,
    Mvr => Self::Mvr,
    Unj => Self::Unj,
});

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}*", spelling(*self).to_uppercase())
    }
}

#[derive(Args)]
#[command(next_help_heading = "Joining")]
pub(crate) struct Joining {
    /// Pairs compared by their quartets at each join, while there are holes
    #[arg(long, value_name = "N|all", default_value = "15", value_parser = parse_candidates)]
    pub(crate) candidates: usize,
    /// Write negative branch lengths as zero
    #[arg(long)]
    pub(crate) zero_negative: bool,
    /// If no distance links some groups of taxa, use the largest
    #[arg(long)]
    pub(crate) largest_group: bool,
}

fn parse_candidates(text: &str) -> Result<usize, &'static str> {
    if text == "all" {
        Ok(usize::MAX)
    } else {
        text.parse().map(NonZeroUsize::get).map_err(|_| "expected a positive number, or 'all'")
    }
}

#[derive(Args)]
#[command(next_help_heading = "Model")]
pub(crate) struct ModelOptions {
    /// DNA: jc69, k2p, f81, f84, hky, tn93, gtr, logdet, paralinear. Protein: poisson, jtt, wag, lg. Either: p, auto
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
        serde_json::json!({ "name": self.model.unwrap_or_default().to_string(), "gamma": gamma, "parameters": self.parameters, "frequencies": self.frequencies })
    }
}

#[derive(Args)]
#[command(next_help_heading = "Rooting")]
pub(crate) struct Rooting {
    /// Root on the branch to these taxa; separate them by commas, or repeat the option
    #[arg(long, value_name = "NAME,...")]
    outgroup: Vec<String>,
    /// Root halfway along the longest path
    #[arg(long, conflicts_with = "outgroup")]
    midpoint: bool,
}

impl Rooting {
    pub(crate) fn apply(&self, tree: Tree) -> Result<Tree> {
        // A comma may be part of a name.
        let names = self.outgroup.iter().flat_map(|given| {
            if tree.taxa().contains(given) {
                vec![given.as_str()]
            } else {
                given.split(',').collect()
            }
        });
        Ok(match (self.midpoint, self.outgroup.is_empty()) {
            (true, _) => tree.rooted_at_midpoint()?,
            (_, false) => tree.rooted_at_outgroup(names)?,
            _ => tree,
        })
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum TreeFormat {
    Newick,
    Nexus,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct TreeOutput {
    /// Write the tree here rather than to standard output
    #[arg(short, long, value_name = "FILE")]
    pub(crate) output: Option<PathBuf>,
    /// The tree's format
    #[arg(long, value_enum, value_name = "FORMAT", default_value = "newick")]
    tree_format: TreeFormat,
    /// Never write numbers with exponents
    #[arg(long)]
    plain_decimals: bool,
}

/// The tree with its lengths cut to `digits` significant digits, beyond which they are rounding error.
pub(crate) fn rounded(mut tree: Tree, digits: usize) -> Result<Tree> {
    for node in tree.nodes() {
        let length = tree
            .length(node)
            .map(|length| format!("{length:.0$e}", digits - 1).parse())
            .transpose()?;
        tree.set_length(node, length)?;
    }
    Ok(tree)
}

/// The digits kept of a length that was computed in double precision.
pub(crate) const DIGITS: usize = 13;

impl TreeOutput {
    pub(crate) fn write(&self, out: &mut dyn Write, trees: &[Tree]) -> std::io::Result<()> {
        match self.tree_format {
            TreeFormat::Nexus => phylo_io::write_nexus_trees(out, trees),
            TreeFormat::Newick if self.plain_decimals => {
                trees.iter().try_for_each(|tree| writeln!(out, "{tree:#}"))
            }
            TreeFormat::Newick => trees.iter().try_for_each(|tree| writeln!(out, "{tree}")),
        }
    }
}

choices!(Format => MatrixFormat {
    Phylip => Self::Phylip,
    Csv => Self::Csv,
    Tsv => Self::Tsv,
    Nexus => Self::Nexus,
});

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct MatrixOutput {
    /// Write the matrix here rather than to standard output
    #[arg(short, long, value_name = "FILE")]
    pub(crate) output: Option<PathBuf>,
    /// Also write each distance's variance, in the same format
    #[arg(long, value_name = "FILE")]
    pub(crate) variances_out: Option<PathBuf>,
    /// The matrices' format
    #[arg(long, value_enum, default_value = "phylip")]
    format: Format,
    /// Never write numbers with exponents, which FastME refuses
    #[arg(long)]
    plain_decimals: bool,
    /// In CSV and TSV, put no apostrophe before a name that a spreadsheet would run as a formula
    #[arg(long)]
    verbatim_names: bool,
}

impl MatrixOutput {
    pub(crate) fn write(
        &self,
        console: &Console,
        outputs: &mut crate::output::Outputs<'_>,
        [distances, variances]: [&DistanceMatrix; 2],
    ) -> Result<()> {
        let is_guarded = |name: &&str| {
            name.starts_with(['=', '+', '-', '@'])
                && matches!(self.format, Format::Csv | Format::Tsv)
                && !self.verbatim_names
        };
        if let Some(name) = distances.taxa().iter().find(is_guarded) {
            console.warn(format_args!("names like {name} get an apostrophe before them, so that spreadsheets keep them as text; --verbatim-names leaves it out"));
        }
        let writer = MatrixWriter::new(self.format.into())
            .plain_decimals(self.plain_decimals)
            .verbatim_names(self.verbatim_names);
        outputs.optional(self.variances_out.as_deref(), |out| writer.write(out, variances))?;
        outputs.main(self.output.as_deref(), |out| writer.write(out, distances))
    }
}
