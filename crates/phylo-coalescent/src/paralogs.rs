//! Gene families: telling paralogs from individuals, and cutting a family into orthologs.

use std::collections::{BTreeMap, HashSet};

use bitvec::vec::BitVec;
use phylo_core::{NodeId, Topology, Tree};

use crate::GeneTree;

/// Whether the copies of a species in these genes seem to be paralogs, and not individuals.
///
/// Individuals are nearer to each other than to other species, and a species has about as many in
/// each gene. So copies count as paralogs if, in edges, they are farther apart than species are; or
/// if they are not much nearer, and their number varies as births and deaths would have it; or if
/// they are farther apart than each is from its neighboring species, as when one clade was doubled.
///
/// ```
/// use phylo_coalescent::{
///     GeneTree, have_paralogs,
///     phylo_core::{Species, Tree},
/// };
///
/// let species = Species::new(["a1", "a2", "b1", "b2"].map(|name| (name, &name[..1])))?;
/// let gene = |tree| [GeneTree::new(tree).species(species.clone())];
/// let trees: [Tree; 2] = ["((a1,b1),c,(a2,b2));".parse()?, "((a1,a2),c,(b1,b2));".parse()?];
/// assert!(have_paralogs(&gene(&trees[0])) && !have_paralogs(&gene(&trees[1])));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn have_paralogs(genes: &[GeneTree<'_>]) -> bool {
    /// Copies that are this much nearer than species do no harm when averaged, whatever they are.
    const NEAR: f64 = 0.5;
    /// Extra copies have a variance over their mean of under 1 if some individuals fail at random,
    /// and over 1 if each copy can give birth to more.
    const DISPERSED: f64 = 0.9;
    /// Lineage sorting brings individuals as far apart as neighbors at most, and this leaves room
    /// for noise. A doubled clade of four species has 1.2 to 1.5.
    const BEYOND_NEIGHBORS: f64 = 1.15;

    let (mut within, mut between, mut beside) = (0.0, 0.0, [0.0; 2]);
    // Each is from an earlier gene, since a gene's own would be nearest by choice.
    let mut neighbors = BTreeMap::<&str, &str>::new();
    // For each species: its genes, and the sum and the squares of its extra copies there.
    let mut extra = BTreeMap::<&str, [f64; 3]>::new();
    for gene in genes {
        let mut copies = BTreeMap::<&str, Vec<usize>>::new();
        for (leaf, name) in gene.tree.taxa().iter().enumerate() {
            copies.entry(gene.species.of(name)).or_default().push(leaf);
        }
        let all = Vec::from_iter(0..gene.tree.taxa().len());
        let usual = (copies.len() < all.len()).then(|| mean_edges(gene.tree, &all));
        for (&name, leaves) in &copies {
            let (more, sums) = (leaves.len() as f64 - 1.0, extra.entry(name).or_default());
            *sums = [sums[0] + 1.0, sums[1] + more, sums[2] + more * more];
            if let Some(usual) = usual.filter(|_| leaves.len() > 1) {
                let own = mean_edges(gene.tree, leaves);
                (within, between) = (within + own, between + usual);
                if let Some(others) = neighbors.get(name).and_then(|other| copies.get(other)) {
                    beside = [
                        beside[0] + own,
                        beside[1] + mean_edges_between(gene.tree, [leaves, others]),
                    ];
                }
                neighbors.extend(neighbor(gene, leaves).map(|other| (name, other)));
            }
        }
    }
    let (mut variances, mut means) = (0.0, 0.0);
    for &[genes, sum, squares] in extra.values().filter(|sums| sums[0] > 1.0) {
        variances += (squares - sum * sum / genes) / (genes - 1.0);
        means += sum / genes;
    }
    within > between
        || within > NEAR * between && variances > DISPERSED * means
        || beside[0] > BEYOND_NEIGHBORS * beside[1]
}

/// The first other species by name, in the smallest clade that has one and the first of `copies`.
fn neighbor<'a>(gene: &'a GeneTree<'_>, copies: &[usize]) -> Option<&'a str> {
    let names = gene.tree.taxa();
    let first = copies.iter().map(|&leaf| &names[leaf]).min()?;
    gene.tree.ancestors(gene.tree.leaf(first)?).find_map(|node| {
        let others = gene.tree.leaves(node).filter(|leaf| copies.binary_search(leaf).is_err());
        others.map(|leaf| gene.species.of(&names[leaf])).min()
    })
}

/// The mean number of edges from one set of leaves to the other.
fn mean_edges_between(tree: &Tree, [a, b]: [&[usize]; 2]) -> f64 {
    let paths = |node| {
        let [k, l] = [a, b].map(|leaves| count_below(tree, node, leaves));
        k * (b.len() - l) + l * (a.len() - k)
    };
    tree.branches().map(paths).sum::<usize>() as f64 / (a.len() * b.len()) as f64
}

/// How many of `leaves`, which ascend, are below a node.
fn count_below(tree: &Tree, node: NodeId, leaves: &[usize]) -> usize {
    let before = |leaf: usize| leaves.partition_point(|&own| own < leaf);
    before(tree.leaves(node).end) - before(tree.leaves(node).start)
}

/// The mean number of edges between two of `leaves`, which ascend. An edge with k of the n below it
/// is on k(n − k) of their paths.
fn mean_edges(tree: &Tree, leaves: &[usize]) -> f64 {
    let below = |node| count_below(tree, node, leaves);
    let paths: usize = tree.branches().map(below).map(|k| k * (leaves.len() - k)).sum();
    2.0 * paths as f64 / (leaves.len() * (leaves.len() - 1)) as f64
}

/// Cuts a gene family into trees with one copy of each species, largest first. Leaves keep their
/// names, and branches their lengths and labels.
///
/// The family is rooted where it needs the fewest duplications and losses, and a node whose two
/// sides share a species is a duplication (Zhang et al. 2020,
/// <https://doi.org/10.1093/molbev/msaa139>). From the leaves up, the smaller side of each is cut
/// off (Willson et al. 2022, <https://doi.org/10.1093/sysbio/syab070>). For n leaves it takes
/// O(n log n + n × species / 64).
///
/// ```
/// use phylo_coalescent::{
///     GeneTree, orthologs,
///     phylo_core::{Species, Tree},
/// };
///
/// let tree: Tree = "(((a1,b1),(a2,b2)),c,d);".parse()?;
/// let species = Species::new(["a1", "a2", "b1", "b2"].map(|name| (name, &name[..1])))?;
/// let parts = orthologs(&GeneTree::new(&tree).species(species));
/// assert_eq!(Vec::from_iter(parts.iter().map(|part| part.taxa().len())), [4, 2]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn orthologs(gene: &GeneTree<'_>) -> Vec<Tree> {
    let (samples, (species, members)) = (gene.tree.taxa(), gene.species.groups(gene.tree.taxa()));
    if species.len() == samples.len() {
        return vec![gene.tree.clone()];
    }
    let names: Vec<&str> = samples.name_order().iter().map(|&at| &samples[at]).collect();
    let mut leaves = vec![BitVec::repeat(false, species.len()); samples.len()];
    for (own, members) in members.iter().enumerate() {
        for &member in members {
            leaves[names.partition_point(|&name| name < &samples[member])].set(own, true);
        }
    }
    let topology = Topology::from_tree(gene.tree, 0.0);
    let mut groups = cut(&topology, best_root(&topology, &leaves), &leaves);
    groups.sort_by_key(|group| std::cmp::Reverse(group.len()));

    // By halves, since each restriction reads the whole of its tree.
    let (mut parts, mut open) = (Vec::new(), vec![(gene.tree.clone(), &groups[..])]);
    while let Some((tree, groups)) = open.pop() {
        if groups.len() == 1 {
            parts.push(tree);
            continue;
        }
        let (first, second) = groups.split_at(groups.len() / 2);
        for half in [second, first] {
            let kept: HashSet<&str> = half.iter().flatten().map(|&leaf| names[leaf]).collect();
            open.extend(tree.restrict(|name| kept.contains(name)).map(|tree| (tree, half)));
        }
    }
    parts
}

/// A rooted part of a family: its species, and its duplications and losses.
#[derive(Clone, Default)]
struct Clade {
    species: BitVec,
    events: usize,
}

impl Clade {
    fn of(a: &Self, b: &Self) -> Self {
        let mut species = a.species.clone();
        species |= &b.species;
        let [first, second, both] = [&a.species, &b.species, &species].map(|set| set.count_ones());
        // A duplication costs one, and one more for each side that has lost some of the species.
        let losses = usize::from(first < both) + usize::from(second < both);
        let own = if first + second > both { 1 + losses } else { 0 };
        Self { species, events: a.events + b.events + own }
    }
}

/// The edge on which a root needs the fewest events.
fn best_root(topology: &Topology, leaves: &[BitVec]) -> usize {
    let side = |edge: usize, node: usize| 2 * edge + usize::from(topology.ends(edge)[1] == node);
    let (tour, mut clades) = (topology.tour(), vec![Clade::default(); 2 * topology.edges().len()]);
    let upward = tour.iter().rev().copied();
    let downward = tour.iter().map(|&(edge, node)| (edge, topology.across(edge, node)));
    for (edge, node) in upward.chain(downward) {
        clades[side(edge, node)] = match leaves.get(node) {
            Some(species) => Clade { species: species.clone(), events: 0 },
            None => {
                let beyond = |next| &clades[side(next, topology.across(next, node))];
                let [a, b] = topology.others(node, edge).map(beyond);
                Clade::of(a, b)
            }
        };
    }
    let events = |&edge: &usize| Clade::of(&clades[2 * edge], &clades[2 * edge + 1]).events;
    topology.edges().min_by_key(events).unwrap_or(0)
}

/// The leaves of each set of orthologs, with the root on this edge.
fn cut(topology: &Topology, root: usize, leaves: &[BitVec]) -> Vec<Vec<usize>> {
    /// All the species at or below a node, and the leaves that are still attached.
    type Below = (BitVec, Vec<usize>);
    let mut groups = Vec::new();
    let mut join = |a: Below, b: Below| {
        let ((mut species, mut kept), (others, smaller)) =
            if a.1.len() >= b.1.len() { (a, b) } else { (b, a) };
        let apart = species.count_ones() + others.count_ones();
        species |= &others;
        if species.count_ones() < apart {
            groups.push(smaller);
        } else {
            kept.extend(smaller);
        }
        (species, kept)
    };
    let mut below = vec![Below::default(); topology.node_count()];
    for end in topology.ends(root) {
        for (edge, node) in topology.subtree(root, end).into_iter().rev() {
            below[node] = match leaves.get(node) {
                Some(species) => (species.clone(), vec![node]),
                None => {
                    let take = |next| std::mem::take(&mut below[topology.across(next, node)]);
                    let [a, b] = topology.others(node, edge).map(take);
                    join(a, b)
                }
            };
        }
    }
    let [a, b] = topology.ends(root).map(|end| std::mem::take(&mut below[end]));
    let (_, last) = join(a, b);
    groups.push(last);
    groups
}
