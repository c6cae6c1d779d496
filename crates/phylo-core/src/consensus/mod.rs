mod nest;

use std::{
    borrow::Cow,
    collections::{BTreeMap, HashMap},
};

use self::nest::Nest;
use crate::{Error, NodeId, Taxa, Tree, compare::splits::Fingerprints, ensure_memory};

/// Which groups a consensus tree keeps.
///
/// ```
/// use phylo_core::{Consensus, ConsensusRule, Tree};
///
/// let [one, two]: [Tree; 2] = ["((a,b),c,(d,e));".parse()?, "((a,c),b,(d,e));".parse()?];
/// let strict = Consensus::new().rule(ConsensusRule::Strict).build(&[one.clone(), one, two])?;
/// assert_eq!(strict.to_string(), "(a,b,c,(d,e)100);");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ConsensusRule {
    /// Those in every tree.
    Strict,
    /// Those in more than half of the trees.
    #[default]
    Majority,
    /// The majority's, then each other group that fits, most frequent first; ties go by name.
    Extended,
}

/// Sums up trees on the same taxa as one tree, labelled with the percentage that has each group.
///
/// The majority rule is that of Margush and McMorris (1981). The result is unrooted unless asked.
/// It has no branch lengths, and does not depend on the order of the trees. For k trees
/// of n taxa it takes O(kn log n). The extended rule takes time in proportion to the size of each
/// further group that it tries.
///
/// ```
/// use phylo_core::{Consensus, Tree};
///
/// let trees = Tree::parse_all("((a,b),(c,d),e); ((a,b),(c,e),d); (a,(b,e),(c,d));")?;
/// assert_eq!(Consensus::new().build(&trees)?.to_string(), "(a,b,((c,d)67,e)67);");
/// # Ok::<(), phylo_core::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Consensus {
    rule: ConsensusRule,
    rooted: bool,
    weights: Option<Vec<f64>>,
}

/// A cluster of taxa; for a split, the side without the first name.
#[derive(Clone, Copy)]
struct Group {
    /// The summed weight of the trees that have it.
    count: usize,
    /// The last tree that had it, so that no tree counts twice, and its node there.
    tree: usize,
    node: NodeId,
}

impl Consensus {
    /// The unrooted majority-rule consensus.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets which groups are kept.
    #[must_use]
    pub fn rule(mut self, rule: ConsensusRule) -> Self {
        self.rule = rule;
        self
    }

    /// Counts clusters below the root, rather than splits.
    #[must_use]
    pub fn rooted(mut self, rooted: bool) -> Self {
        self.rooted = rooted;
        self
    }

    /// Gives each tree a weight, such as its posterior probability, in place of one vote.
    #[must_use]
    pub fn weights(mut self, weights: &[f64]) -> Self {
        self.weights = Some(weights.into());
        self
    }

    /// Each tree's votes. They are whole numbers, so that the order of the trees cannot matter.
    fn votes(&self, trees: usize) -> Result<Vec<usize>, Error> {
        /// The votes of the heaviest tree.
        const MOST: f64 = 1e9;
        let Some(weights) = &self.weights else { return Ok(vec![1; trees]) };
        if weights.len() != trees {
            return Err(Error::WrongSize {
                what: "weights",
                expected: trees,
                found: weights.len(),
            });
        }
        let heaviest = weights.iter().copied().fold(0.0, f64::max);
        if !heaviest.is_normal() || !weights.iter().all(|&weight| weight >= 0.0) {
            return Err(Error::TooFew("weights cannot be negative, and one must be above zero"));
        }
        Ok(weights.iter().map(|weight| (MOST * weight / heaviest).round() as usize).collect())
    }

    /// Builds the consensus.
    ///
    /// ```
    /// use phylo_core::{Consensus, Tree};
    ///
    /// let [one, two]: [Tree; 2] = ["((a,b),c,(d,e));".parse()?, "((a,c),b,(d,e));".parse()?];
    /// assert_eq!(Consensus::new().build(&[one, two])?.to_string(), "(a,b,c,(d,e)100);");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If there are no trees, or they do not all have the same taxa.
    pub fn build(&self, trees: &[Tree]) -> Result<Tree, Error> {
        let taxa = common_taxa(trees)?;
        let votes = self.votes(trees.len())?;
        let all: usize = votes.iter().sum();
        // Hung from the first name, the side of a split without that name is a cluster.
        let trees: Vec<Cow<'_, Tree>> = trees
            .iter()
            .map(|tree| match self.rooted || taxa.len() < 3 {
                true => Ok(Cow::Borrowed(tree)),
                false => tree.rooted_at_outgroup([&taxa[0]]).map(Cow::Owned),
            })
            .collect::<Result<_, _>>()?;
        let prints = Fingerprints::new(&taxa, self.rooted);
        let mut groups = HashMap::<u128, Group>::new();
        for (at, tree) in trees.iter().enumerate() {
            for (node, print, _) in prints.of(tree).into_iter().filter(|&(.., trivial)| !trivial) {
                let group =
                    groups.entry(print).or_insert(Group { count: votes[at], tree: at, node });
                if group.tree != at {
                    *group = Group { count: group.count + votes[at], tree: at, node };
                }
            }
        }
        let needed = if self.rule == ConsensusRule::Strict { all } else { all / 2 + 1 };
        let mut nest = Nest::star(taxa.len());
        let mut kept = HashMap::new();
        let leaves: Vec<Vec<usize>> = trees
            .iter()
            .map(|tree| tree.taxa().iter().filter_map(|name| taxa.index_of(name)).collect())
            .collect();
        for (tree, leaves) in trees.iter().zip(&leaves) {
            // For each node, the nearest kept group at or above it.
            let mut within = vec![nest.root(); tree.node_count()];
            for (node, print, trivial) in prints.of(tree).into_iter().rev() {
                let above = tree.parent(node).map_or(nest.root(), |parent| within[parent.index()]);
                let count = groups.get(&print).filter(|_| !trivial).map_or(0, |group| group.count);
                within[node.index()] = match tree.leaf_position(node) {
                    Some(i) => leaves[i],
                    None if count < needed => above,
                    None => *kept
                        .entry(print)
                        .or_insert_with(|| nest.add(tree.leaves(node).len(), count)),
                };
                nest.offer_parent(within[node.index()], above);
            }
        }
        if self.rule == ConsensusRule::Extended {
            let most = taxa.len().saturating_sub(if self.rooted { 2 } else { 3 });
            let minority = groups.into_values().filter(|group| group.count < needed);
            extend(&mut nest, most, minority, |group| {
                &leaves[group.tree][trees[group.tree].leaves(group.node)]
            })?;
        }
        let (tree, counts) = nest.into_tree(&taxa)?;
        let tree = if self.rooted { tree.into_rooted() } else { tree };
        let percent = |count: usize| Some((100.0 * count as f64 / all as f64).round());
        Ok(tree.with_supports(|node| counts[node.index()].map(percent)))
    }
}

/// Adds each group that fits, most frequent first, until there are `most`.
fn extend<'a>(
    nest: &mut Nest,
    most: usize,
    groups: impl Iterator<Item = Group>,
    members: impl Fn(Group) -> &'a [usize],
) -> Result<(), Error> {
    let mut by_count = BTreeMap::<usize, Vec<&[usize]>>::new();
    for group in groups {
        by_count.entry(group.count).or_default().push(members(group));
    }
    for (count, mut tied) in by_count.into_iter().rev() {
        if nest.group_count() == most {
            break;
        }
        // What does not fit now never will, and need not be sorted.
        tied.retain(|members| nest.fits(members));
        ensure_memory(tied.iter().map(|members| 4 * members.len() as u128).sum())?;
        tied.sort_by_cached_key(|members| {
            let mut by_name: Vec<u32> = members.iter().map(|&i| i as u32).collect();
            by_name.sort_unstable();
            by_name
        });
        for members in tied {
            nest.insert(members, count);
        }
    }
    Ok(())
}

fn common_taxa(trees: &[Tree]) -> Result<Taxa, Error> {
    let taxa =
        trees.first().ok_or(Error::TooFew("a consensus needs at least one tree"))?.taxa().sorted();
    for (index, tree) in trees.iter().enumerate() {
        let lacking =
            |a: &Taxa, b: &Taxa| a.iter().find(|name| !b.contains(name)).map(String::from);
        if let Some(taxon) = lacking(&taxa, tree.taxa()).or_else(|| lacking(tree.taxa(), &taxa)) {
            return Err(Error::DifferentTaxa { tree: index, taxon });
        }
    }
    Ok(taxa)
}
