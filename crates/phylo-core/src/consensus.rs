use std::collections::{BTreeMap, HashMap};

use bitvec::{bitvec, vec::BitVec};

use crate::{Error, NodeId, Taxa, Tree, TreeBuilder, compare::splits::Fingerprints, ensure_memory};

/// Which groups a consensus tree keeps.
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
/// of n taxa it takes O(kn log n + n²/64), and O(n²/64) more for each group that the extended
/// rule tries.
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
}

struct Group<'a> {
    count: usize,
    /// The last tree that had it, so that no tree counts twice.
    tree: &'a Tree,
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

    /// Builds the consensus.
    ///
    /// # Errors
    /// If there are no trees, or they do not all have the same taxa.
    pub fn build(&self, trees: &[Tree]) -> Result<Tree, Error> {
        let taxa = common_taxa(trees)?;
        ensure_memory((taxa.len() as u128).pow(2) / 8)?;
        let prints = Fingerprints::new(&taxa, self.rooted);
        let mut groups = HashMap::<u128, Group<'_>>::new();
        for tree in trees {
            for (node, print, _) in prints.of(tree).into_iter().filter(|&(.., trivial)| !trivial) {
                let group = groups.entry(print).or_insert(Group { count: 1, tree, node });
                if !std::ptr::eq(group.tree, tree) {
                    *group = Group { count: group.count + 1, tree, node };
                }
            }
        }
        let needed = match self.rule {
            ConsensusRule::Strict => trees.len(),
            ConsensusRule::Majority => trees.len() / 2 + 1,
            ConsensusRule::Extended => 1,
        };
        let mut by_count = BTreeMap::<usize, Vec<&Group<'_>>>::new();
        for group in groups.values().filter(|group| group.count >= needed) {
            by_count.entry(group.count).or_default().push(group);
        }
        let mut kept: Vec<(BitVec, usize)> = Vec::new();
        for (count, tied) in by_count.into_iter().rev() {
            let mut sets: Vec<BitVec> =
                tied.iter().map(|group| self.members(group, &taxa)).collect();
            sets.sort_by(|a, b| a.iter_ones().cmp(b.iter_ones()));
            for set in sets {
                if 2 * count > trees.len() || kept.iter().all(|(other, _)| compatible(&set, other))
                {
                    kept.push((set, count));
                }
            }
        }
        nest(&taxa, kept, trees.len())
    }

    /// A group's taxa; for a split, the side without the first name.
    fn members(&self, group: &Group<'_>, taxa: &Taxa) -> BitVec {
        let mut set = bitvec![0; taxa.len()];
        let members = group.tree.leaf_names(group.node).filter_map(|name| taxa.index_of(name));
        members.for_each(|i| set.set(i, true));
        if !self.rooted && set[0] {
            set = !set;
            set.set_uninitialized(false);
        }
        set
    }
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

fn compatible(a: &BitVec, b: &BitVec) -> bool {
    let never = |f: fn(usize, usize) -> usize| {
        a.as_raw_slice().iter().zip(b.as_raw_slice()).all(|(&a, &b)| f(a, b) == 0)
    };
    never(|a, b| a & b) || never(|a, b| a & !b) || never(|a, b| !a & b)
}

/// The tree of compatible sets, built from the smallest up.
fn nest(taxa: &Taxa, mut sets: Vec<(BitVec, usize)>, trees: usize) -> Result<Tree, Error> {
    sets.sort_by_cached_key(|(set, _)| set.count_ones());
    let mut builder = TreeBuilder::new();
    // Each finished subtree waits at its first taxon.
    let mut waiting: Vec<Option<NodeId>> =
        taxa.iter().map(|name| Some(builder.leaf(name))).collect();
    for (set, count) in sets {
        let node = builder.join(set.iter_ones().filter_map(|i| Some((waiting[i].take()?, None))));
        builder.label(node, Some(&format!("{:.0}", 100.0 * count as f64 / trees as f64)));
        waiting[set.first_one().unwrap_or(0)] = Some(node);
    }
    let root = match waiting[..] {
        [Some(only)] => only,
        _ => builder.join(waiting.into_iter().flatten().map(|node| (node, None))),
    };
    builder.build(root)
}
