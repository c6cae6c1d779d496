//! Felsenstein's pruning, one step at a time.

use std::{f64::consts::LN_2, fmt, sync::Arc};

use phylo_core::{Alignment, Taxa, Tree};
use pulp::Arch;

use crate::{
    Error, Model,
    error::{check_range, invalid},
    kernel::{self, Clvs, Patterns, Source, WIDE},
    newton::{LONGEST, maximize},
};

/// An alignment's distinct columns, each with the number of sites that have it.
///
/// Patterns are numbered from 0, in the order of their first sites. Methods panic if a number is
/// out of range, as slices do.
#[derive(Clone, Debug)]
pub struct SitePatterns {
    pub(super) packed: Patterns,
    pub(super) tips: Arc<[u16]>,
}

impl SitePatterns {
    /// Finds the distinct columns, in O(taxa × sites).
    pub fn new(alignment: &Alignment) -> Self {
        let packed = Patterns::new(alignment);
        Self { tips: packed.tips(), packed }
    }

    /// The sequences' names, in name order.
    pub fn taxa(&self) -> &Taxa {
        &self.packed.taxa
    }

    /// The pattern of each site.
    pub fn of_sites(&self) -> &[usize] {
        &self.packed.of_site
    }

    /// How many sites have each pattern.
    pub fn weights(&self) -> &[f64] {
        let weights = &self.packed.weights;
        &weights[..weights.partition_point(|&weight| weight > 0.0)]
    }
}

/// A conditional likelihood vector: for each pattern, rate category and state, the chance of a
/// subtree's data if its root has that state. A [`Pruner`] makes them.
#[derive(Clone, Debug)]
#[doc(alias = "partials", alias = "conditional")]
pub struct Clv {
    /// As [`Clvs::export`] gives them.
    rows: Vec<[f64; WIDE]>,
    layout: Layout,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Layout {
    states: usize,
    /// The kernel's states and the scale, for each block of patterns.
    rows: usize,
    blocks: usize,
    categories: usize,
}

impl Clv {
    fn block(&self, pattern: usize, category: usize) -> &[[f64; WIDE]] {
        let Layout { rows, blocks, .. } = self.layout;
        &self.rows[(category * blocks + pattern / WIDE) * rows..][..rows]
    }

    fn scale_of(&self, pattern: usize, category: usize) -> f64 {
        LN_2 * self.block(pattern, category)[self.layout.rows - 1][pattern % WIDE]
    }

    /// The value for each state, in the order of
    /// [`Alphabet::states`](phylo_core::Alphabet::states). The true values are these times
    /// `exp(log_scale)`.
    ///
    /// # Panics
    /// If there is no such pattern or category.
    pub fn values(&self, pattern: usize, category: usize) -> impl ExactSizeIterator<Item = f64> {
        let factor = (self.scale_of(pattern, category) - self.log_scale(pattern)).exp();
        let values = &self.block(pattern, category)[..self.layout.states];
        values.iter().map(move |row| factor * row[pattern % WIDE])
    }

    /// The logarithm of what was taken out of a pattern's values to keep them from underflowing.
    ///
    /// # Panics
    /// If there is no such pattern.
    pub fn log_scale(&self, pattern: usize) -> f64 {
        let scales = (0..self.layout.categories).map(|category| self.scale_of(pattern, category));
        scales.fold(f64::MIN, f64::max)
    }
}

/// Makes and combines [`Clv`]s for one alignment under one model, with the kernel that the search
/// uses (Felsenstein 1981, <https://doi.org/10.1007/BF01734359>).
///
/// The models are reversible, so any point of a tree can be its root: the likelihood is that of the
/// two vectors that meet there. Each step takes O(patterns · categories · states²). The example
/// `place` puts a new sequence on a tree with it.
pub struct Pruner<'a> {
    patterns: &'a SitePatterns,
    kernel: Box<dyn Clvs>,
    layout: Layout,
}

impl fmt::Debug for Pruner<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pruner").field("layout", &self.layout).finish_non_exhaustive()
    }
}

impl<'a> Pruner<'a> {
    /// For these patterns under `model`.
    ///
    /// # Errors
    /// If the model is for another alphabet.
    pub fn new(patterns: &'a SitePatterns, model: &Model) -> Result<Self, Error> {
        let SitePatterns { packed, tips } = patterns;
        model.check(packed.alphabet)?;
        let layout = Layout {
            states: model.frequencies().len(),
            rows: model.kernel_states() + 1,
            blocks: packed.weights.len() / WIDE,
            categories: model.categories.len(),
        };
        let kernel = kernel::boxed(tips, &packed.weights, model, true, Arch::new());
        Ok(Self { patterns, kernel, layout })
    }

    /// The vector of one sequence.
    ///
    /// # Errors
    /// If there is none of that name.
    #[doc(alias = "tip")]
    pub fn leaf(&self, name: &str) -> Result<Clv, Error> {
        let row = self.patterns.taxa().index_of(name);
        let row = row.ok_or_else(|| phylo_core::Error::UnknownTaxon(name.into()))?;
        Ok(self.export(Source::Tip(row)))
    }

    /// The vector of a subtree with no data, which is 1 throughout.
    pub fn unknown(&self) -> Clv {
        let Layout { rows, blocks, categories, .. } = self.layout;
        let mut block = vec![[1.0; WIDE]; rows];
        block[rows - 1] = [0.0; WIDE];
        Clv { rows: block.repeat(blocks * categories), layout: self.layout }
    }

    /// The vector of a node from those of its two children, each with the length of its branch.
    ///
    /// # Errors
    /// If a length is negative or not finite, or a vector is from another pruner.
    pub fn join(&mut self, children: [(&Clv, f64); 2]) -> Result<Clv, Error> {
        let [(first, to_first), (second, to_second)] = children;
        for length in [to_first, to_second] {
            check_range("branch length", length, 0.0, f64::MAX)?;
        }
        let children = [self.import(first, 0)?, self.import(second, 1)?];
        self.kernel.join(children, [to_first, to_second], 2);
        Ok(self.export(Source::Inner(2)))
    }

    /// The log-likelihood of each site, if `root` has all the data.
    ///
    /// # Errors
    /// If the vector is from another pruner.
    pub fn site_log_likelihoods(&mut self, root: &Clv) -> Result<Vec<f64>, Error> {
        let root = self.import(root, 0)?;
        self.kernel.total_at_root(root);
        let values = self.kernel.pattern_values(0.0);
        Ok(self.patterns.of_sites().iter().map(|&pattern| values[pattern]).collect())
    }

    /// The likeliest length of a branch between two vectors, and the log-likelihood there, by
    /// Newton's method from `start`. Between two leaves it is their distance.
    ///
    /// # Errors
    /// As [`join`](Self::join).
    pub fn fit_length(&mut self, ends: [&Clv; 2], start: f64) -> Result<(f64, f64), Error> {
        /// Steps that would gain less than this are not taken.
        const TOLERANCE: f64 = 1e-8;
        check_range("branch length", start, 0.0, f64::MAX)?;
        let ends = [self.import(ends[0], 0)?, self.import(ends[1], 1)?];
        self.kernel.project(ends);
        let (length, top) = maximize(start, LONGEST, TOLERANCE, |length| self.kernel.curve(length));
        Ok((length, top.value))
    }

    /// The two vectors at the ends of each branch of `tree`, by
    /// [`NodeId::index`](phylo_core::NodeId::index): of all below the node, and of the rest of the
    /// tree at its parent. The root has nothing above it.
    ///
    /// Sequences that are not in the tree are not used, and a leaf with no sequence has no data.
    ///
    /// # Errors
    /// If a length is lacking or negative, or the vectors would not fit in memory.
    pub fn both_sides(&mut self, tree: &Tree) -> Result<Vec<[Clv; 2]>, Error> {
        let unknown = self.unknown();
        phylo_core::ensure_memory(2 * tree.node_count() as u128 * self.kernel.clv_bytes() as u128)?;
        let mut sides = Vec::<[Clv; 2]>::new();
        // On the way up, each child is given what its elder sisters have.
        for node in tree.nodes() {
            let name = tree.label(node).filter(|_| tree.is_leaf(node));
            let mut below = name.and_then(|name| self.leaf(name).ok()).unwrap_or(unknown.clone());
            for &child in tree.children(node) {
                let branch = (&sides[child.index()][0], tree.required_length(child)?);
                let with_child = self.join([(&below, 0.0), branch])?;
                sides[child.index()][1] = std::mem::replace(&mut below, with_child);
            }
            sides.push([below, unknown.clone()]);
        }
        // On the way down it gets the rest: what is above its parent, and its younger sisters.
        for node in tree.nodes().rev() {
            let length = tree.parent(node).and(tree.length(node)).unwrap_or(0.0);
            let mut rest = self.join([(&sides[node.index()][1], length), (&unknown, 0.0)])?;
            for &child in tree.children(node).iter().rev() {
                let [below, above] = &mut sides[child.index()];
                *above = self.join([(above, 0.0), (&rest, 0.0)])?;
                rest = self.join([(&rest, 0.0), (below, tree.required_length(child)?)])?;
            }
        }
        Ok(sides)
    }

    fn export(&self, source: Source) -> Clv {
        Clv { rows: self.kernel.export(source), layout: self.layout }
    }

    fn import(&mut self, clv: &Clv, buffer: usize) -> Result<Source, Error> {
        if clv.layout != self.layout {
            let problem = "it is from other patterns or another model".into();
            return Err(invalid("likelihood vector", problem));
        }
        self.kernel.import(&clv.rows, buffer);
        Ok(Source::Inner(buffer))
    }
}
