use std::{num::NonZeroUsize, path::PathBuf};

use anyhow::Result;
use clap::{Args, ValueEnum};
use phylo_core::{Float, Tree};
use phylo_fit::Filled;
use phylo_io::MatrixFormat;
use phylo_report::Summary;
use phylo_supertree::{MatrixGroup, MatrixOptions, MatrixPipeline};
use serde_json::json;

use crate::{
    console::Console,
    input::Inputs,
    options::{
        Joining, MatrixReading, Method, NameReading, Rooting, Searching, TableNames, TreeOutput,
        Usage, spelling, write_pairs,
    },
    output::Outputs,
    run_record,
};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Refine {
    /// Keep the joined tree
    None,
    /// Search by weighted least squares, which can join sisters that were never compared
    Ls,
    /// The most accurate search that we have for a matrix, which may improve: today, ls
    Auto,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Precision {
    /// Half the memory, and faster; about seven digits
    Single,
    Double,
}

#[derive(Args)]
pub(crate) struct Options {
    /// The distances: PHYLIP, CSV or another table, a pair list, NEXUS or MEGA
    matrix: PathBuf,
    /// How subtrees are joined [default: mvr with --variances, otherwise bionj]
    #[arg(long, value_enum)]
    method: Option<Method>,
    /// The variance of each distance, for mvr, bionj and least squares
    #[arg(long, value_name = "FILE")]
    variances: Option<PathBuf>,
    /// For weighbor: how many sites the distances are from [default: the matrix's header, if it
    /// says]
    #[arg(long, value_name = "N")]
    sites: Option<NonZeroUsize>,
    /// For weighbor: how many states a site has; 20 for proteins
    #[arg(
        long,
        value_name = "B",
        default_value_t = 4,
        value_parser = clap::value_parser!(u16).range(2..),
    )]
    states: u16,
    /// What is done to the joined tree
    #[arg(long, value_enum, default_value = "none")]
    refine: Refine,

    /// Tell the search that the holes are the pairs beyond this distance, where a tool gave up
    /// [default: estimated; 0.18 for --values ani with --refine auto]
    #[arg(
        long,
        value_name = "X",
        value_parser = crate::options::parse_positive,
        help_heading = "Searching",
    )]
    cutoff: Option<f64>,
    /// How the matrix is stored
    #[arg(long, value_enum, default_value = "double")]
    precision: Precision,
    /// Fit the branch lengths again by weighted least squares, with none below zero
    #[arg(long)]
    least_squares: bool,
    /// Label each branch with the percentage of its known quartets that agree; --json has their
    /// numbers
    #[arg(long)]
    quartet_support: bool,
    /// The seed for sampling the quartets of branches that have over 100,000
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    joining: Joining,
    #[command(flatten)]
    searching: Searching,
    #[command(flatten)]
    reading: MatrixReading,
    #[command(flatten)]
    rooting: Rooting,
    #[command(flatten)]
    tree: TreeOutput,
    /// Also write the matrix as CSV, with its holes filled from the tree
    #[arg(long, value_name = "FILE", conflicts_with = "all_groups", help_heading = "Output")]
    filled_out: Option<PathBuf>,
    /// Also list the distances that were filled in, which are estimates, as CSV
    #[arg(long, value_name = "FILE", conflicts_with = "all_groups", help_heading = "Output")]
    estimates_out: Option<PathBuf>,
    #[command(flatten)]
    names: TableNames,
    /// Also write the diagnostics and settings as JSON
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    json: Option<PathBuf>,
    #[command(flatten)]
    naming: NameReading,
}

impl Options {
    pub(super) fn run(&self, console: &Console) -> Result<()> {
        if self.cutoff.is_some() && self.refine == Refine::None {
            return Err(Usage("--cutoff needs a search: add --refine auto".into()).into());
        } else if self.searching.start_tree.is_some() && self.refine == Refine::None {
            return Err(Usage("--start-tree needs a search: add --refine auto".into()).into());
        }
        if self.sites.is_some() && self.method != Some(Method::Weighbor) {
            return Err(Usage("--sites is for --method weighbor".into()).into());
        }
        match self.precision {
            Precision::Single => self.run_in::<f32>(console),
            Precision::Double => self.run_in::<f64>(console),
        }
    }

    fn run_in<T: Float>(&self, console: &Console) -> Result<()> {
        let mut outputs = Outputs::new(
            console,
            [&self.tree.output, &self.filled_out, &self.estimates_out, &self.json],
        )?;
        let mut inputs = Inputs::new(self.reading.configure(self.naming.reader()?), console);
        let document = inputs.one::<T>(&self.matrix)?;
        let sites = self
            .sites
            .map(NonZeroUsize::get)
            .or(document.matrices.first().and_then(|record| record.length));
        let matrix = document.into_matrix()?;
        let variances = self
            .variances
            .as_ref()
            .map(|path| self.reading.variances(&self.naming, path, console))
            .transpose()?;
        let method =
            self.method.unwrap_or(if variances.is_some() { Method::Mvr } else { Method::Bionj });

        let (mut pipeline, naming) =
            (self.pipeline().progress(console.progress()), self.naming.naming()?);
        if let Some(sites) = sites {
            pipeline = pipeline.sites(sites, self.states.into());
        }
        if let Some(variances) = &variances {
            pipeline = pipeline.variances(variances);
        }
        if let Some(tree) = self.searching.constraint(matrix.taxa(), &naming)? {
            pipeline = pipeline.constraint(&tree);
        }
        let mut options = MatrixOptions::default();
        options.groups = self.searching.groups(&self.joining);
        options.start_trees = self.searching.start_trees(&mut inputs, matrix.taxa(), &naming)?;
        options.quartet_support = self.quartet_support.then_some(self.seed);
        options.fill_holes = self.filled_out.is_some() || self.estimates_out.is_some();
        options.rooting = self.rooting.rooting();
        let plan = pipeline.plan(&matrix, &options)?;
        console.announce(&plan);
        if self.searching.dry_run {
            return outputs.finish(None, |out| write!(out, "{plan}"));
        }

        let mut summary = Summary::of_matrix(&matrix);
        let holes = self
            .json
            .is_some()
            .then(|| json!({ "pairs": matrix.pair_count(), "missing": matrix.missing_count() }));
        let outcome = pipeline.run(matrix, &options)?;
        summary.append(Summary::of_matrix_outcome(&outcome));
        let trees: Vec<Tree> = outcome.groups.iter().map(|group| group.tree.clone()).collect();
        outputs.main(self.tree.output.as_deref(), |out| self.tree.write(out, &trees))?;
        if let Some(filled) = &outcome.groups[0].filled {
            self.write_filled(console, &mut outputs, filled);
        }
        outputs.optional(self.json.as_deref(), |out| {
            let settings = json!({
                "method": spelling(method),
                "precision": spelling(self.precision),
                "least_squares": self.least_squares,
                "refine": spelling(self.refine),
                "approximate": self.joining.approximate,
            });
            let record = |group: &MatrixGroup| {
                run_record::start(settings.clone(), self.seed, &group.tree)
                    .set("holes", holes.clone())
                    .matrix_group(group)
                    .plan(&plan)
            };
            run_record::write(
                out,
                outcome.groups.iter().map(record).collect(),
                self.searching.all_groups,
                &inputs.notes,
                &summary,
            )
        });
        outputs.commit()?;
        console.summarize(&summary);
        console.fail_later(outcome.groups.into_iter().filter_map(|group| group.unrooted));
        Ok(())
    }

    fn pipeline<'a, T: Float>(&self) -> MatrixPipeline<'a, T> {
        let mut pipeline = MatrixPipeline::new()
            .candidates(self.joining.candidates)
            .approximate(self.joining.approximate)
            .zero_negative_lengths(self.joining.zero_negative)
            .refine(self.refine != Refine::None)
            .fit_lengths(self.least_squares)
            .collapse(self.searching.collapse_undetermined);
        let usual = self.reading.usual_cutoff().filter(|_| self.refine == Refine::Auto);
        if let Some(cutoff) = self.cutoff.or(usual) {
            pipeline = pipeline.cutoff(cutoff);
        }
        match self.method {
            Some(method) => pipeline.method(method.into()),
            None => pipeline,
        }
    }

    fn write_filled(
        &self,
        console: &Console,
        outputs: &mut Outputs<'_>,
        Filled { distances, observed, .. }: &Filled,
    ) {
        let writer = self.names.writer(console, MatrixFormat::Csv, distances.taxa().iter());
        outputs.optional(self.filled_out.as_deref(), |out| writer.write(out, distances));
        let estimates = distances.known().filter(|&(i, j, _)| !observed.is_known(i, j));
        outputs.optional(self.estimates_out.as_deref(), |out| {
            write_pairs(out, &writer, "estimate", distances, estimates)
        });
    }
}
