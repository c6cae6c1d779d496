use std::path::PathBuf;

use anyhow::Result;

use clap::{Args, ValueEnum};
use phylo_report::Drawing;

use crate::{
    console::Console,
    input::{self, Inputs},
    options::{NameReading, Rooting, Usage, choices},
    output::Outputs,
};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Text,
    Svg,
    Pdf,
    Png,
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
    /// The kind of picture [default: by the ending of -o; else svg if an option for figures is given,
    /// and otherwise text]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// The layout [default: phylogram]
    #[arg(long, value_enum, help_heading = "In a figure")]
    shape: Option<Shape>,
    /// Write each support as a number too
    #[arg(long, help_heading = "In a figure")]
    numbers: bool,
    /// Leave out the taxa's names, so that a tree of any size fits a page
    #[arg(long, conflicts_with = "numbers", help_heading = "In a figure")]
    no_names: bool,

    /// The least support that is strong, for each part of a label, as in 95/50/50
    #[arg(long, value_name = "X", value_delimiter = '/', help_heading = "In a figure")]
    strong_from: Vec<f64>,

    /// Draw an axis of time, as a dated tree in NEXUS or JSON has already
    #[arg(long, help_heading = "In a figure")]
    time_axis: bool,
    /// The unit of that axis; Ma adds the geological periods
    #[arg(long, value_name = "UNIT", help_heading = "In a figure")]
    time_unit: Option<String>,
    /// Colour the taxa by a table of each one's group
    #[arg(long, value_name = "FILE", help_heading = "In a figure")]
    groups: Option<PathBuf>,
    /// Draw each clade of one group as a wedge
    #[arg(long, requires = "groups", help_heading = "In a figure")]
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
    naming: NameReading,
}

impl Options {
    pub(super) fn run(&self, console: &Console) -> Result<()> {
        let outputs = Outputs::new(console, [&self.output])?;
        let format = self.format()?;
        let mut inputs = Inputs::new(self.naming.reader()?.tree_comments(true), console);
        let (mut trees, stored) = inputs.trees_or_run(&self.tree)?;
        if trees.len() > 1 {
            console.warn(format_args!("only the first of the {} trees is drawn", trees.len()));
        }
        let tree = self.rooting.apply(trees.swap_remove(0), console)?;
        let mut drawing = stored.map_or(Drawing::new(&tree), |stored| stored.drawing(&tree));
        drawing =
            drawing.shape(self.shape.map(Into::into).unwrap_or_default()).numbers(self.numbers);
        drawing = drawing.names(!self.no_names).strong_from(&self.strong_from);
        if self.time_axis || self.time_unit.is_some() {
            drawing = drawing.time_axis(self.time_unit.as_deref());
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
        outputs.finish(self.output.as_deref(), |out| match format {
            Format::Text => write!(out, "{}", drawing.text(self.width)),
            Format::Svg => writeln!(out, "{}", drawing.svg()),
            Format::Pdf => out.write_all(&drawing.pdf()?),
            Format::Png => out.write_all(&drawing.png()?),
        })
    }

    fn format(&self) -> Result<Format, Usage> {
        let ending = self.output.as_ref().and_then(|path| path.extension()).unwrap_or_default();
        let ending = ending.to_string_lossy().to_lowercase();
        let named = Format::from_str(&ending, true).ok();
        let is_figure = self.shape.is_some()
            || self.numbers
            || self.no_names
            || self.time_axis
            || self.time_unit.is_some()
            || self.groups.is_some()
            || !self.strong_from.is_empty();
        let format =
            self.format.or(named).unwrap_or(if is_figure { Format::Svg } else { Format::Text });
        if ["jpg", "jpeg", "tif", "tiff", "eps", "ps", "gif"].contains(&ending.as_str())
            || named.is_some_and(|own| own != format)
        {
            Err(Usage(format!(
                "a file that ends in .{ending} cannot hold this picture; the kinds are text, svg, pdf and png"
            )))
        } else if is_figure && format == Format::Text {
            Err(Usage("a drawing in text takes none of the options for figures".into()))
        } else {
            Ok(format)
        }
    }
}
