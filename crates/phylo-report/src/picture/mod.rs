//! Trees and diagnostics as pictures. Users' text reaches a page only through templates, which
//! escape it.

pub(crate) mod heatmap;
mod layout;
mod marks;
pub(crate) mod suspects;
mod svg;
mod text;

pub use suspects::picture_of_suspects;

use phylo_core::Tree;
use phylo_fit::Determination;
use phylo_supertree::Supertree;

use self::{marks::Marks, svg::TreePicture};
use crate::words::verdict;

/// A picture of a tree, with its labels, a scale, and its undetermined branches dashed.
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
}

impl<'a> Drawing<'a> {
    /// Of `tree`, with nothing marked.
    pub fn new(tree: &'a Tree) -> Self {
        Self { tree, marks: Marks::default() }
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

    /// Marks the branches that the verdict on `result` leaves open.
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
        match &result.diagnostics.determination {
            Some(found) => return self.determination(found),
            None => self.marks.add_open(result.open_in(self.tree), result.verdict.open.len()),
        }
        self
    }

    /// One `<svg>` element.
    pub fn svg(&self) -> String {
        TreePicture::new(self.tree, &self.marks).to_string()
    }

    /// Box-drawing characters, with `width` of them from the root to the farthest leaf.
    pub fn text(&self, width: u16) -> String {
        text::draw(self.tree, &self.marks, width.into())
    }
}
