use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, ValueEnum};
use phylo_core::{Taxa, Tree};
use phylo_report::{Page, Summary};
use phylo_supertree::{Error, Gene, Outcome, Plan};
use serde_json::Value;

use super::genes::GeneOptions;
use crate::{
    console::Console,
    input::Inputs,
    interrupt,
    options::{
        BootstrapOptions, Joining, Rooting, Searching, TreeOutput, Usage, choices, spelling,
    },
    output::Outputs,
    run_record,
};

choices!(Refine => phylo_supertree::Refine {
    /// Keep the distance tree
    None => Self::None,
    /// Improve it by maximum likelihood, with a rate and a model for each gene
    Ml => Self::Likelihood,
    /// A likelihood search that leaves local optima, and takes studies of any size
    MlThorough => Self::ThoroughLikelihood,
    /// Improve it by least squares on the merged distances
    Ls => Self::LeastSquares,
    /// The most accurate search that we have for the input, which may improve
    Auto => Self::Auto,
});

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Support {
    /// For alignments: SH-like aLRT and aBayes, as in 92.4/0.998
    Alrt,
    /// For alignments: the ultrafast bootstrap, in percent. With alrt it comes last
    Ufboot,
    /// For gene trees: the local posterior probability; --json and --report add the shares
    Quartets,
}

#[derive(Clone, Copy, ValueEnum)]
enum Via {
    /// A likelihood tree for each gene, and the species tree from those
    GeneTrees,
}

#[derive(Args)]
pub(crate) struct Options {
    /// What is done to the first tree; auto gives the best that we can
    #[arg(long, value_enum, default_value = "none", display_order = 0)]
    refine: Refine,

    /// From alignments, go through each gene's own tree, as for genes that conflict
    #[arg(long, value_enum, conflicts_with = "min_support")]
    via: Option<Via>,

    /// Also write those trees, each after its gene's name and a tab
    #[arg(long, value_name = "FILE", requires = "via", help_heading = "Output")]
    gene_trees_out: Option<PathBuf>,

    /// The sources are dated trees, and so is the result; --start-tree is then only dated
    #[arg(long, conflicts_with = "min_support")]
    clock: bool,
    #[command(flatten)]
    genes: GeneOptions,
    #[command(flatten)]
    joining: Joining,
    #[command(flatten)]
    searching: Searching,

    /// Estimate a share of invariant sites in the likelihood's model
    #[arg(long, help_heading = "Model")]
    invariant: bool,

    /// Only variable sites were kept, so correct the likelihood for that (Lewis 2001)
    #[arg(long, conflicts_with = "constant_sites", help_heading = "Model")]
    ascertainment: bool,

    /// Stay within this much memory, as in 2G, or refuse at once [default: what is free]
    #[arg(
        long,
        value_name = "SIZE",
        value_parser = phylo_report::words::parse_size,
        help_heading = "Searching",
    )]
    memory: Option<u64>,

    /// Save the search here about once a minute; the same command goes on from it
    #[arg(long, value_name = "FILE", help_heading = "Searching")]
    checkpoint: Option<PathBuf>,

    /// Label branches with support that needs no new trees; NA is an open branch
    #[arg(
        long,
        value_enum,
        value_delimiter = ',',
        conflicts_with = "bootstrap",
        help_heading = "Support"
    )]
    support: Vec<Support>,

    /// The replicates of --support ufboot [default: 1000]
    #[arg(
        long,
        value_name = "N",
        value_parser = clap::value_parser!(u32).range(1..=100_000),
        help_heading = "Support",
    )]
    ufboot_replicates: Option<u32>,

    /// With --support quartets, write inner lengths in coalescent units, and none for leaves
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
}

impl Options {
    pub(super) fn run(&self, console: &Console) -> Result<()> {
        let mut options = self.options(console)?;
        // The files are read last, so that options that conflict cost no reading.
        options
            .start_trees
            .extend(self.searching.start_tree.as_ref().map(|_| "a;".parse()).transpose()?);
        options.check()?;
        let paths = [
            &self.tree.output,
            &self.report,
            &self.json,
            &self.methods_out,
            &self.checkpoint,
            &self.gene_trees_out,
        ];
        let mut outputs = Outputs::new(console, paths)?;

        let (genes, mut inputs) = self.genes.read(console)?;
        let (taxa, naming) =
            (Taxa::union(genes.iter().map(Gene::taxa)), self.genes.names.naming()?);
        options.start_trees = self.searching.start_trees(&mut inputs, &taxa, &naming)?;
        options.constraint = self.searching.constraint(&taxa, &naming)?;
        let plan = Plan::new(&genes, &options)?;
        console.announce(&plan);
        if self.searching.dry_run {
            return outputs.finish(None, |out| write!(out, "{plan}"));
        } else if plan.choice("model").is_some() {
            interrupt::catch(console.stop_flag())?;
        }

        let outcome = match phylo_supertree::run(&genes, &options) {
            Err(Error::Interrupted { trees, is_saved, .. }) => {
                return self.unfinished(trees, is_saved, outputs);
            }
            Err(error) if error.is_cancelled() => {
                anyhow::bail!("interrupted before there was a tree, so none was written")
            }
            outcome => outcome?,
        };
        outputs.optional(self.gene_trees_out.as_deref(), |out| {
            for gene in &outcome.gene_trees {
                let name = gene.name().replace(char::is_control, " ");
                gene.as_tree().map_or(Ok(()), |tree| writeln!(out, "{name}\t{tree}"))?;
            }
            Ok(())
        });
        if let Some(file) = &outcome.replicates {
            return outputs
                .finish(self.tree.output.as_deref(), |out| out.write_all(file.as_bytes()));
        }
        let written = |group: &phylo_supertree::Group| match &group.dating {
            Some(dating) if self.tree.is_nexus() => dating.annotate(&group.tree),
            _ => group.tree.clone(),
        };
        let trees: Vec<Tree> = outcome.groups.iter().map(written).collect();
        outputs.main(self.tree.output.as_deref(), |out| self.tree.write(out, &trees))?;
        let summary = self.describe(&outcome, &options, &inputs, &mut outputs);
        outputs.commit()?;
        console.summarize(&summary);
        console.fail_later(outcome.groups.into_iter().filter_map(|group| group.unrooted));
        Ok(())
    }

    fn options(&self, console: &Console) -> Result<phylo_supertree::Options> {
        let mut options = self.genes.options(console)?;
        (options.refine, options.clock) = (self.refine.into(), self.clock);
        options.via_gene_trees = self.via.is_some();
        options.model = options.model.invariant(self.invariant);
        if self.ascertainment {
            options.constant_sites = Some(phylo_supertree::ConstantSites::Unknown);
        }
        options.candidates = self.joining.candidates;
        options.approximate = self.joining.approximate;
        options.zero_negative_lengths = self.joining.zero_negative;
        options.groups = self.searching.groups(&self.joining);
        options.collapse_undetermined = self.searching.collapse_undetermined;
        options.test_branches = self.support.contains(&Support::Alrt);
        options.ultrafast_bootstrap =
            match (self.support.contains(&Support::Ufboot), self.ufboot_replicates) {
                (true, replicates) => replicates.unwrap_or(1000) as usize,
                (false, None) => 0,
                (false, Some(_)) => {
                    return Err(Usage("--ufboot-replicates needs --support ufboot".into()).into());
                }
            };
        options.quartet_support = self.support.contains(&Support::Quartets);
        options.coalescent_lengths = self.coalescent_lengths;
        options.without_wanderers = self.without_wanderers;
        options.bootstrap = self.bootstrap.bootstrap()?;
        options.replicating = self.bootstrap.replicating(&self.method_settings())?;
        options.rooting = self.rooting.rooting();
        (options.seed, options.memory, options.checkpoint) =
            (self.bootstrap.seed, self.memory, self.checkpoint.clone());
        Ok(options)
    }

    /// A search that was saved leaves no tree, so that a workflow does not take the job to be done.
    fn unfinished(&self, mut trees: Vec<Tree>, is_saved: bool, outputs: Outputs<'_>) -> Result<()> {
        if is_saved {
            let replicates = match self.bootstrap.bootstrap()? {
                Some(_) => {
                    "; the replicates of --bootstrap are not, and --replicates shares them out"
                }
                None => "",
            };
            anyhow::bail!(
                "interrupted; the search is saved, and the same command goes on from there{replicates}"
            );
        }
        for tree in &mut trees {
            tree.set_comment(tree.root(), Some("[unfinished]"))?;
        }
        outputs.finish(self.tree.output.as_deref(), |out| self.tree.write(out, &trees))?;
        let groups = match self.searching.all_groups {
            true => format!(", for each group that was reached: {}", trees.len()),
            false => String::new(),
        };
        anyhow::bail!(
            "interrupted; the best tree so far was written, and is marked [unfinished]{groups}"
        )
    }

    /// Writes the outputs that describe the run, and returns its summary.
    fn describe(
        &self,
        outcome: &Outcome,
        options: &phylo_supertree::Options,
        inputs: &Inputs<'_>,
        outputs: &mut Outputs<'_>,
    ) -> Summary {
        let mut summary = Summary::of_outcome(outcome, options);
        outputs.optional(self.json.as_deref(), |out| {
            let mut settings = self.method_settings();
            let kinds: Vec<String> = self.support.iter().copied().map(spelling).collect();
            settings["support"] = (!kinds.is_empty()).then(|| kinds.join(",")).into();
            settings["bootstrap"] = self.bootstrap.settings();
            let record = |group: &phylo_supertree::Group| {
                run_record::start(settings.clone(), options.seed, &group.tree).group(group)
            };
            run_record::write(
                out,
                outcome.groups.iter().map(record).collect(),
                self.searching.all_groups,
                &inputs.notes,
                &summary,
            )
        });
        if self.report.is_some() && outcome.groups.len() > 1 {
            summary.warnings.push("the report's pictures and tables are of group 1 only".into());
        }
        outputs.optional(self.report.as_deref(), |out| {
            let (title, command) =
                (self.genes.title(), [vec!["phylo".into()], run_record::arguments()].concat());
            let page = Page::of_group(&title, &outcome.groups[0], options, &summary);
            write!(out, "{}", page.notes(&inputs.notes).command(&command, options.seed))
        });
        outputs.optional(self.methods_out.as_deref(), |out| {
            for (number, group) in (1..).zip(&outcome.groups) {
                if outcome.groups.len() > 1 {
                    writeln!(out, "{}Group {number}\n", if number > 1 { "\n" } else { "" })?;
                }
                write!(out, "{}", phylo_report::methods(group, options))?;
            }
            Ok(())
        });
        summary
    }

    fn method_settings(&self) -> Value {
        let mut settings = self.genes.settings();
        settings["candidates"] = if self.joining.candidates == usize::MAX {
            "all".into()
        } else {
            self.joining.candidates.into()
        };
        settings["largest_group"] = self.joining.largest_group.into();
        settings["zero_negative"] = self.joining.zero_negative.into();
        settings["refine"] = spelling(self.refine).into();
        if self.clock {
            settings["clock"] = true.into();
        }
        if self.joining.approximate {
            settings["approximate"] = true.into();
        }
        settings
    }
}
