//! Trees and diagnostics as pictures. Users' text reaches a page only through templates, which
//! escape it.

mod frame;
pub(crate) mod heatmap;
mod layout;
pub(crate) mod marks;
#[cfg(feature = "render")]
mod render;
mod support;
pub(crate) mod suspects;
mod svg;
#[cfg(test)]
mod tests;
mod text;
mod time;

pub use suspects::picture_of_suspects;

use phylo_core::Tree;
use phylo_supertree::{Supertree, Verdict};

use self::{marks::Marks, svg::TreePicture};
use crate::words::verdict;

/// The layout of a [`Drawing`] as SVG.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Shape {
    /// From left to right, with branches as long as they are.
    #[default]
    Phylogram,
    /// The same without lengths, and with the leaves level.
    Cladogram,
    /// Outwards from the root, with lengths.
    Fan,
}

/// A picture of a tree, with a scale, and its open branches dashed. In SVG no text overlaps, and
/// support is shown by symbols: a branch is strong only if all its measures are.
///
/// A negative length is drawn as zero. If any length is lacking, only the shape is drawn.
///
/// ```
/// let tree = "((ant:1,bee:1)95:1,cow:2);".parse()?;
/// let drawing = phylo_report::Drawing::new(&tree);
/// assert!(drawing.text(20).contains("─ bee"));
/// assert!(drawing.svg().starts_with("<svg"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Drawing<'a> {
    tree: &'a Tree,
    pub(crate) marks: Marks,
    shape: Shape,
    numbers: bool,
    names: bool,
    thresholds: Vec<f64>,
    /// By leaf; or empty.
    groups: Vec<Option<String>>,
    collapses: bool,
}

impl<'a> Drawing<'a> {
    /// Of `tree`, with nothing marked.
    pub fn new(tree: &'a Tree) -> Self {
        let is_dated = time::written_interval(tree, tree.root()).is_some();
        let (mut marks, shape): (Marks, _) = Default::default();
        marks.is_dated = is_dated;
        Self {
            tree,
            marks,
            shape,
            numbers: false,
            names: true,
            thresholds: Vec::new(),
            groups: Vec::new(),
            collapses: false,
        }
    }

    /// Of a run's tree, with its open branches, its quartets, each taxon's share of the genes, and
    /// any intervals of its ages.
    pub fn of_tree(result: &'a Supertree) -> Self {
        let (tree, findings) = (&result.tree, &result.findings);
        let mut drawing = Self::new(tree);
        let marks = &mut drawing.marks;
        let counts = result.diagnostics.taxa.iter().map(|taxon| (taxon.name.as_str(), taxon.genes));
        marks.cover(tree, &counts.collect(), result.diagnostics.genes.len());
        marks.shares =
            tree.nodes().map(|node| result.branch(node)?.concordance.as_ref()?.shares()).collect();
        marks.is_dated = findings.source_ages.is_some() || findings.time_tree.is_some();
        marks.intervals = findings
            .time_tree
            .iter()
            .flat_map(|own| &own.ages)
            .map(|age| Some(age.interval))
            .collect();
        let open = tree
            .nodes()
            .map(|node| result.branch(node).is_some_and(|own| own.verdict == Verdict::Open))
            .collect();
        match &findings.determination {
            Some(found) => marks
                .add(open, verdict(found.is_certified, found.has_triplet_cover, found.open.len())),
            None => marks.add_open(open, result.branches.with_verdict(Verdict::Open).count()),
        }
        drawing
    }

    /// Draws an axis of time before the farthest leaf, in place of the scale bar. A tree whose nodes
    /// have intervals of ages has one already. If the `unit` is `Ma`, it has the geological periods.
    pub fn time_axis(mut self, unit: Option<&str>) -> Self {
        self.marks.is_dated = true;
        self.marks.unit = unit.map(Into::into).or(self.marks.unit);
        self
    }

    /// Sets the layout.
    #[must_use]
    pub fn shape(mut self, shape: Shape) -> Self {
        self.shape = shape;
        self
    }

    /// Writes each support as text too, on a row of its own.
    #[must_use]
    pub fn numbers(mut self, are_shown: bool) -> Self {
        self.numbers = are_shown;
        self
    }

    /// With `false`, the taxa's names and all numbers are left out, and a tree of any size fits a
    /// page. Groups are still named, and clades have their symbols, where there is room.
    ///
    /// ```
    /// let tree = "((ant,bee),cow,doe);".parse()?;
    /// assert!(!phylo_report::Drawing::new(&tree).names(false).svg().contains("ant"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn names(mut self, are_shown: bool) -> Self {
        self.names = are_shown;
        self
    }

    /// Sets the least support that is strong, for each part of a label such as `100/55.2/60.1`.
    /// Parts beyond those given keep their usual threshold.
    #[must_use]
    pub fn strong_from(mut self, thresholds: &[f64]) -> Self {
        self.thresholds = thresholds.into();
        self
    }

    /// Colours each taxon by its group, such as a family, and names the groups beside them.
    ///
    /// ```
    /// let tree = "((ant,bee),cow,doe);".parse()?;
    /// let group = |name: &str| (name < "c").then(|| "insects".to_owned());
    /// let drawing = phylo_report::Drawing::new(&tree).groups(group).collapse_groups(true);
    /// assert!(drawing.svg().contains("insects (2)"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn groups(mut self, group_of: impl FnMut(&str) -> Option<String>) -> Self {
        self.groups = self.tree.taxa().iter().map(group_of).collect();
        self
    }

    /// Draws each largest clade of one [group](Self::groups) as a wedge.
    #[must_use]
    pub fn collapse_groups(mut self, collapses: bool) -> Self {
        self.collapses = collapses;
        self
    }

    /// One `<svg>` element.
    pub fn svg(&self) -> String {
        TreePicture::new(self).to_string()
    }

    /// The same as a PDF, on several pages if it is tall, with the system's fonts. It needs the feature `render`.
    ///
    /// # Errors
    /// If the system has no font.
    #[cfg(feature = "render")]
    pub fn pdf(&self) -> std::io::Result<Vec<u8>> {
        render::pdf(&self.svg())
    }

    /// The same as a PNG.
    ///
    /// # Errors
    /// If the system has no font, or the picture would be too large to read.
    #[cfg(feature = "render")]
    pub fn png(&self) -> std::io::Result<Vec<u8>> {
        render::png(&self.svg())
    }

    /// Box-drawing characters, with `width` of them from the root to the farthest leaf.
    pub fn text(&self, width: u16) -> String {
        text::draw(self.tree, &self.marks, width.into())
    }
}
