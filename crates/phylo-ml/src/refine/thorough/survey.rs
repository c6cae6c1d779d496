//! One pass over the whole tree, for what regions need of the rest of it: the vectors at their
//! borders, and each site's rate category.

use std::collections::HashMap;

use phylo_core::Topology;
use rayon::prelude::*;

use super::{
    characters::Characters,
    parts::{Part, Parts, by_kind, in_blocks},
    regions::Region,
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
};

/// A pass keeps this many vectors of a part. It needs only those beside the paths between borders.
pub(in crate::refine) const KEPT_VECTORS: usize = 96;

/// A site is searched in one category if the others have less than this share of its likelihood.
/// One change more or fewer shifts those odds by the ratio of two rates, some fivefold, so a move's
/// gain is then off by about what a move must gain.
const DOUBT: f64 = 0.003;

/// A border's edge, and its node that is beyond the region.
type Border = [usize; 2];

/// What lies beyond a border.
struct Beyond<T, const S: usize> {
    /// In every category.
    vector: Vec<Block<T, S>>,
    far: f64,
    /// For each pattern, the likely states; all if it has no data.
    sets: Vec<u32>,
    has_data: Vec<bool>,
}

impl<T: Real, const S: usize> Beyond<T, S> {
    fn new(vector: Vec<Block<T, S>>, far: f64, blocks: usize, categories: usize) -> Self {
        /// A state that is this far behind the best would take a change more.
        const UNLIKELY: f64 = 0.1;
        /// With no data every value is 1, up to the rounding of many joins.
        const FLAT: f64 = 1.0 - 1e-4;
        let (mut sets, mut has_data) = (Vec::new(), Vec::new());
        for pattern in 0..blocks * WIDE {
            let within = |category: usize, share: f64| {
                let values = vector[category * blocks + pattern / WIDE]
                    .values
                    .map(|wide| wide.0[pattern % WIDE].widen());
                let bar = share * values.into_iter().fold(0.0, f64::max);
                (0..S).map(|state| u32::from(values[state] >= bar) << state).sum::<u32>()
            };
            sets.push(within(categories / 2, UNLIKELY));
            has_data.push(within(0, FLAT) != (1 << S) - 1);
        }
        Self { vector, far, sets, has_data }
    }
}

/// One part, as the regions see it.
struct Outlook<'a, T, const S: usize> {
    part: &'a Part,
    setting: &'a Setting,
    beyond: HashMap<Border, Beyond<T, S>>,
    weights: Vec<f64>,
    /// The one category of each pattern, if it is searched in one.
    categories: Vec<Option<usize>>,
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
        (is_rough, arch): (bool, pulp::Arch),
    ) -> Box<dyn View + 'a> {
        let (blocks, categories) = (self.weights.len() / WIDE, setting.model.categories.len());
        let mut outlook = Outlook::<T, S> {
            part: self,
            setting,
            beyond: HashMap::new(),
            weights: self.weights_on(tree, setting, arch),
            categories: vec![(categories == 1).then_some(0); self.weights.len()],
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

        let wants_categories = is_rough && categories > 1 && self.unseen == Unseen::Nothing;
        let edge = route[route.len() - 1].1;
        if wants_categories && slice.aim(edge) {
            slice.evaluate(edge.length);
            outlook.categories = slice.vectors.sure_categories(DOUBT);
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

    /// The patterns at which two leaves or more have data: first those that are searched in every
    /// category, and then those of each one.
    fn telling_patterns(&self, leaves: &Leaves<'_, T, S>) -> Vec<Vec<usize>> {
        let mut present = vec![0_u8; self.weights.len()];
        for (_, codes) in &leaves.sequences {
            for (count, &code) in present.iter_mut().zip(*codes) {
                *count = count.saturating_add(u8::from(code != S as u8));
            }
        }
        for (_, beyond) in &leaves.subtrees {
            for (count, &has_data) in present.iter_mut().zip(&beyond.has_data) {
                *count = count.saturating_add(u8::from(has_data));
            }
        }
        let mut groups = vec![Vec::new(); 1 + self.setting.model.categories.len()];
        for pattern in (0..present.len()).filter(|&at| present[at] > 1 && self.weights[at] > 0.0) {
            groups[self.categories[pattern].map_or(0, |category| 1 + category)].push(pattern);
        }
        groups
    }

    /// The vector beyond a border, in the runs that `groups` make.
    fn gathered(&self, beyond: &Beyond<T, S>, groups: &[Vec<usize>]) -> Vec<Block<T, S>> {
        let mixed = (0..groups.len() - 1).map(|category| (category, &groups[0]));
        let mut vector = Vec::new();
        for (category, group) in mixed.chain(groups[1..].iter().enumerate()) {
            let blocks = &beyond.vector[category * self.weights.len() / WIDE..];
            for patterns in group.chunks(WIDE) {
                let mut block = Block::<T, S>::unknown();
                for (lane, pattern) in patterns.iter().enumerate() {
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
        let groups = self.telling_patterns(&leaves);
        let mut patterns: Vec<Option<usize>> = Vec::new();
        for group in &groups {
            patterns.extend(group.iter().copied().map(Some));
            patterns.resize(patterns.len().next_multiple_of(WIDE), None);
        }
        if patterns.is_empty() {
            return None;
        }

        let mut codes = Vec::with_capacity(leaves.sequences.len() * patterns.len());
        for (_, row) in &leaves.sequences {
            codes.extend(patterns.iter().map(|pattern| pattern.map_or(S as u8, |at| row[at])));
        }
        let weights = patterns.iter().map(|pattern| pattern.map_or(0.0, |at| self.weights[at]));
        let columns = Columns {
            mixed: groups[0].len().div_ceil(WIDE),
            pure: groups[1..].iter().map(|group| group.len().div_ceil(WIDE)).collect(),
            weights: in_blocks(&Vec::from_iter(weights)),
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
    /// If it `is_rough`, sites that are sure of their category are computed in that one alone.
    pub(super) fn new(
        parts: &'a Parts,
        (tree, settings): (&Topology, &'a [Setting]),
        regions: &[Region],
        barriers: Option<&Barriers>,
        is_rough: bool,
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
                part.outlook((tree, &route), &settings[part.gene], (is_rough, parts.arch))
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
