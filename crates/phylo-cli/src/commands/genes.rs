//! The options that `supertree` and `combine` share.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use phylo_io::Reader;
use phylo_report::words::some_of;
use phylo_supertree::{Combine, Copies, Edges, Exclusion, Gene, Options, Weighting};

use crate::{
    console::Console,
    input::Inputs,
    options::{
        Folders, MatrixReading, ModelOptions, NameReading, SequenceReading, SiteOptions, words,
    },
};

#[derive(Args)]
#[group(skip)]
pub(super) struct GeneOptions {
    /// Alignments, VCF, files of gene trees, distance matrices, or folders or lists of them
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The genes of a concatenated alignment, in RAxML or NEXUS form
    #[arg(long, value_name = "FILE")]
    partitions: Option<PathBuf>,
    /// The NEXUS partition that names the genes [default: the starred one, or the one with the most parts]
    #[arg(long, value_name = "NAME")]
    charpartition: Option<String>,
    /// How the genes are merged
    #[arg(long, value_parser = words::<Combine>(), default_value = "auto", help_heading = "Distance methods")]
    combine: Combine,
    /// The genes' weights in sdm, sdm-scale and acs
    #[arg(long, value_parser = words::<Weighting>(), help_heading = "Distance methods")]
    weighting: Option<Weighting>,
    /// How gene trees become distances
    #[arg(long, value_parser = words::<Edges>(), default_value = "auto", help_heading = "Distance methods")]
    edges: Edges,
    /// Collapse the gene trees' branches whose support is under this percentage
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent)]
    min_support: Option<f64>,

    /// Of labels like 82.5/97, the part that --min-support reads, from 1 [default: the last]
    #[arg(long, value_name = "N", requires = "min_support")]
    support_part: Option<usize>,

    /// What the copies of a species in a gene are
    #[arg(long, value_parser = words::<Copies>(), default_value = "auto", help_heading = "Names")]
    copies: Copies,
    /// Leave out the sequences that `phylo screen` would list
    #[arg(long, help_heading = "Leaving out")]
    screen: bool,

    /// Leave out what this lists: taxa, or rows of `phylo screen`, where a blank gene or taxon means every one
    #[arg(long, value_name = "FILE", help_heading = "Leaving out")]
    exclude: Vec<PathBuf>,

    /// Leave out the taxa that are in fewer genes
    #[arg(long, value_name = "N", help_heading = "Leaving out")]
    min_genes: Option<usize>,

    /// Leave out the genes that have fewer taxa
    #[arg(long, value_name = "N", help_heading = "Leaving out")]
    min_taxa: Option<usize>,

    /// Leave out the sequences that have fewer known sites
    #[arg(long, value_name = "N", help_heading = "Leaving out")]
    min_sites: Option<usize>,

    #[command(flatten)]
    model: ModelOptions,
    #[command(flatten)]
    sites: SiteOptions,
    #[command(flatten)]
    pub(super) names: NameReading,
    #[command(flatten)]
    folders: Folders,
    #[command(flatten)]
    sequences: SequenceReading,
    #[command(flatten)]
    matrices: MatrixReading,
}

fn parse_percent(text: &str) -> Result<f64, &'static str> {
    match text.trim_end_matches('%').parse() {
        Ok(share) if 0.0 < share && share < 1.0 => {
            Err("this is a percentage, whatever the trees' own scale: write 50 for 0.5")
        }
        Ok(percent @ 0.0..=100.0) => Ok(percent),
        _ => Err("expected a percentage from 0 to 100"),
    }
}

impl GeneOptions {
    pub(super) fn options(&self, console: &Console) -> Result<Options> {
        let mut options = Options::default();
        self.model.fill(&mut options);
        self.sites.fill(&mut options);
        options.edges = self.edges;
        options.combine = self.combine;
        options.weighting = self.weighting;
        options.copies = self.copies;
        options.screen = self.screen;
        options.min_support = self.min_support;
        options.support_part = self.support_part;
        options.min_genes = self.min_genes.unwrap_or(0);
        options.min_taxa = self.min_taxa.unwrap_or(0);
        options.min_sites = self.min_sites.unwrap_or(0);
        options.progress = console.progress();
        for path in &self.exclude {
            let (name, input) = crate::input::open(path)?;
            let rows = phylo_io::read_exclusions(&name, input)?;
            options.exclude.extend(rows.into_iter().map(|[gene, taxon]| Exclusion { gene, taxon }));
        }
        Ok(options)
    }

    /// The genes, and the inputs with what was said while reading them.
    pub(super) fn read<'a>(&self, console: &'a Console) -> Result<(Vec<Gene>, Inputs<'a>)> {
        let reader = Reader::new()
            .naming(self.names.naming()?.strip_reversed(true))
            .recursive(self.folders.recursive)
            .tree_comments(true);
        let reader = self.charpartition.iter().fold(reader, Reader::charpartition);
        let mut inputs =
            Inputs::new(self.matrices.configure(self.sequences.configure(reader)), console);
        Ok((inputs.genes(&self.inputs, self.partitions.as_deref())?, inputs))
    }

    pub(super) fn title(&self) -> String {
        let names: Vec<_> = self
            .inputs
            .iter()
            .map(|path| path.file_name().unwrap_or(path.as_os_str()).to_string_lossy())
            .collect();
        some_of(&names)
    }
}
