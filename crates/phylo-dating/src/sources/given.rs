//! Adding to a user's tree the taxa that it lacks.

use std::collections::BTreeMap;

use phylo_core::{Taxa, Tree, TreeBuilder};

use super::{DatedSupertree, heights};
use crate::Error;

/// A rooted tree that can grow.
struct Growing<'a> {
    parents: Vec<Option<usize>>,
    ages: Vec<f64>,
    leaves: BTreeMap<&'a str, usize>,
}

impl<'a> Growing<'a> {
    /// Hangs `name` from the lineage of `relative`, at `age`.
    fn hang(&mut self, name: &'a str, relative: usize, age: f64) {
        let mut below = relative;
        while let Some(parent) = self.parents[below].filter(|&parent| self.ages[parent] < age) {
            below = parent;
        }
        let fork = self.parents.len();
        self.parents.extend([self.parents[below], Some(fork)]);
        self.ages.extend([age, 0.0]);
        self.parents[below] = Some(fork);
        self.leaves.insert(name, fork + 1);
    }

    /// The age at which `name` first meets a taxon of this tree in `source`, and that taxon.
    fn nearest(&self, name: &str, (source, heights): &(&Tree, Vec<f64>)) -> Option<(f64, usize)> {
        source.ancestors(source.leaf(name)?).find_map(|node| {
            let relative =
                source.leaf_names(node).filter(|other| self.leaves.contains_key(other)).min()?;
            Some((heights[node.index()], self.leaves[relative]))
        })
    }

    fn into_tree(self) -> Result<Tree, Error> {
        let (mut builder, mut children) =
            (TreeBuilder::new(), vec![Vec::new(); self.parents.len()]);
        let mut waiting = vec![0; self.parents.len()];
        for &parent in self.parents.iter().flatten() {
            waiting[parent] += 1;
        }
        let mut done =
            Vec::from_iter(self.leaves.iter().map(|(&name, &at)| (at, builder.leaf(name))));
        while let Some((at, node)) = done.pop() {
            let Some(parent) = self.parents[at] else { return Ok(builder.build(node)?.sorted()) };
            children[parent].push((node, None));
            if children[parent].len() == waiting[parent] {
                done.push((parent, builder.join(children[parent].drain(..))));
            }
        }
        Err(Error::NoCommonTaxa)
    }
}

/// `None` if it lacks none.
pub(super) fn with_missing_taxa(
    DatedSupertree { tree, ages, .. }: &DatedSupertree,
    sources: &[&Tree],
) -> Result<Option<Tree>, Error> {
    let all = Taxa::union(sources.iter().map(|source| source.taxa()));
    let mut missing = Vec::from_iter(all.iter().filter(|name| !tree.taxa().contains(name)));
    if missing.is_empty() {
        return Ok(None);
    }
    let sources = sources
        .iter()
        .map(|&source| Ok((source, heights(source)?)))
        .collect::<Result<Vec<_>, Error>>()?;
    let mut growing = Growing {
        parents: tree.nodes().map(|node| Some(tree.parent(node)?.index())).collect(),
        ages: ages.iter().map(|own| own.age).collect(),
        leaves: tree
            .nodes()
            .filter_map(|node| Some((&tree.taxa()[tree.leaf_position(node)?], node.index())))
            .collect(),
    };
    while !missing.is_empty() {
        let before = missing.len();
        missing.retain(|name| {
            let nearest = sources
                .iter()
                .filter_map(|source| growing.nearest(name, source))
                .min_by(|a, b| a.0.total_cmp(&b.0));
            nearest.map(|(age, relative)| growing.hang(name, relative, age)).is_none()
        });
        if missing.len() == before {
            return Err(Error::Unlinked(missing[0].into()));
        }
    }
    growing.into_tree().map(Some)
}
