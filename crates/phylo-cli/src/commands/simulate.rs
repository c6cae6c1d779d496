use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::{Args, Subcommand, ValueEnum};
use phylo_core::Tree;
use phylo_io::{MatrixWriter, write_fasta};
use phylo_sim::{ConflictingGenes, PatchyGenes, Simulator};

use phylo_supertree::DIGITS;

use crate::{
    console::Console,
    input::Inputs,
    options::{Format, ModelOptions},
    output::Outputs,
};

#[derive(Subcommand)]
pub(crate) enum Options {
    /// Many genes, each lacking some taxa, as a folder of FASTA files (protocol A)
    #[command(after_help = "Example:\n  phylo simulate genes --taxa 48 --genes 10 --deletion \
                            0.75 -o genes/ --tree-out truth.nwk")]
    Genes(Genes),
    /// A tree's path lengths, with noise and holes (protocol B)
    #[command(after_help = "Example:\n  phylo simulate matrix --taxa 500 --holes 0.1 --noise \
                            0.05 -o matrix.phy")]
    Matrix(Matrix),
    /// One complete gene, as FASTA (protocol C)
    #[command(after_help = "Example:\n  phylo simulate alignment --taxa 96 --sites 1200 --model \
                            lg --gamma 0.8")]
    Alignment(Sequences),
    /// Gene trees that conflict, under the multispecies coalescent, as Newick (protocol D)
    #[command(after_help = "Example:\n  phylo simulate gene-trees --branch 0.5 --deletion 0.5 -o \
                            genes.nwk --tree-out truth.nwk")]
    GeneTrees(GeneTrees),
}

#[derive(Args)]
struct Common {
    /// The seed; the same one gives the same data
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Also write the true tree
    #[arg(long, value_name = "FILE")]
    tree_out: Option<PathBuf>,
}

impl Common {
    fn write_tree(&self, outputs: &mut Outputs<'_>, tree: &Tree) {
        outputs.optional(self.tree_out.as_deref(), |out| writeln!(out, "{tree}"));
    }
}

#[derive(Args)]
pub(crate) struct Genes {
    /// The number of taxa
    #[arg(long, value_name = "N", default_value_t = 48)]
    taxa: usize,
    /// The number of genes
    #[arg(long, value_name = "N", default_value_t = 10)]
    genes: usize,
    /// The chance that a gene lacks a taxon
    #[arg(long, value_name = "SHARE", default_value_t = 0.25)]
    deletion: f64,
    /// The sites of each gene [default: from 200 to 1,000]
    #[arg(long, value_name = "N")]
    sites: Option<usize>,
    /// The folder to write, which must be new or empty
    #[arg(short, long, value_name = "FOLDER")]
    output: PathBuf,
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    model: ModelOptions,
}

#[derive(Clone, Copy, ValueEnum)]
enum Shape {
    /// A Yule tree off the clock
    Uneven,
    /// A Yule tree on the clock
    Yule,
    /// A balanced clock tree
    Balanced,
    /// A caterpillar clock tree
    Caterpillar,
}

#[derive(Args)]
pub(crate) struct Matrix {
    /// The number of taxa
    #[arg(long, value_name = "N", default_value_t = 128)]
    taxa: usize,
    /// The tree's shape
    #[arg(long, value_enum, default_value = "uneven")]
    shape: Shape,
    /// Use a random clock tree whose nodes have up to this many children
    #[arg(long, value_name = "N", conflicts_with = "shape")]
    out_degree: Option<usize>,
    /// The share of distances deleted
    #[arg(long, value_name = "SHARE", default_value_t = 0.1)]
    holes: f64,
    /// The standard deviation of the noise, on the log scale
    #[arg(long, value_name = "X", default_value_t = 0.0)]
    noise: f64,
    /// The matrix's format
    #[arg(long, value_enum, default_value = "phylip")]
    format: Format,
    /// Write the matrix here rather than to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
pub(crate) struct Sequences {
    /// The number of taxa
    #[arg(long, value_name = "N", default_value_t = 24)]
    taxa: usize,
    /// The number of sites
    #[arg(long, value_name = "N", default_value_t = 600)]
    sites: usize,
    /// Write the alignment here rather than to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    model: ModelOptions,
}

impl Options {
    pub(super) fn run(&self, console: &Console) -> Result<()> {
        match self {
            Self::Genes(options) => options.run(console),
            Self::Matrix(options) => options.run(console),
            Self::GeneTrees(options) => options.run(console),
            Self::Alignment(Sequences { taxa, sites, output, common, model }) => {
                let mut outputs = Outputs::new(console, [output, &common.tree_out])?;
                let data = Simulator::new(common.seed).single_gene(
                    *taxa,
                    *sites,
                    Some(&model.fixed()?),
                )?;
                common.write_tree(&mut outputs, &data.tree);
                outputs.finish(output.as_deref(), |out| write_fasta(out, &data.genes[0]))
            }
        }
    }
}

impl Genes {
    fn run(&self, console: &Console) -> Result<()> {
        let settings = PatchyGenes::new()
            .taxa(self.taxa)
            .genes(self.genes)
            .deletion(self.deletion)
            .model(self.model.fixed()?);
        let settings = self.sites.into_iter().fold(settings, PatchyGenes::sites);
        let data = Simulator::new(self.common.seed).patchy_genes(&settings)?;
        let folder = self.output.display();
        std::fs::create_dir_all(&self.output).with_context(|| format!("cannot make {folder}"))?;
        // Genes left from another run would be read along with these.
        ensure!(self.output.read_dir()?.next().is_none(), "{folder} is not empty");
        let mut outputs = Outputs::new(console, [&self.common.tree_out])?;
        self.common.write_tree(&mut outputs, &data.tree);
        for (number, gene) in (1..).zip(&data.genes) {
            let width = self.genes.to_string().len();
            let path = self.output.join(format!("gene{number:0width$}.fasta"));
            outputs.main(Some(&path), |out| write_fasta(out, gene))?;
        }
        outputs.commit()
    }
}

impl Matrix {
    fn run(&self, console: &Console) -> Result<()> {
        let mut outputs = Outputs::new(console, [&self.output, &self.common.tree_out])?;
        let mut simulator = Simulator::new(self.common.seed);
        let tree = match (self.out_degree, self.shape) {
            (Some(most), _) => simulator.clock_tree(phylo_sim::Shape::OutDegree(most), self.taxa),
            (_, Shape::Uneven) => simulator.uneven_tree(self.taxa, 0.8, self.taxa as f64 / 48.0),
            (_, Shape::Yule) => simulator.clock_tree(phylo_sim::Shape::Yule, self.taxa),
            (_, Shape::Balanced) => simulator.clock_tree(phylo_sim::Shape::Balanced, self.taxa),
            (_, Shape::Caterpillar) => {
                simulator.clock_tree(phylo_sim::Shape::Caterpillar, self.taxa)
            }
        }?;
        let noisy = simulator.add_noise(&tree.path_lengths()?, self.noise)?;
        let matrix = simulator.delete_distances(&noisy, self.holes)?;
        self.common.write_tree(&mut outputs, &tree);
        outputs.finish(self.output.as_deref(), |out| {
            MatrixWriter::new(self.format.into()).write(out, &matrix)
        })
    }
}

#[derive(Args)]
pub(crate) struct GeneTrees {
    /// The number of taxa
    #[arg(long, value_name = "N", default_value_t = 50)]
    taxa: usize,
    /// The number of genes
    #[arg(long, value_name = "N", default_value_t = 100)]
    genes: usize,
    /// The mean length of the species tree's branches, in coalescent units
    #[arg(long, value_name = "X", default_value_t = 1.0)]
    branch: f64,
    /// The share of taxa that a gene lacks, on average
    #[arg(long, value_name = "SHARE", default_value_t = 0.0)]
    deletion: f64,
    /// Each gene keeps only one clade
    #[arg(long)]
    missing_clades: bool,
    /// The spread of a lognormal rate on each branch of each gene's tree
    #[arg(long, value_name = "X", default_value_t = 0.0)]
    gene_rate_spread: f64,
    /// The rate of duplication and of loss, for each coalescent unit; copies are named as in t01_2
    #[arg(
        long,
        value_name = "X",
        default_value_t = 0.0,
        conflicts_with_all = ["deletion", "missing_clades"],
    )]
    duplication: f64,
    /// Use this rooted species tree, whose lengths are in coalescent units
    #[arg(
        long,
        value_name = "FILE",
        conflicts_with_all = ["taxa", "branch", "deletion", "missing_clades", "gene_rate_spread", "duplication"],
    )]
    species_tree: Option<PathBuf>,
    /// Write the gene trees here rather than to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    common: Common,
}

impl GeneTrees {
    fn run(&self, console: &Console) -> Result<()> {
        let mut outputs = Outputs::new(console, [&self.output, &self.common.tree_out])?;
        let mut simulator = Simulator::new(self.common.seed);
        let (tree, genes) = if let Some(path) = &self.species_tree {
            let mut trees = Inputs::new(phylo_io::Reader::new(), console).plain_trees(path)?;
            ensure!(
                trees.len() == 1,
                "--species-tree takes one tree, and {} has {}",
                path.display(),
                trees.len()
            );
            let genes =
                (0..self.genes).map(|_| simulator.coalesce(&trees[0])).collect::<Result<_, _>>()?;
            (trees.remove(0), genes)
        } else {
            let settings = ConflictingGenes::new()
                .taxa(self.taxa)
                .genes(self.genes)
                .branch(self.branch)
                .missing_clades(self.missing_clades)
                .gene_rate_spread(self.gene_rate_spread)
                .duplication(self.duplication)
                .deletion(self.deletion);
            let data = simulator.conflicting_genes(&settings)?;
            (data.tree, data.genes)
        };
        self.common.write_tree(&mut outputs, &tree);
        outputs.finish(self.output.as_deref(), |out| {
            genes.into_iter().try_for_each(|gene| writeln!(out, "{}", gene.rounded(DIGITS)))
        })
    }
}
