mod combine;
mod compare;
mod consensus;
mod date;
mod dist;
mod draw;
mod genes;
mod lasso;
mod screen;
mod simulate;
mod supertree;
mod test;
mod tree;
mod triplet;

use anyhow::Result;
use clap::{CommandFactory, Subcommand};

use crate::{Cli, console::Console, output::Outputs};

/// What `-h` lists for the commands that read genes, in this order. `--help` has the rest.
const COMMON: [&str; 18] = [
    "inputs",
    "trees",
    "output",
    "partitions",
    "map",
    "name_pattern",
    "outgroup",
    "midpoint",
    "screen",
    "exclude",
    "via",
    "constraint",
    "calibrations",
    "tip_dates",
    "dry_run",
    "cleaned_out",
    "report",
    "json",
];

/// The same for `tree`.
const FOR_A_MATRIX: [&str; 12] = [
    "matrix",
    "output",
    "variances",
    "values",
    "column",
    "outgroup",
    "midpoint",
    "collapse_undetermined",
    "all_groups",
    "constraint",
    "dry_run",
    "json",
];

fn in_short(arg: clap::Arg, listed: &[&str]) -> clap::Arg {
    match listed.iter().position(|id| arg.get_id() == id) {
        Some(_) if arg.is_positional() => arg,
        Some(order) => arg.help_heading(None).display_order(order),
        None => arg.hide_short_help(true),
    }
}

/// The command line, with a short `-h` where the options are many.
pub(crate) fn interface() -> clap::Command {
    let shorten = |command: clap::Command| command.mut_args(|arg| in_short(arg, &COMMON));
    Cli::command()
        .mut_subcommand("supertree", shorten)
        .mut_subcommand("screen", shorten)
        .mut_subcommand("combine", shorten)
        .mut_subcommand("test", shorten)
        .mut_subcommand("tree", |command| command.mut_args(|arg| in_short(arg, &FOR_A_MATRIX)))
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Build one tree from many alignments (by maximum likelihood), trees or matrices
    #[command(
        after_help = "Examples:\n  phylo supertree genes/ -o tree.nwk\n  phylo supertree all.phy --partitions genes.part --outgroup Amborella --report report.html\n\n--help lists all options."
    )]
    Supertree(Box<supertree::Options>),
    /// Date a tree by fossils or by its tips' dates, with an interval for each node
    #[command(
        after_help = "Example:\n  phylo date tree.nwk --sites 12000 --calibrations fossils.csv -o dated.nex"
    )]
    Date(date::Options),
    /// Test rival trees against each other by likelihood (KH, SH and AU)
    #[command(after_help = "Example:\n  phylo test genes/ --trees rivals.nwk")]
    Test(test::Options),
    /// List the sequences that do not fit the other genes
    #[command(after_help = "Example:\n  phylo screen genes/ -o suspects.tsv\n  phylo supertree \
                            genes/ --exclude suspects.tsv")]
    Screen(screen::Options),

    /// Merge many genes into one distance matrix
    #[command(after_help = "Example:\n  phylo combine genes/ --format csv -o distances.csv \
                            --variances-out variances.csv")]
    Combine(combine::Options),
    /// Build an unrooted tree from a distance matrix, which may lack some distances
    #[command(after_help = "Examples:\n  phylo tree distances.csv\n  phylo \
                            tree fastani.matrix --values ani --largest-group\n\n--help lists all options.")]
    Tree(tree::Options),
    /// Estimate the distances between aligned sequences
    #[command(
        after_help = "Example:\n  phylo dist gene.fasta --model tn93 --gamma 0.5 --format csv"
    )]
    Dist(dist::Options),
    /// Build a quick tree from one alignment, by neighbor joining with TripleML distances
    #[command(
        after_help = "Example:\n  phylo triplet gene.fasta --model gtr --gamma --bootstrap 100"
    )]
    Triplet(triplet::Options),
    /// Build a rooted clock tree that the known distances determine
    #[command(
        after_help = "Example:\n  phylo lasso distances.csv --rule median --cords-out cords.csv"
    )]
    Lasso(lasso::Options),
    /// Measure how far trees are from a reference, or correlate two matrices
    #[command(after_help = "Example:\n  phylo compare reference.nwk tree.nwk")]
    Compare(compare::Options),
    /// Sum up trees on the same taxa as one tree
    #[command(after_help = "Example:\n  phylo consensus trees.nwk --rule extended")]
    Consensus(consensus::Options),
    /// Draw a tree as text, SVG, PDF or PNG
    #[command(after_help = "Examples:\n  phylo draw tree.nwk --midpoint\n  phylo draw tree.nwk \
                            -o tree.svg")]
    Draw(draw::Options),
    /// Simulate data whose true tree is known
    #[command(
        subcommand,
        after_help = "Example:\n  phylo simulate genes -o genes/ --tree-out truth.nwk"
    )]
    Simulate(simulate::Options),
    /// Print a script that completes phylo's options in a shell
    #[command(after_help = "Example:\n  source <(phylo completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Command {
    pub(crate) fn run(self, console: &Console) -> Result<()> {
        match self {
            Self::Supertree(options) => options.run(console),
            Self::Date(options) => options.run(console),
            Self::Test(options) => options.run(console),
            Self::Combine(options) => options.run(console),
            Self::Screen(options) => options.run(console),
            Self::Tree(options) => options.run(console),
            Self::Dist(options) => options.run(console),
            Self::Triplet(options) => options.run(console),
            Self::Lasso(options) => options.run(console),
            Self::Compare(options) => options.run(console),
            Self::Consensus(options) => options.run(console),
            Self::Draw(options) => options.run(console),
            Self::Simulate(options) => options.run(console),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "phylo", &mut script);
                Outputs::new(console, [])?.finish(None, |out| out.write_all(&script))
            }
        }
    }
}
