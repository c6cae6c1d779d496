//! Collapsing the weak branches of all gene trees on one scale.

use phylo_core::{NodeId, Tree};

use crate::{Error, Gene, gene::Data};

/// What [`min_support`](crate::Options::min_support) read and did.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct WeakBranches {
    /// The least support that was kept, in percent.
    pub percent: f64,
    /// Where labels have several parts: which was read, from 1, and of how many.
    pub part: Option<[usize; 2]>,
    /// How many branches were collapsed.
    pub collapsed: usize,
    /// The genes with no supports from 0 to 100. They stay as they are.
    pub without_supports: Vec<String>,
}

/// Collapses each gene tree's branches whose support is under `percent`. Of a label such as
/// `82.5/97` it reads `part`, from 1, or by default the last.
pub(super) fn collapse_weak(
    genes: &mut [Gene],
    percent: f64,
    part: Option<usize>,
) -> Result<WeakBranches, Error> {
    let support = |tree: &Tree, node: NodeId| match part {
        Some(part) if tree.supports(node).len() > 1 || part > 1 => {
            *tree.supports(node).get(part - 1)?
        }
        _ => tree.support(node),
    };
    let trees = || genes.iter().filter_map(Gene::as_tree);
    let parts = trees()
        .flat_map(|tree| tree.branches().map(|node| tree.supports(node).len()))
        .fold(1, usize::max);
    if let Some(part) = part.filter(|part| !(1..=parts).contains(part)) {
        return Err(Error::other(format_args!(
            "part {part} of the support labels was asked for, and none has more than {parts}"
        )));
    }
    let supports =
        |tree: &Tree| Vec::from_iter(tree.branches().filter_map(|node| support(tree, node)));
    let is_valid = |own: &Vec<f64>| own.iter().all(|value| (0.0..=100.0).contains(value));
    let top = trees().map(supports).filter(is_valid).flatten().fold(0.0, f64::max);

    let mut found = WeakBranches {
        percent,
        part: (parts > 1).then_some([part.unwrap_or(parts), parts]),
        collapsed: 0,
        without_supports: Vec::new(),
    };
    for gene in genes {
        let own = gene.as_tree().map(supports).filter(|own| !own.is_empty() && is_valid(own));
        let Some((tree, own)) = gene.as_tree().zip(own).filter(|_| top > 0.0) else {
            found.without_supports.push(gene.name.clone());
            continue;
        };
        // Beside percentages, a tree of only 0s and 1s is very weak, but one with fractions up to 1
        // has probabilities.
        let has_fractions = own.iter().any(|value| value.fract() > 0.0);
        let is_probability = top <= 1.0 || has_fractions && own.iter().all(|&value| value <= 1.0);
        let least = if is_probability { percent / 100.0 } else { percent };
        let tree = tree.unrooted();
        let firm = tree.collapse(|node| support(&tree, node).is_some_and(|own| own < least));
        found.collapsed += tree.node_count() - firm.node_count();
        gene.data = Data::Tree(firm).into();
    }
    Ok(found)
}
