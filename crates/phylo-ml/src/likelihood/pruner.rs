//! Felsenstein's pruning, one step at a time.

use phylo_core::Tree;
use pulp::Arch;

use super::{
    kernels::{Kernel, Operand},
    site_patterns::SitePatterns,
};
use crate::{
    Error, Model,
    model::{check_range, invalid},
    newton::{LONGEST, maximize},
    simd::{Lanes, WIDTH},
};

/// A conditional likelihood vector: for each pattern, rate category and state, the chance of a
/// subtree's data if its root has that state. A [`Pruner`] makes them.
///
/// ```
/// use phylo_ml::{Model, ModelName, Pruner, SitePatterns, phylo_core::Alignment};
///
/// let patterns = SitePatterns::new(&Alignment::new([("ant", "R")])?);
/// let leaf = Pruner::new(&patterns, &Model::new(ModelName::Jc69, &[])?)?.leaf("ant")?;
/// assert_eq!(Vec::from_iter(leaf.values(0, 0)), [1.0, 0.0, 1.0, 0.0]);
/// assert_eq!(leaf.log_scale(0), 0.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Conditional {
    lanes: Vec<Lanes>,
    states: usize,
    block_len: usize,
}

impl Conditional {
    fn block(&self, pattern: usize) -> &[Lanes] {
        &self.lanes[pattern / WIDTH * self.block_len..][..self.block_len]
    }

    /// The value for each state, in the order of
    /// [`Alphabet::states`](phylo_core::Alphabet::states). The true values are these times
    /// `exp(log_scale)`.
    ///
    /// # Panics
    /// If there is no such pattern or category.
    pub fn values(&self, pattern: usize, category: usize) -> impl ExactSizeIterator<Item = f64> {
        let factor =
            (self.scales(pattern)[category].0[pattern % WIDTH] - self.log_scale(pattern)).exp();
        let values = &self.block(pattern)[category * self.states..][..self.states];
        values.iter().map(move |lanes| factor * lanes.0[pattern % WIDTH])
    }

    /// The logarithm of what was taken out of a pattern's values to keep them from underflowing.
    ///
    /// # Panics
    /// If there is no such pattern.
    pub fn log_scale(&self, pattern: usize) -> f64 {
        let scales = self.scales(pattern).iter().map(|lanes| lanes.0[pattern % WIDTH]);
        scales.fold(f64::MIN, f64::max)
    }

    /// Each category's own.
    fn scales(&self, pattern: usize) -> &[Lanes] {
        &self.block(pattern)[self.block_len / (self.states + 1) * self.states..]
    }
}

/// Makes and combines [`Conditional`] vectors for one alignment under one model, by the same
/// vectorised loops as the searches (Felsenstein 1981, <https://doi.org/10.1007/BF01734359>).
///
/// The models are reversible, so any point of a tree can be its root: the likelihood is that of the
/// two vectors that meet there. Each step takes O(patterns · categories · states²). The example
/// `place` puts a new sequence on a tree with it.
///
/// ```
/// use phylo_ml::{Likelihood, Model, ModelName, Pruner, SitePatterns, phylo_core::Alignment};
///
/// let gene = Alignment::new([("a", "ACGTAC"), ("b", "ACGTAT"), ("c", "ACGGCT")])?;
/// let (patterns, model) = (SitePatterns::new(&gene), Model::new(ModelName::K2p, &[4.0])?);
/// let mut pruner = Pruner::new(&patterns, &model)?;
///
/// let [a, b, c] = [pruner.leaf("a")?, pruner.leaf("b")?, pruner.leaf("c")?];
/// let cherry = pruner.join([(&a, 0.1), (&b, 0.2)])?;
/// let root = pruner.join([(&cherry, 0.0), (&c, 0.3)])?;
///
/// let whole = Likelihood::new(&gene).log_likelihood(&"(a:0.1,b:0.2,c:0.3);".parse()?, &model)?;
/// assert!((pruner.log_likelihood(&root)? - whole).abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Pruner<'a> {
    patterns: &'a SitePatterns,
    kernel: Kernel,
}

impl<'a> Pruner<'a> {
    /// For these patterns under `model`.
    ///
    /// # Errors
    /// If the model is for the other alphabet.
    pub fn new(patterns: &'a SitePatterns, model: &Model) -> Result<Self, Error> {
        model.name().check(patterns.alphabet())?;
        Ok(Self {
            patterns,
            kernel: Kernel::new(model.clone(), &patterns.packed.sets, Arch::new()),
        })
    }

    /// The vector of one sequence.
    ///
    /// ```
    /// use phylo_ml::{Model, ModelName, Pruner, SitePatterns, phylo_core::Alignment};
    ///
    /// let patterns = SitePatterns::new(&Alignment::new([("a", "A"), ("b", "C")])?);
    /// let mut pruner = Pruner::new(&patterns, &Model::new(ModelName::Jc69, &[])?)?;
    /// assert!(pruner.leaf("b")?.values(0, 0).eq([0.0, 1.0, 0.0, 0.0]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If there is none of that name.
    pub fn leaf(&mut self, name: &str) -> Result<Conditional, Error> {
        let row = self
            .patterns
            .taxa()
            .index_of(name)
            .ok_or_else(|| phylo_core::Error::UnknownTaxon(name.into()))?;
        Ok(self.of_row(Some(row)))
    }

    /// The vector of a subtree with no data, which is 1 throughout.
    ///
    /// ```
    /// # use phylo_ml::{Model, ModelName, Pruner, SitePatterns, phylo_core::{Alignment, Tree}};
    /// # let patterns = SitePatterns::new(&Alignment::new([("a", "ACGTAC"), ("b", "ACGTAT"), ("c", "ACGGCT")])?);
    /// # let mut pruner = Pruner::new(&patterns, &Model::new(ModelName::Jc69, &[])?)?;
    /// assert!(pruner.unknown().values(0, 0).all(|value| value == 1.0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn unknown(&mut self) -> Conditional {
        self.of_row(None)
    }

    /// The vector of a node from those of its two children, each with the length of its branch.
    ///
    /// ```
    /// use phylo_ml::{Model, ModelName, Pruner, SitePatterns, phylo_core::Alignment};
    ///
    /// let patterns = SitePatterns::new(&Alignment::new([("a", "A"), ("b", "C")])?);
    /// let mut pruner = Pruner::new(&patterns, &Model::new(ModelName::Jc69, &[])?)?;
    /// let [a, b] = [pruner.leaf("a")?, pruner.leaf("b")?];
    /// // So far apart, each of the 16 pairs of bases is as likely as any other.
    /// let root = pruner.join([(&a, 9.0), (&b, 9.0)])?;
    /// assert!((pruner.log_likelihood(&root)?.exp() - 1.0 / 16.0).abs() < 1e-6);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a length is negative or not finite, or a vector is of another size than this pruner's.
    pub fn join(&mut self, children: [(&Conditional, f64); 2]) -> Result<Conditional, Error> {
        let [first, second] = children.map(|(vector, length)| {
            check_range("branch length", length, 0.0, f64::MAX).and_then(|_| self.operand(vector))
        });
        Ok(self.multiply([first?, second?], children.map(|(_, length)| length)))
    }

    /// The log-likelihood of each site, if `root` has all the data.
    ///
    /// ```
    /// # use phylo_ml::{Model, ModelName, Pruner, SitePatterns, phylo_core::{Alignment, Tree}};
    /// # let patterns = SitePatterns::new(&Alignment::new([("a", "ACGTAC"), ("b", "ACGTAT"), ("c", "ACGGCT")])?);
    /// # let mut pruner = Pruner::new(&patterns, &Model::new(ModelName::Jc69, &[])?)?;
    /// let leaf = pruner.leaf("a")?;
    /// assert_eq!(pruner.site_log_likelihoods(&leaf)?, [0.25_f64.ln(); 6]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If the vector is of another size than this pruner's.
    pub fn site_log_likelihoods(&self, root: &Conditional) -> Result<Vec<f64>, Error> {
        self.operand(root)?;
        let logs = self.kernel.at_root(&root.lanes);
        Ok(self.patterns.of_sites().iter().map(|&pattern| logs[pattern]).collect())
    }

    /// Their sum.
    ///
    /// # Errors
    /// As [`site_log_likelihoods`](Self::site_log_likelihoods).
    pub fn log_likelihood(&self, root: &Conditional) -> Result<f64, Error> {
        Ok(self.site_log_likelihoods(root)?.iter().sum())
    }

    /// The most likely length of a branch between two vectors, and the log-likelihood there, by
    /// Newton's method from `start`. Between two leaves it is their distance.
    ///
    /// ```
    /// # use phylo_ml::{Model, ModelName, Pruner, SitePatterns, phylo_core::{Alignment, Tree}};
    /// # let patterns = SitePatterns::new(&Alignment::new([("a", "ACGTAC"), ("b", "ACGTAT"), ("c", "ACGGCT")])?);
    /// # let mut pruner = Pruner::new(&patterns, &Model::new(ModelName::Jc69, &[])?)?;
    /// let [a, b] = [pruner.leaf("a")?, pruner.leaf("b")?]; // one site in six differs
    /// let (distance, _) = pruner.fit_length([&a, &b], 0.1)?;
    /// assert!((distance + 0.75 * (1.0_f64 - 4.0 / 18.0).ln()).abs() < 1e-3);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`join`](Self::join).
    pub fn fit_length(&mut self, ends: [&Conditional; 2], start: f64) -> Result<(f64, f64), Error> {
        /// Steps that would gain less than this are not taken.
        const TOLERANCE: f64 = 1e-8;
        let start = check_range("branch length", start, 0.0, f64::MAX)?.min(LONGEST);
        let mut coefficients = Vec::new();
        self.kernel.project([self.operand(ends[0])?, self.operand(ends[1])?], &mut coefficients);
        let weights = &self.patterns.packed.weights;
        let (length, curve) = maximize(start, LONGEST, TOLERANCE, |length| {
            self.kernel.curve(&coefficients, weights, length)
        });
        Ok((length, curve.value))
    }

    /// The two vectors at the ends of each branch of `tree`, by
    /// [`NodeId::index`](phylo_core::NodeId::index): of all below the node, and of the rest of the
    /// tree at its parent. The root has nothing above it.
    ///
    /// Sequences that are not in the tree are not used, and a leaf with no sequence has no data.
    ///
    /// ```
    /// # use phylo_ml::{Model, ModelName, Pruner, SitePatterns, phylo_core::{Alignment, Tree}};
    /// # let patterns = SitePatterns::new(&Alignment::new([("a", "ACGTAC"), ("b", "ACGTAT"), ("c", "ACGGCT")])?);
    /// # let mut pruner = Pruner::new(&patterns, &Model::new(ModelName::Jc69, &[])?)?;
    /// let tree: Tree = "(a:0.1,b:0.2,c:0.3);".parse()?;
    /// let sides = pruner.both_sides(&tree)?;
    /// let [below, above] = &sides[tree.leaf("b").unwrap().index()];
    /// let met = pruner.join([(below, 0.2), (above, 0.0)])?;
    /// let whole = pruner.log_likelihood(&sides[tree.root().index()][0])?;
    /// assert!((pruner.log_likelihood(&met)? - whole).abs() < 1e-12);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a length is lacking or negative, or the vectors would not fit in memory.
    pub fn both_sides(&mut self, tree: &Tree) -> Result<Vec<[Conditional; 2]>, Error> {
        let unknown = self.unknown();
        phylo_core::ensure_memory(
            2 * tree.node_count() as u128 * size_of_val(&unknown.lanes[..]) as u128,
        )?;
        let mut sides = Vec::<[Conditional; 2]>::new();
        for node in tree.nodes() {
            // On the way up, each child is given what its elder sisters have.
            let mut below = self.of_row(
                tree.leaf_position(node)
                    .and_then(|i| self.patterns.taxa().index_of(&tree.taxa()[i])),
            );
            for &child in tree.children(node) {
                let with_child = self.join([
                    (&below, 0.0),
                    (&sides[child.index()][0], tree.required_length(child)?),
                ])?;
                sides[child.index()][1] = std::mem::replace(&mut below, with_child);
            }
            sides.push([below, unknown.clone()]);
        }
        for node in tree.nodes().rev() {
            // On the way down it gets the rest: what is above its parent, and its younger sisters.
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

    fn of_row(&mut self, row: Option<usize>) -> Conditional {
        let packed = &self.patterns.packed;
        // The code after the single states allows any.
        let any = vec![self.kernel.model().states() as u8; packed.weights.len() * WIDTH];
        self.multiply(
            [Operand::Tip(row.map_or(&any, |row| packed.row(row))), Operand::Tip(&any)],
            [0.0; 2],
        )
    }

    fn multiply(&mut self, operands: [Operand<'_>; 2], lengths: [f64; 2]) -> Conditional {
        let mut lanes = Vec::new();
        self.kernel.join(operands, lengths, &mut lanes);
        Conditional {
            lanes,
            states: self.kernel.model().states(),
            block_len: self.kernel.block_len(),
        }
    }

    fn operand<'v>(&self, vector: &'v Conditional) -> Result<Operand<'v>, Error> {
        let (block_len, blocks) = (self.kernel.block_len(), self.patterns.packed.weights.len());
        if (vector.states, vector.block_len, vector.lanes.len())
            != (self.kernel.model().states(), block_len, blocks * block_len)
        {
            return Err(invalid(
                "likelihood vector",
                "it is from other patterns or another model".into(),
            ));
        }
        Ok(Operand::Inner(&vector.lanes))
    }
}
