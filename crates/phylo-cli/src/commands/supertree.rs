use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::{Args, ValueEnum};
use phylo_core::{Alphabet, Taxa, Tree};
use phylo_io::{MatrixFormat, MatrixWriter};
use phylo_report::{Methods, Page, Summary};
use phylo_supertree::{Error, Gene, Outcome, Pipeline, Route, Supports};

use super::genes::GeneOptions;
use crate::{
    console::Console,
    input::Inputs,
    interrupt,
    options::{BootstrapOptions, DateOptions, LikelihoodOptions, Rooting, Searching, TreeOutput},
    output::Outputs,
    run_record,
};

#[derive(Clone, Copy, ValueEnum)]
enum Via {
    /// A likelihood tree for each gene, and the species tree from those
    GeneTrees,
}

#[derive(Args)]
pub(crate) struct Options {
    /// From alignments, go through each gene's own tree, as for genes that conflict
    #[arg(long, value_enum)]
    via: Option<Via>,
    /// The sources are dated trees, and so is the result; --start-tree is then only dated
    #[arg(long)]
    clock: bool,
    #[command(flatten)]
    genes: GeneOptions,
    #[command(flatten)]
    searching: Searching,
    #[command(flatten)]
    likelihood: LikelihoodOptions,
    /// Save the search and the gene trees here about once a minute; the same command goes on from it
    #[arg(long, value_name = "FILE", help_heading = "Searching")]
    checkpoint: Option<PathBuf>,

    /// none, or some of alrt and ufboot for alignments and quartets for other data; an open branch
    /// is then NA [default: the kind that suits the search, with 0 for an open branch]
    #[arg(long, value_name = "KIND,...", help_heading = "Support")]
    support: Option<Supports>,
    /// The replicates of the ultrafast bootstrap [default: 1000]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100_000), help_heading = "Support")]
    ufboot_replicates: Option<u32>,
    /// From gene trees, write inner lengths in coalescent units, and none for leaves
    #[arg(long, help_heading = "Support")]
    coalescent_lengths: bool,
    /// Leave the taxa that wander out of the final tree, so that the rest can have support
    #[arg(long, help_heading = "Support")]
    without_wanderers: bool,
    #[command(flatten)]
    bootstrap: BootstrapOptions,
    #[command(flatten)]
    rooting: Rooting,
    #[command(flatten)]
    dates: DateOptions,

    #[command(flatten)]
    tree: TreeOutput,
    /// Also write one self-contained page with the tree, coverage, holes, rates and warnings
    #[arg(long, value_name = "FILE.html", conflicts_with = "replicates", help_heading = "Output")]
    report: Option<PathBuf>,
    /// Also write the plan, the verdict and the diagnostics as JSON
    #[arg(long, value_name = "FILE", conflicts_with = "replicates", help_heading = "Output")]
    json: Option<PathBuf>,
    /// Also write what was done, as a paragraph with references
    #[arg(long, value_name = "FILE", conflicts_with = "replicates", help_heading = "Output")]
    methods_out: Option<PathBuf>,
    /// Also write the genes' own trees, each after its name and a tab
    #[arg(long, value_name = "FILE", requires = "via", help_heading = "Output")]
    gene_trees_out: Option<PathBuf>,
    /// Also write the concatenation that was analysed, as NEXUS with a charset for each gene
    #[arg(long, value_name = "FILE", conflicts_with_all = ["replicates", "via", "all_groups"], help_heading = "Output")]
    supermatrix_out: Option<PathBuf>,
}

fn check_supermatrix(path: &Path, genes: &[Gene], via_gene_trees: bool) -> Result<()> {
    let alignments = Vec::from_iter(genes.iter().filter_map(Gene::as_alignment));
    let two_state = alignments.iter().filter(|own| own.alphabet() == Alphabet::Binary).count();
    let ending = path.extension().and_then(|own| own.to_str()).unwrap_or_default();
    if via_gene_trees || alignments.len() < genes.len() {
        bail!(
            "--supermatrix-out is for alignments that are analysed together, and these genes are not"
        );
    } else if two_state > 0 && two_state < genes.len() {
        bail!("--supermatrix-out cannot put two-state characters beside sequences");
    } else if ["fa", "fas", "fasta", "phy", "phylip"].contains(&ending) {
        bail!(
            "--supermatrix-out writes NEXUS, which holds the partitions too; end its name in .nex"
        );
    }
    Ok(())
}

impl Options {
    pub(super) fn run(&self, console: &Console) -> Result<()> {
        let mut options = self.options(console)?;
        options.check()?;
        let paths = [
            &self.tree.output,
            &self.report,
            &self.json,
            &self.methods_out,
            &self.checkpoint,
            &self.gene_trees_out,
            &self.supermatrix_out,
        ];
        let mut outputs = Outputs::new(console, paths)?;
        let (genes, mut inputs) = self.genes.read(console)?;
        let taxa = Taxa::union(genes.iter().map(Gene::taxa));
        self.searching.read_trees(&mut options, &mut inputs, &taxa, &self.genes.names.naming()?)?;

        let pipeline = Pipeline::from(options);
        let planned = pipeline.plan(&genes)?;
        let plan = planned.plan();
        if let Some(path) = &self.supermatrix_out {
            check_supermatrix(path, &genes, plan.estimates_gene_trees)?;
        }
        console.summarize(&Summary::of_plan(plan));
        if self.searching.dry_run {
            return outputs.finish(None, |out| write!(out, "{plan}"));
        } else if plan.estimates_gene_trees || matches!(plan.route, Route::Likelihood { .. }) {
            interrupt::catch(console.stop_flag())?;
        }
        if planned.resumes() {
            console.say("resuming from the checkpoint");
        }
        let outcome = match planned.run() {
            Err(Error::Interrupted { trees, is_saved, .. }) => {
                return self.unfinished(trees, is_saved, outputs);
            }
            Err(error) if error.is_cancelled() => {
                bail!("interrupted before there was a tree, so none was written")
            }
            outcome => outcome?,
        };

        self.write_beside(&outcome, pipeline.options(), &inputs, &mut outputs);
        self.tree.finish_run(outputs, &outcome, pipeline.options())
    }

    fn options(&self, console: &Console) -> Result<phylo_supertree::Options> {
        let mut options = self.genes.options(console)?;
        self.searching.fill(&mut options);
        self.likelihood.fill(&mut options);
        self.bootstrap.fill(&mut options)?;
        options.via_gene_trees = self.via.is_some();
        options.clock = self.clock;
        options.checkpoint.clone_from(&self.checkpoint);
        options.support = self.support;
        options.ufboot_replicates = self.ufboot_replicates.map(|count| count as usize);
        options.coalescent_lengths = self.coalescent_lengths;
        options.without_wanderers = self.without_wanderers;
        options.rooting = self.rooting.rooting()?;
        options.dates = self.dates.read()?.map(|file| file.dates);
        Ok(options)
    }

    /// A run that was saved leaves no tree, so that a workflow does not take the job to be done.
    fn unfinished(&self, mut trees: Vec<Tree>, is_saved: bool, outputs: Outputs<'_>) -> Result<()> {
        if is_saved {
            bail!(
                "interrupted; the search is saved, and the same command goes on from there, \
                 but makes any --bootstrap anew"
            );
        }
        for tree in &mut trees {
            tree.set_comment(tree.root(), Some("[unfinished]"))?;
        }
        outputs.finish(self.tree.output.as_deref(), |out| self.tree.write(out, &trees))?;
        bail!("interrupted; the best tree so far was written, and is marked [unfinished]")
    }

    /// Writes the outputs other than the tree.
    fn write_beside(
        &self,
        outcome: &Outcome,
        options: &phylo_supertree::Options,
        inputs: &Inputs<'_>,
        outputs: &mut Outputs<'_>,
    ) {
        outputs.optional(self.gene_trees_out.as_deref(), |out| {
            let writer = MatrixWriter::new(MatrixFormat::Tsv);
            for (name, tree) in
                outcome.gene_trees.iter().filter_map(|gene| Some((gene.name(), gene.as_tree()?)))
            {
                writeln!(out, "{}\t{tree}", writer.cell(&name.replace(char::is_control, " ")))?;
            }
            Ok(())
        });
        let Some(first) = outcome.trees.first() else { return };
        outputs.optional(self.supermatrix_out.as_deref(), |out| {
            phylo_io::write_supermatrix(out, &first.alignments())
        });
        outputs.optional(self.json.as_deref(), |out| {
            run_record::write(out, run_record::of_run(outcome, options), &inputs.notes)
        });
        if self.report.is_some() && outcome.trees.len() > 1 {
            outputs.console.warn("the report is of group 1 only");
        }
        outputs.optional(self.report.as_deref(), |out| {
            let (title, command) =
                (self.genes.title(), [vec!["phylo".into()], run_record::arguments()].concat());
            write!(
                out,
                "{}",
                Page::new(&title, first, options).notes(&inputs.notes).command(&command)
            )
        });
        outputs.optional(self.methods_out.as_deref(), |out| {
            for (number, tree) in (1..).zip(&outcome.trees) {
                if outcome.trees.len() > 1 {
                    writeln!(out, "{}Group {number}\n", if number > 1 { "\n" } else { "" })?;
                }
                write!(out, "{}", Methods::of_tree(tree, options))?;
            }
            Ok(())
        });
    }
}
