//! The options that `supertree` and `combine` share.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use phylo_io::Reader;
use phylo_report::{Summary, words::some_of};
use phylo_supertree::{ConstantSites, Exclusion, Gene, Options};
use serde_json::{Value, json};

use crate::{
    console::Console,
    input::Inputs,
    options::{
        Constant, Folders, MatrixReading, Method, ModelOptions, NameReading, Overlap,
        SequenceReading, choices, spelling,
    },
};

choices!(Combine => phylo_supertree::Combine {
    /// The best we know, which may improve: today, weighted, adapted for large studies
    Auto => Self::Auto,
    /// SDM as published, with sequence lengths as weights
    Sdm => Self::Sdm,
    /// SDM*, which only scales each gene
    SdmScale => Self::SdmScale,
    /// ACS97, which divides each gene by its largest distance
    Acs => Self::Acs,
    /// Weights each distance by its information
    Weighted => Self::Weighted,
});

choices!(Edges => phylo_supertree::Edges {
    /// Chosen from the trees, and reported
    Auto => Self::Auto,
    /// Sum the branch lengths
    Lengths => Self::Lengths,
    /// Count the branches
    Topology => Self::Topology,
});

choices!(Copies => phylo_supertree::Copies {
    /// What they look like, unless a method is named; the plan says which
    Auto => Self::Auto,
    /// Average them
    Individuals => Self::Individuals,
    /// Cut each tree at its duplications
    Paralogs => Self::Paralogs,
});
choices!(Weighting => phylo_sdm::Weighting {
    Length => Self::Length,
    LengthPerTaxon => Self::LengthPerTaxon,
    LengthPerPair => Self::LengthPerPair,
    Equal => Self::Equal,
});

#[derive(Args)]
#[group(skip)]
pub(super) struct GeneOptions {
    /// Alignments, VCF, files of gene trees, distance matrices, or folders or lists of them
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The genes of a concatenated alignment, in RAxML or NEXUS form
    #[arg(long, value_name = "FILE")]
    partitions: Option<PathBuf>,
    /// The NEXUS partition that names the genes [default: the one with the most parts]
    #[arg(long, value_name = "NAME")]
    charpartition: Option<String>,
    /// How the genes are merged
    #[arg(long, value_enum, default_value = "auto")]
    combine: Combine,
    /// The genes' weights in sdm, sdm-scale and acs
    #[arg(long, value_enum)]
    weighting: Option<Weighting>,
    /// How gene trees become distances
    #[arg(long, value_enum, default_value = "auto")]
    edges: Edges,
    /// Collapse the gene trees' branches whose support is under this percentage
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent)]
    min_support: Option<f64>,

    /// Of labels like 82.5/97, the part that --min-support reads, from 1 [default: the last]
    #[arg(long, value_name = "N", requires = "min_support")]
    support_part: Option<usize>,

    /// What the copies of a species in a gene tree are
    #[arg(long, value_enum, default_value = "auto", help_heading = "Names")]
    copies: Copies,
    /// How a tree is built from the merged distances [default: mvr, unless --edges auto finds
    /// better]
    #[arg(long, value_enum)]
    method: Option<Method>,
    /// Estimate each gene's distances with the help of a third sequence (3Dist)
    #[arg(long)]
    triplets: bool,
    /// Leave out the sequences that `phylo screen` would list
    #[arg(long, help_heading = "Leaving out")]
    screen: bool,

    /// Leave out what this lists: taxa, or rows of `phylo screen`, where an empty cell means all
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
    overlap: Overlap,
    #[command(flatten)]
    constant: Constant,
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
        (options.model, options.gamma) = (self.model.without_gamma(), self.model.gamma);
        options.select_models = self.model.selects();
        options.constant_sites = self.constant.constant_sites.map(ConstantSites::Counted);
        options.triplets = self.triplets;
        options.min_overlap = self.overlap.min_overlap;
        options.edges = self.edges.into();
        options.combine = self.combine.into();
        options.weighting = self.weighting.map(Into::into);
        options.method = self.method.map(Into::into);
        options.progress = console.progress();
        options.screen = self.screen;
        options.copies = self.copies.into();
        [options.min_genes, options.min_taxa, options.min_sites] =
            [self.min_genes, self.min_taxa, self.min_sites].map(Option::unwrap_or_default);
        for path in &self.exclude {
            let (name, input) = crate::input::open(path)?;
            let rows = phylo_io::read_exclusions(&name, input)?;
            options
                .exclude
                .extend(rows.into_iter().map(|[gene, taxon]| Exclusion::new(gene, taxon)));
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
        let mut genes = inputs.genes(&self.inputs, self.partitions.as_deref())?;
        if let Some(percent) = self.min_support {
            let scale =
                phylo_supertree::collapse_weak(&mut genes, percent / 100.0, self.support_part)?;
            let summary = Summary::of_support_scale(&scale);
            console.summarize(&summary);
            inputs.notes.extend(summary.facts.into_iter().chain(summary.warnings));
        }
        Ok((genes, inputs))
    }

    pub(super) fn title(&self) -> String {
        let names: Vec<_> = self
            .inputs
            .iter()
            .map(|path| path.file_name().unwrap_or(path.as_os_str()).to_string_lossy())
            .collect();
        some_of(&names)
    }

    pub(super) fn merge_name(&self) -> &'static str {
        match self.combine {
            Combine::Auto | Combine::Weighted => "information-weighted SDM",
            Combine::Sdm => "SDM",
            Combine::SdmScale => "SDM*",
            Combine::Acs => "ACS97",
        }
    }

    pub(super) fn settings(&self) -> Value {
        let mut settings = json!({ "model": self.model.settings(),
            "triplets": self.triplets,
            "combine": spelling(self.combine),
            "weighting": self.weighting.map(spelling),
            "edges": spelling(self.edges),
            "method": spelling(self.method.unwrap_or(Method::Mvr)), });
        self.overlap.record(&mut settings);
        self.min_support.inspect(|&percent| settings["min_support"] = percent.into());
        settings
    }
}
