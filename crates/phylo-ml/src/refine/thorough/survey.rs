//! One pass over the whole tree, for what regions need of the rest of it: the vectors at their
//! borders, and each site's rate category.

use std::collections::HashMap;

use phylo_core::Topology;
use rayon::prelude::*;

use super::{
    characters::Characters,
    parts::{Part, Parts, by_kind, in_blocks},
    regions::Region,
    repeats::{Census, Column, Detail},
};
use crate::{
    likelihood::{
        vectors::Vectors,
        wide::{Block, Columns, Real, WIDE, WideKernel, masks},
    },
    refine::{
        focus::{Barriers, Edge, Facing, FocusedTree, Step},
        gene::Unseen,
        parameters::Setting,
        score::Scorer,
        slice::Slice,
    },
    simd::with_vectors,
};

/// A pass keeps this many vectors of a part. It needs only those beside the paths between borders.
pub(in crate::refine) const KEPT_VECTORS: usize = 96;

/// A border's edge, and its node that is beyond the region.
type Border = [usize; 2];

/// What lies beyond a border.
struct Beyond<T, const S: usize> {
    /// In every category.
    vector: Vec<Block<T, S>>,
    far: f64,
    /// For each pattern, the likely states; all if it has no data.
    sets: Vec<u32>,
    /// The same as a sequence's codes, in which several states are one code past "any".
    codes: Vec<u8>,
}

impl<T: Real, const S: usize> Beyond<T, S> {
    fn new(vector: Vec<Block<T, S>>, far: f64, blocks: usize, categories: usize) -> Self {
        /// A state that is this far behind the best would take a change more.
        const UNLIKELY: f64 = 0.1;
        /// With no data every value is 1, up to the rounding of many joins.
        const FLAT: f64 = 1.0 - 1e-4;
        let (mut sets, mut codes) = (Vec::new(), Vec::new());
        for pattern in 0..blocks * WIDE {
            let within = |category: usize, share: f64| {
                let values = vector[category * blocks + pattern / WIDE]
                    .values
                    .map(|wide| wide.0[pattern % WIDE].widen());
                let bar = share * values.into_iter().fold(0.0, f64::max);
                (0..S).map(|state| u32::from(values[state] >= bar) << state).sum::<u32>()
            };
            let likely = within(categories / 2, UNLIKELY);
            sets.push(likely);
            codes.push(match likely {
                _ if within(0, FLAT) == (1 << S) - 1 => S as u8,
                _ if likely.is_power_of_two() => likely.trailing_zeros() as u8,
                _ => S as u8 + 1,
            });
        }
        Self { vector, far, sets, codes }
    }
}

/// One part, as the regions see it.
struct Outlook<'a, T, const S: usize> {
    part: &'a Part,
    setting: &'a Setting,
    beyond: HashMap<Border, Beyond<T, S>>,
    weights: Vec<f64>,
    /// Each pattern's share in each category; empty if every one is to be computed in all.
    odds: Vec<f64>,
    detail: Detail,
    arch: pulp::Arch,
}

/// A slice of a region, and which of its part's patterns each of its own is.
struct Cutting {
    slice: Slice,
    patterns: Vec<Option<usize>>,
}

trait View: Send + Sync {
    /// `None` if the part cannot tell one tree of the region from another.
    fn cutting(&self, region: &Region) -> Option<Cutting>;

    fn characters(&self, region: &Region) -> Characters;
}

/// The moves of the focus that visit each border, or one edge if there is none.
struct Route(Vec<(Vec<Step>, Edge, Option<Border>)>);

impl Part {
    fn outlook<'a, T: Real, const S: usize>(
        &'a self,
        (tree, Route(route)): (&Topology, &Route),
        setting: &'a Setting,
        (detail, arch): (Detail, pulp::Arch),
    ) -> Box<dyn View + 'a> {
        let (blocks, categories) = (self.weights.len() / WIDE, setting.model.categories.len());
        let mut outlook = Outlook::<T, S> {
            part: self,
            setting,
            beyond: HashMap::new(),
            weights: self.weights_on(tree, setting, arch),
            odds: vec![1.0; if categories == 1 { self.weights.len() } else { 0 }],
            detail,
            arch,
        };
        let kernel = Box::new(self.kernel::<T, S>(&outlook.weights, &setting.model, arch));
        let mut slice =
            Slice::new(kernel, setting.rate, self.leaves.iter().map(|&leaf| (leaf, 0.0)), tree);
        slice.keep_at_most(KEPT_VECTORS);
        for (steps, _, border) in route {
            slice.turn(steps);
            if let Some((border, (source, far))) =
                border.and_then(|at| Some((at, slice.behind(at[1])?)))
            {
                outlook.beyond.insert(
                    border,
                    Beyond::new(slice.vectors.vector(source), far, blocks, categories),
                );
            }
        }

        let wants_categories =
            detail != Detail::Exact && categories > 1 && self.unseen == Unseen::Nothing;
        let edge = route[route.len() - 1].1;
        if wants_categories && slice.aim(edge) {
            slice.evaluate(edge.length);
            outlook.odds = slice.vectors.category_odds();
        }
        Box::new(outlook)
    }
}

/// The leaves of a region that a part has: each with its row, or with what is beyond it.
struct Leaves<'a, T, const S: usize> {
    sequences: Vec<(usize, &'a [u8])>,
    subtrees: Vec<(usize, &'a Beyond<T, S>)>,
}

impl<T: Real, const S: usize> Outlook<'_, T, S> {
    fn leaves(&self, region: &Region) -> Leaves<'_, T, S> {
        let row = |leaf: usize| self.part.leaves.binary_search(&region.nodes[leaf]).ok();
        Leaves {
            sequences: (0..region.sequences)
                .filter_map(|leaf| Some((leaf, self.part.row(row(leaf)?))))
                .collect(),
            subtrees: region
                .borders()
                .filter_map(|(leaf, border)| Some((leaf, self.beyond.get(&border)?)))
                .collect(),
        }
    }

    fn columns(&self, leaves: &Leaves<'_, T, S>) -> Vec<Vec<Column>> {
        let mut census = Census::new(self.weights.len(), S);
        let sequences = leaves.sequences.iter().map(|&(_, codes)| codes);
        let rows = sequences.chain(leaves.subtrees.iter().map(|(_, beyond)| &beyond.codes[..]));
        with_vectors(
            self.arch,
            #[inline(always)]
            || {
                for row in rows {
                    census.add(row);
                }
            },
        );
        let categories = self.setting.model.categories.len();
        census.columns(&self.weights, (&self.odds, categories), self.detail)
    }

    /// The vector beyond a border, in the runs that `groups` make.
    fn gathered(&self, beyond: &Beyond<T, S>, groups: &[Vec<Column>]) -> Vec<Block<T, S>> {
        let mixed = (0..groups.len() - 1).map(|category| (category, &groups[0]));
        let mut vector = Vec::new();
        for (category, group) in mixed.chain(groups[1..].iter().enumerate()) {
            let blocks = &beyond.vector[category * self.weights.len() / WIDE..];
            for patterns in group.chunks(WIDE) {
                let mut block = Block::<T, S>::unknown();
                for (lane, Column { pattern, .. }) in patterns.iter().enumerate() {
                    let (from, at) = (&blocks[pattern / WIDE], pattern % WIDE);
                    for (values, from) in block.values.iter_mut().zip(&from.values) {
                        values.0[lane] = from.0[at];
                    }
                    block.scale.0[lane] = from.scale.0[at];
                }
                vector.push(block);
            }
        }
        vector
    }
}

impl<T: Real, const S: usize> View for Outlook<'_, T, S> {
    fn cutting(&self, region: &Region) -> Option<Cutting> {
        let leaves = self.leaves(region);
        let groups = self.columns(&leaves);
        let (mut patterns, mut weights) = (Vec::new(), Vec::new());
        for group in &groups {
            patterns.extend(group.iter().map(|column| Some(column.pattern)));
            weights.extend(group.iter().map(|column| column.weight));
            patterns.resize(patterns.len().next_multiple_of(WIDE), None);
            weights.resize(patterns.len(), 0.0);
        }
        if patterns.is_empty() {
            return None;
        }

        let mut codes = Vec::with_capacity(leaves.sequences.len() * patterns.len());
        for (_, row) in &leaves.sequences {
            codes.extend(patterns.iter().map(|pattern| pattern.map_or(S as u8, |at| row[at])));
        }
        let columns = Columns {
            mixed: groups[0].len().div_ceil(WIDE),
            pure: groups[1..].iter().map(|group| group.len().div_ceil(WIDE)).collect(),
            weights: in_blocks(&weights),
            sequences: masks::<S>(&codes, &self.part.sets),
            subtrees: leaves
                .subtrees
                .iter()
                .map(|(_, beyond)| self.gathered(beyond, &groups))
                .collect(),
        };
        let vectors: Box<dyn Vectors> =
            Box::new(WideKernel::<T, S>::new(columns, &self.setting.model, self.arch));
        let sequences = leaves.sequences.iter().map(|&(leaf, _)| (leaf, 0.0));
        let subtrees = leaves.subtrees.iter().map(|&(leaf, beyond)| (leaf, beyond.far));
        let slice = Slice::new(vectors, self.setting.rate, sequences.chain(subtrees), &region.tree);
        Some(Cutting { slice, patterns })
    }

    fn characters(&self, region: &Region) -> Characters {
        let Leaves { sequences, subtrees } = self.leaves(region);
        let subtrees: Vec<_> =
            subtrees.iter().map(|&(leaf, beyond)| (leaf, &beyond.sets[..])).collect();
        Characters::new(self.part, &sequences, &subtrees)
    }
}

/// Where a slice's patterns come from: the part, and the pattern there, unless it is padding.
pub(super) type Origin = (usize, Vec<Option<usize>>);

pub(super) struct Survey<'a> {
    views: Vec<Box<dyn View + 'a>>,
    /// With the key of all that is beyond each border, by the border's node.
    barriers: Option<Barriers>,
    keys: HashMap<Border, u128>,
}

impl<'a> Survey<'a> {
    pub(super) fn new(
        parts: &'a Parts,
        (tree, settings): (&Topology, &'a [Setting]),
        regions: &[Region],
        barriers: Option<&Barriers>,
        detail: Detail,
    ) -> Self {
        let mut turn = vec![0; tree.edges().len()];
        for (at, (edge, _)) in tree.tour().into_iter().enumerate() {
            turn[edge] = at;
        }
        let mut borders: Vec<Option<Border>> =
            regions.iter().flat_map(Region::borders).map(|(_, border)| Some(border)).collect();
        borders.sort_by_key(|border| border.map(|[edge, _]| turn[edge]));
        borders.resize(borders.len().max(1), None);

        let (mut facing, mut keys) = (Facing::new(tree, barriers.cloned()), HashMap::new());
        let mut route = Vec::new();
        for border in borders {
            let (mut steps, edge) = (Vec::new(), border.map_or(0, |[edge, _]| edge));
            facing.turn(tree, edge, &mut steps);
            keys.extend(border.and_then(|at| Some((at, facing.key(at[1])?))));
            route.push((steps, Edge { ends: tree.ends(edge), length: tree.length(edge) }, border));
        }
        let route = Route(route);
        let view = |part: &'a Part| {
            by_kind!(
                part,
                part.is_heavy,
                part.outlook((tree, &route), &settings[part.gene], (detail, parts.arch))
            )
        };
        let views = parts.parts.par_iter().with_max_len(1).map(view).collect();
        Self { views, barriers: barriers.cloned(), keys }
    }

    pub(super) fn barriers(&self, region: &Region) -> Option<Barriers> {
        let Barriers { locks, keys } = self.barriers.as_ref()?;
        let sequences = region.nodes[..region.sequences].iter().map(|&leaf| keys[leaf]);
        let keys = sequences.chain(region.borders().map(|(_, border)| self.keys[&border]));
        Some(Barriers { locks: locks.clone(), keys: keys.collect() })
    }

    /// The region's scorer, with its vectors within `memory`.
    pub(super) fn scorer(&self, region: &Region, memory: usize) -> (Scorer, Vec<Origin>) {
        let cutting = |part: usize| {
            let Cutting { slice, patterns } = self.views[part].cutting(region)?;
            Some((slice, (part, patterns)))
        };
        let (slices, origins) = (0..self.views.len()).into_par_iter().filter_map(cutting).unzip();
        let tree = FocusedTree::new(region.tree.clone(), self.barriers(region));
        (Scorer::new(tree, slices, memory), origins)
    }

    pub(super) fn characters(&self, region: &Region) -> Vec<Characters> {
        self.views.par_iter().map(|view| view.characters(region)).collect()
    }
}
