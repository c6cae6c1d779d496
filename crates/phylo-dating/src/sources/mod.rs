//! One dated tree from many.
//!
//! `shape` joins the taxa, `ages` fits the ages of any rooted tree, and `given` completes a user's.

mod ages;
mod given;
mod shape;
#[cfg(test)]
mod tests;

use phylo_core::{NodeId, Tree};

use self::ages::Votes;
use crate::Error;

/// A source whose ages are this many times the others' is more likely in another unit than wrong.
const OTHER_UNIT: f64 = 4.0;

/// A rooted tree with every tip at the present. See [`dated_supertree`].
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct DatedSupertree {
    /// Its lengths are in the sources' unit, and none is negative.
    pub tree: Tree,
    /// Each node's, by [`NodeId::index`].
    pub ages: Vec<SourceAge>,
    /// The nodes below the inner branches that the sources do not determine, ascending. Such a
    /// branch has no length; or no source has taxa in its three directions, and the ages of
    /// its ends overlap; or a clade beside it was never compared with it, and may belong
    /// within it.
    pub open: Vec<NodeId>,
    /// The sources whose tips are not level, beyond the rounding of their lengths.
    pub not_ultrametric: Vec<usize>,
    /// The sources that seem to be in another unit, each with the ratio of its ages to the
    /// others'. They count as they are.
    pub other_unit: Vec<(usize, f64)>,
}

/// The age of one node of a [`DatedSupertree`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct SourceAge {
    /// Its height in the tree. With no source, it is only spaced evenly within its `range`.
    pub age: f64,
    /// The least and the most among the sources. With none, the bounds that the dated nodes below
    /// and above it set.
    pub range: [f64; 2],
    /// How many sources have taxa below two of its children.
    pub sources: usize,
}

/// Merges rooted, dated trees that are in one unit of time. It keeps every taxon.
///
/// Taxa are joined youngest pair first, as in average linkage, but a pair waits for as long as
/// sources have another taxon between the two. The ages are those of [`date_from_sources`]. Exact sources give
/// the exact ages. Time is O(Σ n²) over the sources.
///
/// ```
/// let (first, second) = ("((a:1,b:1):2,c:3);".parse()?, "((a:5,c:5):1,d:6);".parse()?);
/// let dated = phylo_dating::dated_supertree(&[&first, &second])?;
/// assert_eq!(dated.tree.to_string(), "(((a:1,b:1):3,c:4):2,d:6);");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If a source lacks a length, or common taxa do not link the sources.
pub fn dated_supertree(sources: &[&Tree]) -> Result<DatedSupertree, Error> {
    // A study that is older throughout would hold its own taxa back, so the shape is found again
    // with each source on the others' scale.
    let first = shape::join(sources, &vec![1.0; sources.len()])?;
    let scales = Votes::new(&first, sources)?.scales();
    fit(&shape::join(sources, &scales)?, sources)
}

/// Dates a rooted `tree`, which may have polytomies and taxa that no source has. Those that it
/// lacks are placed by their youngest ages.
///
/// A source's age for a node is the mean of half its distances across it. The node gets the mean of
/// those, with each source counting once. Where that would put it below a child, the two get their
/// common mean, which is the least-squares fit (isotonic regression).
///
/// ```
/// let (tree, source) = ("((a,b),(c,x));".parse()?, "((a:1,b:1):3,c:4);".parse()?);
/// let dated = phylo_dating::date_from_sources(&tree, &[&source])?;
/// assert_eq!(dated.tree.to_string(), "((a:1,b:1):3,(c:2,x:2):2);");
/// assert_eq!(dated.ages.iter().filter(|node| node.age > 0.0 && node.sources == 0).count(), 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If a source lacks a length, or nothing links one of its taxa to the tree.
pub fn date_from_sources(tree: &Tree, sources: &[&Tree]) -> Result<DatedSupertree, Error> {
    let dated = fit(tree, sources)?;
    match given::with_missing_taxa(&dated, sources)? {
        Some(whole) => fit(&whole, sources),
        None => Ok(dated),
    }
}

fn fit(tree: &Tree, sources: &[&Tree]) -> Result<DatedSupertree, Error> {
    let votes = Votes::new(tree, sources)?;
    let ages = votes.ages(tree);
    let length = |node: NodeId| Some(ages[tree.parent(node)?.index()].age - ages[node.index()].age);
    let is_odd = |&(_, ratio): &(usize, f64)| ratio.max(1.0 / ratio) >= OTHER_UNIT;
    Ok(DatedSupertree {
        tree: tree.with_lengths(length)?.into_rooted(),
        open: votes.open(tree, &ages),
        not_ultrametric: (0..sources.len()).filter(|&at| !is_ultrametric(sources[at])).collect(),
        other_unit: votes.ratios().into_iter().enumerate().filter(is_odd).collect(),
        ages,
    })
}

fn is_ultrametric(tree: &Tree) -> bool {
    /// The share of the height that single precision or six digits lose, and the most that coarser
    /// rounding excuses.
    const SLACK: [f64; 2] = [1e-4, 1e-2];
    let depths = tree.depths().unwrap_or_default();
    let tips = || tree.nodes().zip(&depths).filter(|&(node, _)| tree.is_leaf(node));
    let (lowest, highest) = (
        tips().fold(f64::MAX, |least, tip| least.min(*tip.1)),
        tips().fold(0.0, |most: f64, tip| most.max(*tip.1)),
    );
    let is_whole = |unit: &f64| {
        tree.branches()
            .filter_map(|node| tree.length(node))
            .all(|length| (length / unit - (length / unit).round()).abs() < 1e-6)
    };
    let unit = (0..7).map(|decimals| 0.1_f64.powi(decimals)).find(is_whole).unwrap_or(0.0);
    // Each of two paths can be off by half a unit for each branch, and has about this many.
    let rounding = unit * 2.0 * (tree.taxa().len() as f64).log2();
    highest - lowest <= rounding.clamp(SLACK[0] * highest, SLACK[1] * highest)
}

impl DatedSupertree {
    /// `tree`, which is this one with any labels, with each inner node's [`SourceAge`] as a comment that
    /// FigTree reads from NEXUS: `[&height=3.5,age=3.5,age_range={3,4},sources=2,dated=true]`.
    ///
    /// ```
    /// let dated = phylo_dating::dated_supertree(&[&"(a:1,b:1);".parse()?])?;
    /// let tree = dated.annotate(&dated.tree);
    /// assert_eq!(tree.attribute(tree.root(), "sources"), Some("1"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn annotate(&self, tree: &Tree) -> Tree {
        let mut annotated = tree.clone();
        for (node, &SourceAge { age, range, sources }) in
            tree.nodes().zip(&self.ages).filter(|&(node, _)| !tree.is_leaf(node))
        {
            let [age, least, most] = [age, range[0], range[1]].map(|value| value as f32);
            let comment = format!(
                "[&height={age},age={age},age_range={{{least},{most}}},sources={sources},dated={}]",
                sources > 0
            );
            // Numbers cannot make a comment malformed.
            _ = annotated.set_comment(node, Some(&comment));
        }
        annotated
    }
}

/// Each node's mean distance to the tips below it.
fn heights(tree: &Tree) -> Result<Vec<f64>, Error> {
    let mut heights = vec![0.0; tree.node_count()];
    for node in tree.nodes() {
        for &child in tree.children(node) {
            let share = tree.leaves(child).len() as f64 / tree.leaves(node).len() as f64;
            heights[node.index()] +=
                share * (heights[child.index()] + tree.required_length(child)?);
        }
    }
    Ok(heights)
}
