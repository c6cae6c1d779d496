//! Collapsing the weak branches of all gene trees on one scale.

use phylo_core::{NodeId, Tree};

use crate::{Error, Gene};

/// What [`collapse_weak`] read.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SupportScale {
    /// A full support: 100 if any is over 1, and else 1.
    pub full: f64,
    /// Where labels have several parts: which was read, from 1, and of how many.
    pub part: Option<[usize; 2]>,
    /// How many branches were collapsed.
    pub collapsed: usize,
    /// The genes with no supports from 0 to 100. They stay as they are.
    pub without_supports: Vec<String>,
    /// On a scale of 100, the genes that have none over 1, and so may be on another.
    pub doubtful: Vec<String>,
}

/// Collapses each gene tree's branches whose [support](Tree::support) is under `least`, a share
/// from 0 to 1. The scale is settled once for all the genes. Of a label such as `82.5/97` it reads
/// `part`, from 1, or by default the last.
///
/// ```
/// use phylo_supertree::{Gene, collapse_weak};
///
/// let mut genes =
///     ["((a,c)1,b,d);", "((a,b)99,c,d);"].map(|text| Gene::tree(text, text.parse().unwrap()));
/// assert_eq!(collapse_weak(&mut genes, 0.5, None)?.full, 100.0);
/// assert_eq!(genes[0].as_tree().unwrap().to_string(), "(a,c,b,d);");
/// # Ok::<(), phylo_supertree::Error>(())
/// ```
///
/// # Errors
/// If no label has that part.
pub fn collapse_weak(
    genes: &mut [Gene],
    least: f64,
    part: Option<usize>,
) -> Result<SupportScale, Error> {
    let support = |tree: &Tree, node: NodeId| match part.zip(tree.label(node)) {
        Some((part, label)) if label.contains('/') || part > 1 => {
            label.split('/').nth(part.checked_sub(1)?)?.trim().parse().ok()
        }
        _ => tree.support(node),
    };
    let highest = |gene: &Gene| {
        let tree = gene.as_tree()?;
        let supports = || tree.branches().filter_map(|node| support(tree, node));
        supports().reduce(f64::max).filter(|_| supports().all(|own| (0.0..=100.0).contains(&own)))
    };
    let highest: Vec<Option<f64>> = genes.iter().map(highest).collect();
    let top = highest.iter().flatten().copied().fold(0.0, f64::max);
    let most_parts = |tree: &Tree| {
        let labels =
            tree.branches().filter(|&node| !tree.is_leaf(node)).filter_map(|node| tree.label(node));
        labels.map(|label| label.split('/').count()).max()
    };
    let parts = genes.iter().filter_map(Gene::as_tree).filter_map(most_parts).max().unwrap_or(1);
    if let Some(part) = part.filter(|part| !(1..=parts).contains(part)) {
        return Err(Error::other(format_args!(
            "--support-part is {part}, and no label has more than {parts}"
        )));
    }

    let mut scale = SupportScale {
        full: if top > 1.0 { 100.0 } else { 1.0 },
        part: (parts > 1).then_some([part.unwrap_or(parts), parts]),
        collapsed: 0,
        without_supports: Vec::new(),
        doubtful: Vec::new(),
    };
    for (gene, highest) in genes.iter_mut().zip(highest) {
        let Some((tree, highest)) =
            gene.as_tree().map(Tree::unrooted).zip(highest).filter(|_| top > 0.0)
        else {
            scale.without_supports.push(gene.name.clone());
            continue;
        };
        let firm =
            tree.collapse(|node| support(&tree, node).is_some_and(|own| own / scale.full < least));
        scale.collapsed += tree.node_count() - firm.node_count();
        scale.doubtful.extend((top > 1.0 && highest <= 1.0).then(|| gene.name.clone()));
        gene.data = crate::gene::Data::Tree(firm).into();
    }
    Ok(scale)
}
