//! BUILD (Aho, Sagiv, Szymanski and Ullman 1981): a tree that displays all rooted sources, if there
//! is one.

use phylo_core::{NodeId, Taxa, Tree, TreeBuilder, UnionFind};

use super::Source;

/// A clade of the result that is still to be divided: its taxa, and the parts of the sources that
/// lie in it. The parts of one source are together, and are sisters.
#[derive(Default)]
struct Clade {
    taxa: Vec<usize>,
    parts: Vec<(usize, NodeId)>,
}

/// `None` if the sources, read as rooted, contradict each other. It takes O(depth × their size).
pub(super) fn build(sources: &[Source], taxa: &Taxa) -> Option<Tree> {
    let parts = sources.iter().map(|source| source.tree.root()).enumerate().collect();
    let mut clades = vec![Clade { taxa: (0..taxa.len()).collect(), parts }];
    let mut children = Vec::new();
    let mut position = vec![0; taxa.len()];
    while children.len() < clades.len() {
        let at = children.len();
        let mut smaller = Vec::new();
        if clades[at].taxa.len() > 1 {
            smaller = divide(std::mem::take(&mut clades[at]), sources, &mut position)?;
        }
        children.push(clades.len()..clades.len() + smaller.len());
        clades.extend(smaller);
    }

    let (mut builder, mut nodes) = (TreeBuilder::new(), vec![None; clades.len()]);
    for (at, below) in children.into_iter().enumerate().rev() {
        nodes[at] = Some(match clades[at].taxa[..] {
            [taxon] => builder.leaf(&taxa[taxon]),
            _ => builder.join(nodes[below].iter().flatten().map(|&child| (child, None))),
        });
    }
    builder.build(nodes[0]?).ok()
}

/// The groups of taxa that no source keeps together, or `None` if there is only one.
fn divide(clade: Clade, sources: &[Source], position: &mut [usize]) -> Option<Vec<Clade>> {
    // A source that has a single part here says nothing above that part's children.
    let mut parts = Vec::new();
    for own in clade.parts.chunk_by(|a, b| a.0 == b.0) {
        match *own {
            [(source, top)] => {
                parts.extend(sources[source].tree.children(top).iter().map(|&part| (source, part)));
            }
            _ => parts.extend(own),
        }
    }

    for (at, &taxon) in clade.taxa.iter().enumerate() {
        position[taxon] = at;
    }
    let members = |(source, part): (usize, NodeId)| {
        let Source { tree, leaves, .. } = &sources[source];
        leaves[tree.leaves(part)].iter().map(|&taxon| position[taxon])
    };
    let mut links = UnionFind::new(clade.taxa.len());
    for &part in &parts {
        links.link_all(members(part));
    }

    let (mut smaller, mut number) = (Vec::new(), vec![0; clade.taxa.len()]);
    for group in links.groups() {
        for &member in &group {
            number[member] = smaller.len();
        }
        let taxa = group.into_iter().map(|member| clade.taxa[member]).collect();
        smaller.push(Clade { taxa, parts: Vec::new() });
    }
    for part in parts {
        smaller[number[members(part).next()?]].parts.push(part);
    }
    (smaller.len() > 1).then_some(smaller)
}
