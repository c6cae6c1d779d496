use std::path::PathBuf;

use anyhow::{Context, Result};

use clap::{Args, ValueEnum};
use phylo_report::{Drawing, StoredRun};

use crate::{
    console::Console,
    input::{self, Inputs},
    options::{MatrixReading, NameReading, Rooting, Usage, choices},
    output::Outputs,
};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Text,
    Svg,
}

choices!(Shape => phylo_report::Shape {
    /// With branch lengths
    Phylogram => Self::Phylogram,
    /// Without them, and with the leaves level
    Cladogram => Self::Cladogram,
    /// In a circle
    Fan => Self::Fan,
});

#[derive(Args)]
pub(crate) struct Options {
    /// The tree: Newick, NEXUS, or a run's --json, which adds open branches, coverage and quartets
    tree: PathBuf,
    /// Mark the branches that the holes in this matrix leave open
    #[arg(long, value_name = "MATRIX")]
    distances: Option<PathBuf>,
    /// The kind of picture [default: svg if -o ends in .svg or an option for SVG is given, else
    /// text]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// The layout [default: phylogram]
    #[arg(long, value_enum, help_heading = "In SVG")]
    shape: Option<Shape>,
    /// Write each support as a number too
    #[arg(long, help_heading = "In SVG")]
    numbers: bool,
    /// Leave out the taxa's names, so that a tree of any size fits a page
    #[arg(long, conflicts_with = "numbers", help_heading = "In SVG")]
    no_names: bool,

    /// The least support that is strong, for each part of a label, as in 95/50/50
    #[arg(long, value_name = "X", value_delimiter = '/', help_heading = "In SVG")]
    strong_from: Vec<f64>,

    /// Draw an axis of time, as for a run with --clock
    #[arg(long, help_heading = "In SVG")]
    time_axis: bool,
    /// Colour the taxa by a table of each one's group
    #[arg(long, value_name = "FILE", help_heading = "In SVG")]
    groups: Option<PathBuf>,
    /// Draw each clade of one group as a wedge
    #[arg(long, requires = "groups", help_heading = "In SVG")]
    collapse_groups: bool,
    /// Characters from the root to the farthest leaf, in text
    #[arg(long, value_name = "N", default_value_t = 50, value_parser = clap::value_parser!(u16).range(2..))]
    width: u16,
    /// Write the picture here rather than to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    rooting: Rooting,
    #[command(flatten)]
    reading: MatrixReading,
    #[command(flatten)]
    naming: NameReading,
}

impl Options {
    pub(super) fn run(&self, console: &Console) -> Result<()> {
        let outputs = Outputs::new(console, [&self.output])?;
        let needs_svg = self.shape.is_some()
            || self.numbers
            || self.time_axis
            || self.groups.is_some()
            || self.no_names
            || !self.strong_from.is_empty();
        if needs_svg && self.format == Some(Format::Text) {
            return Err(
                Usage("--shape, --numbers, --no-names, --strong-from, --time-axis and --groups are for SVG".into()).into()
            );
        }
        let mut inputs =
            Inputs::new(self.reading.configure(self.naming.reader()?.tree_comments(true)), console);
        let (name, mut input) = input::open(&self.tree)?;
        let mut bytes = Vec::new();
        input.read_to_end(&mut bytes).with_context(|| name.clone())?;
        let stored = StoredRun::parse(&bytes).with_context(|| name.clone())?;
        let mut trees = match &stored {
            Some(stored) => vec![stored.tree().clone()],
            None => inputs.read(&name, &bytes[..])?.into_trees()?,
        };
        if trees.len() > 1 {
            console.warn(format_args!("only the first of the {} trees is drawn", trees.len()));
        }
        let tree = self.rooting.apply(trees.swap_remove(0), console)?;
        let mut drawing = match &self.distances {
            Some(path) => {
                let matrix = inputs.one::<f64>(path)?.into_matrix()?;
                Drawing::new(&tree).determination(&phylo_fit::determination(&tree, &matrix, None)?)
            }
            None => stored.map_or(Drawing::new(&tree), |stored| stored.drawing(&tree)),
        };
        drawing =
            drawing.shape(self.shape.map(Into::into).unwrap_or_default()).numbers(self.numbers);
        drawing = drawing.names(!self.no_names).strong_from(&self.strong_from);
        if self.time_axis {
            if !has_level_tips(&tree) {
                console.warn(
                    "the tips are not level, so the axis is no time, unless some are of the past",
                );
            }
            drawing = drawing.time_axis(true);
        }
        if let Some(path) = &self.groups {
            let (name, input) = input::open(path)?;
            let table = phylo_io::Taxonomy::read(&name, input)?;
            let lacking =
                Vec::from_iter(tree.taxa().iter().filter(|own| table.first_group(own).is_none()));
            if !lacking.is_empty() {
                console.warn(format_args!(
                    "in no group of {name}: {}",
                    phylo_report::words::some_of(&lacking)
                ));
            }
            drawing = drawing
                .groups(|own| table.first_group(own).map(Into::into))
                .collapse_groups(self.collapse_groups);
        }
        if !tree.has_lengths() {
            console.say("the tree lacks branch lengths, so only its shape is drawn");
        }
        let ending = self.output.as_ref().and_then(|path| path.extension());
        if ending.is_some_and(|own| {
            ["png", "pdf", "jpg"].iter().any(|kind| own.eq_ignore_ascii_case(kind))
        }) {
            console.warn(
                "only text and SVG are drawn, whatever the output's name; convert an SVG for \
                 other kinds",
            );
        }
        let names_svg = self
            .output
            .as_ref()
            .and_then(|path| path.extension())
            .is_some_and(|extension| extension.eq_ignore_ascii_case("svg"));
        outputs.finish(self.output.as_deref(), |out| {
            match self.format.map_or(names_svg || needs_svg, |format| format == Format::Svg) {
                true => writeln!(out, "{}", drawing.svg()),
                false => write!(out, "{}", drawing.text(self.width)),
            }
        })
    }
}

/// To within the rounding of a file with few digits.
fn has_level_tips(tree: &phylo_core::Tree) -> bool {
    let Ok(depths) = tree.depths() else { return true };
    let tips = || tree.nodes().filter(|&node| tree.is_leaf(node)).map(|node| depths[node.index()]);
    tips().fold(f64::INFINITY, f64::min) >= 0.99 * tips().fold(0.0, f64::max)
}
