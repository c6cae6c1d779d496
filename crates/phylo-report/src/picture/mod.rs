//! Trees and diagnostics as pictures. Users' text reaches a page only through templates, which
//! escape it.

mod frame;
pub(crate) mod heatmap;
mod layout;
pub(crate) mod marks;
pub(crate) mod support;
pub(crate) mod suspects;
mod svg;
#[cfg(test)]
mod tests;
mod text;

pub use suspects::picture_of_suspects;

use phylo_core::Tree;
use phylo_fit::Determination;
use phylo_supertree::{Concordance, Supertree};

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
        let (marks, shape) = Default::default();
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

    /// Draws an axis of time before the farthest leaf, in place of the scale bar.
    #[must_use]
    pub fn time_axis(mut self, is_dated: bool) -> Self {
        self.marks.is_dated = is_dated;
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

    /// Draws the shares of each branch's quartets as a pie.
    #[must_use]
    pub fn concordance(mut self, found: &Concordance) -> Self {
        let shares = found
            .branches()
            .filter_map(|(node, own)| Some((found.tree().smaller_side(node), own.shares()?)));
        self.marks.shares = marks::by_node(self.tree, shares);
        self
    }

    /// Marks what the holes leave open. The drawn tree may have another root than the judged one.
    ///
    /// ```
    /// use phylo_report::{
    ///     Drawing,
    ///     phylo_supertree::{MatrixPipeline, phylo_core::Tree},
    /// };
    ///
    /// let tree: Tree = "((a:1,b:2):1,c:1,(d:3,e:1):2);".parse()?;
    /// let mut distances = tree.path_lengths()?;
    /// distances.set(0, 1, None)?; // The sisters a and b were never compared.
    /// let result = MatrixPipeline::new().refine(true).build(distances)?;
    /// assert!(
    ///     Drawing::new(&result.tree)
    ///         .determination(&result.determination.unwrap())
    ///         .text(30)
    ///         .contains('?')
    /// );
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn determination(mut self, found: &Determination) -> Self {
        let open = found.open_in(self.tree).iter().map(Option::is_some).collect();
        self.marks
            .add(open, verdict(found.is_certified, found.has_triplet_cover, found.open.len()));
        self
    }

    /// Marks the branches that the verdict on `result` leaves open, and each taxon's share of the
    /// genes.
    ///
    /// ```
    /// use phylo_report::{
    ///     Drawing,
    ///     phylo_supertree::{self, Gene},
    /// };
    ///
    /// let genes = [
    ///     Gene::tree("slow", "((a:1,b:1):1,c:1,d:2);".parse()?),
    ///     Gene::tree("fast", "((a:2,b:2):2,c:2,e:6);".parse()?),
    /// ];
    /// let result = phylo_supertree::build(&genes)?;
    /// assert!(Drawing::new(&result.tree).supertree(&result).svg().contains("not certified"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn supertree(mut self, result: &Supertree) -> Self {
        let counts = result.diagnostics.taxa.iter().map(|taxon| (taxon.name.as_str(), taxon.genes));
        self.marks.cover(self.tree, &counts.collect(), result.diagnostics.genes.len());
        self.marks.is_dated = result.dating.is_some();
        if result.refinement.as_ref().is_some_and(|own| !own.ultrafast_bootstrap.is_empty()) {
            self.marks.strong_from = support::ULTRAFAST;
        }
        match &result.diagnostics.determination {
            Some(found) => return self.determination(found),
            None => self.marks.add_open(result.open_in(self.tree), result.verdict.open.len()),
        }
        self
    }

    /// One `<svg>` element.
    pub fn svg(&self) -> String {
        TreePicture::new(self).to_string()
    }

    /// Box-drawing characters, with `width` of them from the root to the farthest leaf.
    pub fn text(&self, width: u16) -> String {
        text::draw(self.tree, &self.marks, width.into())
    }
}
