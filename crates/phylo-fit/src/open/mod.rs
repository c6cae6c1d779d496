mod center;
mod links;
mod result;
mod ties;
mod unfixed;

pub(crate) use center::center_sliding_nodes;
use phylo_core::{DistanceMatrix, Float, Taxa, Topology, Tree, ensure_memory};
use rayon::prelude::*;
pub use result::{Cause, Determination, OpenBranch};

use self::{links::Links, ties::Ties, unfixed::Unfixed};
use crate::{
    Error, farthest,
    pairs::Pairs,
    residual::{Residual, relax},
};

/// A branch under this share of the length of the tree, or of a window, is rounding error.
const NO_LENGTH: f64 = 1e-9;
/// Leaves whose residuals give σ². That is within a few percent, for a small share of the pairs.
const NOISE_ROWS: usize = 32;
/// Passes over the lengths before rivals are judged. Each window fits its own again.
const SWEEPS: usize = 3;
/// Above this many taxa, those passes cost more than the rest of the check. They are then left out
/// if the paths are already within this share of the distances.
const ALWAYS_FITTED: usize = 500;
const CLOSE_FIT: f64 = 0.15;

/// Above this many taxa, [`determination`] fits no rival trees: that is cubic on a ladder, and
/// would take minutes.
pub const RIVALS_UP_TO: usize = 10_000;
/// A smaller tree is checked on the calling thread.
const PARALLEL_FROM: usize = 200;
/// A subtree with more slides finds them again in its turn, so that memory stays linear.
const HELD_SLIDES: usize = 16;

/// Says whether the known distances determine a tree, and if not, which branches they leave open.
///
/// Three tests are made, from cheap to dear.
///
/// 1. **A triplet cover.** If each inner node has a leaf in each of its three directions with all
///    three distances known, and the lengths are positive, those distances determine the tree
///    (Grünewald, Huber, Moulton and Steel 2018, <https://doi.org/10.48550/arXiv.1707.07908>).
/// 2. **Unfixed lengths.** A branch is open if its length takes part in the null space of X, the
///    matrix of which branches lie on which known pair's path.
/// 3. **Rivals.** A branch is open if a hole lets a nearby tree, or one with a subtree moved, do
///    without it and fit as well: to within three standard errors, judged from the residuals. This
///    is a search and no proof, so where holes are many it can miss a rival.
///
/// This is about holes, and not about noise. A short branch whose four sides have all been compared
/// is never open, however weak; [`quartet_support`](crate::quartet_support) measures that. Nor does
/// a certificate say that the distances are right.
///
/// The matrix may have more taxa than the tree. `variances` are as in
/// [`fit_lengths`](crate::fit_lengths). The root is ignored.
///
/// # Cost
///
/// O(n²), and O(n × the size of its subtrees) for each branch in doubt, in at most 17n² bytes. Test
/// 2 is cut short if more than 2,000 taxa are tied too loosely to move together, and test 3 is left
/// out above 10,000 taxa or when memory is short. The result says so.
///
/// ```
/// let tree: phylo_fit::phylo_core::Tree = "((a:1,b:2):1,c:1,(d:3,e:1):2);".parse()?;
/// let mut distances = tree.path_lengths()?;
/// distances.set(0, 4, None)?;
/// assert!(phylo_fit::determination(&tree, &distances, None)?.is_certified);
///
/// distances.set(0, 1, None)?;
/// let found = phylo_fit::determination(&tree, &distances, None)?;
/// assert_eq!(found.open[0].missing_pair, ["a", "b"]);
/// assert_eq!(found.collapse(&tree).to_string(), "(a:2,b:3,c:1,(d:3,e:1):2);");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If a leaf is not in a matrix, or a known distance has no variance.
pub fn determination<T: Float>(
    tree: &Tree,
    distances: &DistanceMatrix<T>,
    variances: Option<&DistanceMatrix<T>>,
) -> Result<Determination, Error> {
    let taxa = Taxa::union([tree.taxa()]);
    let pairs = Pairs::new(&taxa, distances, variances)?;
    let mut topology = Topology::from_tree(tree, 0.0);
    let has_triplet_cover = Links::new(&topology, &pairs).has_triplet_cover();
    let can_fit = taxa.len() <= RIVALS_UP_TO;
    ensure_memory(if can_fit { Pairs::bytes(taxa.len()) } else { 0 })?;
    let holes_are_farthest = farthest::ceiling(&pairs, None).is_some();
    // With a cover, or in a large tree that fits, a method's own lengths are close enough.
    let fits_well = || {
        taxa.len() > ALWAYS_FITTED
            && Residual::from_rows(&topology, &pairs, NOISE_ROWS).relative_noise() < CLOSE_FIT
    };
    if taxa.len() > 3 && can_fit && !(tree.has_lengths() && (has_triplet_cover || fits_well())) {
        relax(&mut topology, &pairs, SWEEPS);
    }
    let total: f64 = topology.edges().map(|edge| topology.length(edge).abs()).sum();
    let inner = || topology.edges().filter(|&edge| topology.is_inner(edge));
    let is_empty = |edge: usize| topology.length(edge) <= NO_LENGTH * total;

    let mut found = vec![None; topology.edges().len()];
    let mut tested_lengths = true;
    if !has_triplet_cover {
        let unfixed = Unfixed::new(&topology, &pairs);
        tested_lengths = unfixed.is_whole;
        for edge in inner() {
            found[edge] = unfixed.settling_pair(edge).map(|pair| (Cause::UnfixedLength, pair));
        }
    }
    if pairs.has_holes() && taxa.len() > 3 {
        let links = Links::new(&topology, &pairs);
        let rivals = if can_fit {
            let in_doubt = |&edge: &usize| {
                found[edge].is_some()
                    || links.unlinked_pair(edge).is_some()
                    || is_empty(edge) && links.has_unlinked_around(edge, ties::TIPS)
            };
            rivals(&topology, &pairs, &links, inner().filter(in_doubt).collect())
        } else {
            let unlinked = |edge| topology.is_inner(edge).then(|| links.unlinked_pair(edge))?;
            topology.edges().map(unlinked).collect()
        };
        for (found, rival) in found.iter_mut().zip(rivals) {
            *found = found.or(rival.map(|pair| (Cause::Rival, pair)));
        }
    }

    let edges = topology.edges_above(tree);
    let mut is_in_tree = vec![false; found.len()];
    let mut open = Vec::new();
    for (node, edge) in tree.nodes().zip(edges).filter_map(|(node, edge)| Some((node, edge?))) {
        is_in_tree[edge] = true;
        if let Some((cause, [i, j])) = found[edge].take() {
            let missing_pair = [i.min(j), i.max(j)].map(|leaf| taxa[leaf].into());
            open.push(OpenBranch { node, cause, missing_pair });
        }
    }
    let is_resolved = inner().all(|edge| is_in_tree[edge] && !is_empty(edge));
    Ok(Determination {
        has_triplet_cover,
        is_certified: has_triplet_cover && is_resolved && open.is_empty(),
        open,
        tested_lengths,
        tested_rivals: can_fit || !pairs.has_holes(),
        holes_are_farthest,
        tree: tree.clone(),
    })
}

/// For each edge that some rival lacks, a missing pair. The search sets out from `in_doubt`.
fn rivals(
    tree: &Topology,
    pairs: &Pairs<'_>,
    links: &Links<'_>,
    in_doubt: Vec<usize>,
) -> Vec<Option<[usize; 2]>> {
    let mut ties = Ties::new(tree, pairs, Residual::from_rows(tree, pairs, NOISE_ROWS).noise);
    // The dear parts read nothing that was found, so they go first, side by side.
    let at_once = if tree.leaf_count() < PARALLEL_FROM { usize::MAX } else { 1 };
    let walks: Vec<_> =
        in_doubt.par_iter().with_min_len(at_once).map(|&edge| ties.walk_from(edge)).collect();
    for (edge, pair) in walks.into_iter().flatten() {
        ties.found[edge].get_or_insert(pair);
    }
    let hanging = tree.edges().flat_map(|stem| tree.ends(stem).map(|joint| [stem, joint]));
    let hanging: Vec<[usize; 2]> = hanging.filter(|&[_, joint]| !tree.is_leaf(joint)).collect();
    // A subtree that can slide far can take the first step, or has only short ones to take.
    let can_step = |ties: &Ties<'_>, [stem, joint]: [usize; 2]| {
        tree.others(joint, stem).iter().any(|&edge| ties.found[edge].is_some())
    };
    let early = |&own: &[usize; 2]| {
        let may_slide = can_step(&ties, own)
            || links.has_unlinked_nearby(own, |pair, length| ties.is_short(pair, length));
        may_slide.then(|| ties.slides(own))
    };
    let early = |own| early(own).map(|slides| (slides.len() <= HELD_SLIDES).then_some(slides));
    let early: Vec<_> = hanging.par_iter().with_min_len(at_once).map(early).collect();
    for (own, early) in hanging.into_iter().zip(early) {
        let slides = match early {
            Some(Some(slides)) => slides,
            None if !can_step(&ties, own) => continue,
            _ => ties.slides(own),
        };
        for slide in slides {
            ties.take(own, &slide);
        }
    }
    ties.found
}
