use std::{num::NonZeroUsize, path::PathBuf};

use anyhow::Result;
use clap::{Args, ValueEnum};
use phylo_core::Float;
use phylo_io::MatrixFormat;
use phylo_report::Summary;
use phylo_supertree::phylo_fit::Filled;
use phylo_supertree::{Pipeline, Refine, Supports};

use crate::{
    console::Console,
    input::Inputs,
    options::{
        MatrixReading, NameReading, Rooting, Searching, TableNames, TreeOutput, write_pairs,
    },
    output::Outputs,
    run_record,
};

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
    /// The variance of each distance, for mvr, bionj and least squares
    #[arg(long, value_name = "FILE")]
    variances: Option<PathBuf>,
    /// For weighbor: how many sites the distances are from [default: the matrix's header, if it
    /// says]
    #[arg(long, value_name = "N", requires = "method")]
    sites: Option<NonZeroUsize>,
    /// For weighbor: how many states a site has; 20 for proteins
    #[arg(
        long,
        value_name = "B",
        default_value_t = 4,
        value_parser = clap::value_parser!(u16).range(2..),
    )]
    states: u16,
    /// Tell the search that the holes are the pairs beyond this distance, where a tool gave up
    /// [default: estimated; 0.18 for --values ani]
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
    /// none; or quartets, the percentage of a branch's known quartets that agree, from all of up to
    /// 100,000 [default: after a search, the same from 300]
    #[arg(long, value_name = "KIND")]
    support: Option<Supports>,
    /// The same as --support quartets
    #[arg(long, conflicts_with = "support")]
    quartet_support: bool,
    /// The seed for sampling quartets
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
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
        match self.precision {
            Precision::Single => self.run_in::<f32>(console),
            Precision::Double => self.run_in::<f64>(console),
        }
    }

    fn run_in<T: Float>(&self, console: &Console) -> Result<()> {
        let mut options = phylo_supertree::Options::default();
        self.searching.fill(&mut options);
        options.states = self.states.into();
        options.cutoff = self.cutoff;
        options.least_squares = self.least_squares;
        options.fill_holes = self.filled_out.is_some() || self.estimates_out.is_some();
        options.support = if self.quartet_support {
            Some(Supports { quartets: true, ..Supports::default() })
        } else {
            self.support
        };
        options.rooting = self.rooting.rooting()?;
        options.seed = self.seed;
        options.progress = console.progress();
        options.check()?;
        let mut outputs = Outputs::new(
            console,
            [&self.tree.output, &self.filled_out, &self.estimates_out, &self.json],
        )?;

        let mut inputs = Inputs::new(self.reading.configure(self.naming.reader()?), console);
        let document = inputs.one::<T>(&self.matrix)?;
        let record = document.matrices.first();
        options.sites = self.sites.map(NonZeroUsize::get).or(record.and_then(|own| own.length));
        if options.search() == Refine::Auto {
            options.cutoff = self.cutoff.or(record.and_then(|own| own.cutoff));
        }
        let matrix = document.into_matrix()?;
        let variances = self
            .variances
            .as_ref()
            .map(|path| self.reading.variances(&self.naming, path, console))
            .transpose()?;
        self.searching.read_trees(
            &mut options,
            &mut inputs,
            matrix.taxa(),
            &self.naming.naming()?,
        )?;

        let pipeline = Pipeline::from(options);
        let planned = pipeline.plan_matrix(matrix, variances)?;
        console.summarize(&Summary::of_plan(planned.plan()));
        if self.searching.dry_run {
            return outputs.finish(None, |out| write!(out, "{}", planned.plan()));
        }
        let outcome = planned.run()?;
        if let Some(filled) = &outcome.trees[0].findings.filled {
            self.write_filled(console, &mut outputs, filled);
        }
        outputs.optional(self.json.as_deref(), |out| {
            run_record::write(out, run_record::of_run(&outcome, pipeline.options()), &inputs.notes)
        });
        self.tree.finish_run(outputs, &outcome, pipeline.options())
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
