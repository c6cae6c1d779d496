use std::{collections::BTreeMap, sync::Arc};

use crate::{Alignment, DistanceMatrix, Error, Float, Taxa, Tree};

/// Which species each sample belongs to, where data have several individuals or gene copies of one.
///
/// A name that is not listed is its own species. Cloning is cheap.
///
/// ```
/// use phylo_core::{Species, Tree};
///
/// let species = Species::new([("ant_1", "ant"), ("ant_2", "ant")])?;
/// let samples: Tree = "((ant_1:1,ant_2:3):1,bee:1,cow:1);".parse()?;
/// assert_eq!(species.average(&samples.path_lengths()?)?.between("ant", "bee"), Some(4.0));
/// assert_eq!(species.prune(&samples).to_string(), "(ant:2,bee:1,cow:1);");
/// # Ok::<(), phylo_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Species(Arc<BTreeMap<String, String>>);

impl Species {
    /// Takes `(sample, species)` pairs. Of two for one sample, the later counts.
    ///
    /// # Errors
    /// If a species has no name.
    pub fn new(
        pairs: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>,
    ) -> Result<Self, Error> {
        let mut map = BTreeMap::new();
        for (index, (sample, species)) in pairs.into_iter().enumerate() {
            let species = Some(species.into()).filter(|name| !name.is_empty());
            map.insert(sample.into(), species.ok_or(Error::EmptyName(index))?);
        }
        Ok(Self(map.into()))
    }

    /// Whether no sample is listed.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Each listed sample with its species, in the samples' name order.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(sample, species)| (sample.as_str(), species.as_str()))
    }

    /// The species of `sample`.
    ///
    /// ```
    /// let species = phylo_core::Species::new([("ant_1", "ant")])?;
    /// assert_eq!((species.of("ant_1"), species.of("bee")), ("ant", "bee"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn of<'a>(&'a self, sample: &'a str) -> &'a str {
        self.0.get(sample).map_or(sample, String::as_str)
    }

    /// The species among `samples`, in name order, and the indices of each one's samples, also in
    /// name order.
    ///
    /// ```
    /// use phylo_core::{Species, Taxa};
    ///
    /// let species = Species::new([("x", "ant"), ("z", "ant")])?;
    /// let (names, members) = species.groups(&Taxa::new(["z", "bee", "x"])?);
    /// assert_eq!((&names[0], &members[0][..]), ("ant", &[2, 0][..]));
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn groups(&self, samples: &Taxa) -> (Taxa, Vec<Vec<usize>>) {
        let mut groups = BTreeMap::<&str, Vec<usize>>::new();
        for &i in samples.name_order() {
            groups.entry(self.of(&samples[i])).or_default().push(i);
        }
        let taxa =
            Taxa::new(groups.keys().copied()).expect("keys are distinct, and no name is empty");
        (taxa, groups.into_values().collect())
    }

    /// The mean of the known distances between the samples of each two species, in name order. So a
    /// gene has one vote for a pair, however many samples it has. O(samples²).
    ///
    /// ```
    /// use phylo_core::{DistanceMatrix, Species, Taxa};
    ///
    /// let matrix =
    ///     DistanceMatrix::from_lower_triangle(Taxa::new(["a", "b", "c"])?, vec![2.0, 6.0, f64::NAN])?;
    /// let species = Species::new([("b", "x"), ("c", "x")])?;
    /// assert_eq!(species.average(&matrix)?.between("a", "x"), Some(4.0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If the result would not fit in memory.
    pub fn average<T: Float>(
        &self,
        samples: &DistanceMatrix<T>,
    ) -> Result<DistanceMatrix<T>, Error> {
        let (taxa, members) = self.groups(samples.taxa());
        DistanceMatrix::from_fn(taxa, |a, b| {
            let pairs = members[a].iter().flat_map(|&i| members[b].iter().map(move |&j| (i, j)));
            let known = pairs.filter_map(|(i, j)| samples.get(i, j));
            let (sum, count) =
                known.fold((0.0, 0.0), |(sum, count), d| (sum + d.widen(), count + 1.0));
            Some(T::narrow(sum / count))
        })
    }

    /// Each species' most complete sequence, under its name and in name order. Ties go by name.
    ///
    /// ```
    /// use phylo_core::{Alignment, Species};
    ///
    /// let samples = Alignment::new([("x", "AC--"), ("y", "ACG-")])?;
    /// let chosen = Species::new([("x", "ant"), ("y", "ant")])?.representatives(&samples);
    /// assert_eq!(chosen, Alignment::new([("ant", "ACG-")])?);
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn representatives(&self, samples: &Alignment) -> Alignment {
        let (taxa, members) = self.groups(samples.taxa());
        let known = |&&i: &&usize| {
            samples
                .sequence(i)
                .iter()
                .filter(|&&symbol| samples.alphabet().is_informative(symbol))
                .count()
        };
        // Of equals, the order of the rows must not decide.
        let rank = |i: &&usize| (known(i), std::cmp::Reverse(samples.sequence(**i)));
        let best = members.iter().filter_map(|rows| rows.iter().max_by_key(rank));
        samples.with_rows(taxa, best.copied())
    }

    /// The tree of each species' first sample by name, under the species' name.
    ///
    /// ```
    /// use phylo_core::Species;
    ///
    /// let species = Species::new([("x1", "x"), ("x2", "x")])?;
    /// assert_eq!(species.prune(&"((x2,a),b,x1);".parse()?).to_string(), "(a,b,x);");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn prune(&self, samples: &Tree) -> Tree {
        let mut is_first = vec![false; samples.taxa().len()];
        for members in self.groups(samples.taxa()).1.iter() {
            is_first[members[0]] = true;
        }
        let kept =
            samples.restrict(|name| samples.taxa().index_of(name).is_some_and(|i| is_first[i]));
        kept.and_then(|tree| tree.renamed(|name| self.of(name).into()).ok())
            .expect("one sample of each species is left")
    }

    /// The [`average`](Self::average) of a tree's path lengths, without making them: it takes
    /// O(samples × species).
    ///
    /// ```
    /// let species = phylo_core::Species::new([("a1", "a"), ("a2", "a")])?;
    /// let tree = "((a1:1,b:1):1,a2:4,c:1);".parse()?;
    /// assert_eq!(species.average_paths(&tree)?, species.average(&tree.path_lengths()?)?);
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a branch has no length, or the matrix does not fit in memory.
    pub fn average_paths(&self, samples: &Tree) -> Result<DistanceMatrix, Error> {
        let (taxa, members) = self.groups(samples.taxa());
        let (mut means, depths) = (DistanceMatrix::new(taxa)?, samples.depths()?);
        // The sum of the paths from each node to one species' samples.
        let mut sums = vec![0.0; samples.node_count()];
        let mut before = vec![0.0; samples.taxa().len() + 1];
        for (a, own) in members.iter().enumerate() {
            before.fill(0.0);
            for &leaf in own {
                before[leaf + 1] = 1.0;
            }
            for at in 1..before.len() {
                before[at] += before[at - 1];
            }
            let all = own.len() as f64;
            sums[samples.root().index()] =
                own.iter().map(|&leaf| depths[samples.leaf_at(leaf).index()]).sum();
            for node in samples.nodes().rev() {
                let Some(parent) = samples.parent(node) else { continue };
                // Down a branch, those below come nearer by its length, and the others go farther.
                let below = before[samples.leaves(node).end] - before[samples.leaves(node).start];
                sums[node.index()] =
                    sums[parent.index()] + samples.required_length(node)? * (all - 2.0 * below);
            }
            for (b, theirs) in members[..a].iter().enumerate() {
                let sum: f64 = theirs.iter().map(|&leaf| sums[samples.leaf_at(leaf).index()]).sum();
                means.set(a, b, Some(sum / (all * theirs.len() as f64)))?;
            }
        }
        Ok(means)
    }
}
