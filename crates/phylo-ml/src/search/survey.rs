//! One pass over the whole tree, for what sectors need of the rest of it: the CLVs at their
//! borders, and each site's rate category.

use std::collections::HashMap;

use phylo_core::Topology;
use rayon::prelude::*;

use super::{
    characters::Characters,
    chunks::{Chunk, Chunks, Role},
    clvs::ChunkClvs,
    focus::{Barriers, Edge, Facing, FocusedTree, Step},
    gene::GeneModel,
    repeats::{Census, Column, Detail},
    score::Scorer,
    sectors::Sector,
};
use crate::kernel::{
    Block, Clvs, Columns, Kernel, Real, WIDE, by_kind, in_blocks, masks, vectorized,
};

/// A pass keeps this many CLVs of a chunk. It needs only those beside the paths between borders.
pub(crate) const KEPT_CLVS: usize = 96;

/// A border's edge, and its node that is beyond the sector.
type Border = [usize; 2];

/// What lies beyond a border.
struct Beyond<T, const S: usize> {
    /// In every category.
    clv: Vec<Block<T, S>>,
    far: f64,
    /// For each pattern, the likely states; all if it has no data.
    sets: Vec<u32>,
    /// The same as a sequence's codes, in which several states are one code past "any".
    codes: Vec<u8>,
}

impl<T: Real, const S: usize> Beyond<T, S> {
    fn new(clv: Vec<Block<T, S>>, far: f64, blocks: usize, categories: usize) -> Self {
        /// A state that is this far behind the best would take a change more.
        const UNLIKELY: f64 = 0.1;
        /// With no data every value is 1, up to the rounding of many joins.
        const FLAT: f64 = 1.0 - 1e-4;
        let (mut sets, mut codes) = (Vec::new(), Vec::new());
        for pattern in 0..blocks * WIDE {
            let within = |category: usize, share: f64| {
                let values = clv[category * blocks + pattern / WIDE]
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
        Self { clv, far, sets, codes }
    }
}

/// One chunk, as the sectors see it.
struct Outlook<'a, T, const S: usize> {
    chunk: &'a Chunk,
    fitted: &'a GeneModel,
    beyond: HashMap<Border, Beyond<T, S>>,
    weights: Vec<f64>,
    /// Each pattern's share in each category; empty if every one is to be computed in all.
    odds: Vec<f64>,
    detail: Detail,
    arch: pulp::Arch,
}

/// A chunk of a sector, and which of its chunk's patterns each of its own is.
struct Cutting {
    chunk: ChunkClvs,
    patterns: Vec<Option<usize>>,
}

trait View: Send + Sync {
    /// `None` if the chunk cannot tell one tree of the sector from another.
    fn cutting(&self, sector: &Sector) -> Option<Cutting>;

    fn characters(&self, sector: &Sector) -> Characters;
}

/// The moves of the focus that visit each border, or one edge if there is none.
struct Route(Vec<(Vec<Step>, Edge, Option<Border>)>);

impl Chunk {
    fn outlook<'a, T: Real, const S: usize>(
        &'a self,
        (tree, Route(route)): (&Topology, &Route),
        fitted: &'a GeneModel,
        (detail, arch): (Detail, pulp::Arch),
    ) -> Box<dyn View + 'a> {
        let (blocks, categories) = (self.weights.len() / WIDE, fitted.model.categories.len());
        let mut outlook = Outlook::<T, S> {
            chunk: self,
            fitted,
            beyond: HashMap::new(),
            weights: self.weights_on(tree, fitted, arch),
            odds: vec![1.0; if categories == 1 { self.weights.len() } else { 0 }],
            detail,
            arch,
        };
        let kernel = Box::new(self.kernel::<T, S>(&outlook.weights, &fitted.model, arch));
        let mut chunk =
            ChunkClvs::new(kernel, fitted.rate, self.leaves.iter().map(|&leaf| (leaf, 0.0)), tree);
        chunk.keep_at_most(KEPT_CLVS);
        for (steps, _, border) in route {
            chunk.turn(steps);
            if let Some((border, (source, far))) =
                border.and_then(|at| Some((at, chunk.behind(at[1])?)))
            {
                outlook
                    .beyond
                    .insert(border, Beyond::new(chunk.kernel.clv(source), far, blocks, categories));
            }
        }

        let wants_categories =
            detail != Detail::Exact && categories > 1 && self.role == Role::Observed;
        let edge = route[route.len() - 1].1;
        if wants_categories && chunk.aim(edge) {
            chunk.evaluate(edge.length);
            outlook.odds = chunk.kernel.category_odds();
        }
        Box::new(outlook)
    }
}

/// The leaves of a sector that a chunk has: each with its row, or with what is beyond it.
struct Leaves<'a, T, const S: usize> {
    sequences: Vec<(usize, &'a [u8])>,
    subtrees: Vec<(usize, &'a Beyond<T, S>)>,
}

impl<T: Real, const S: usize> Outlook<'_, T, S> {
    fn leaves(&self, sector: &Sector) -> Leaves<'_, T, S> {
        let row = |leaf: usize| self.chunk.leaves.binary_search(&sector.nodes[leaf]).ok();
        Leaves {
            sequences: (0..sector.sequences)
                .filter_map(|leaf| Some((leaf, self.chunk.row(row(leaf)?))))
                .collect(),
            subtrees: sector
                .borders()
                .filter_map(|(leaf, border)| Some((leaf, self.beyond.get(&border)?)))
                .collect(),
        }
    }

    fn columns(&self, leaves: &Leaves<'_, T, S>) -> Vec<Vec<Column>> {
        let mut census = Census::new(self.weights.len(), S);
        let sequences = leaves.sequences.iter().map(|&(_, codes)| codes);
        let rows = sequences.chain(leaves.subtrees.iter().map(|(_, beyond)| &beyond.codes[..]));
        vectorized(
            self.arch,
            #[inline(always)]
            || {
                for row in rows {
                    census.add(row);
                }
            },
        );
        let categories = self.fitted.model.categories.len();
        census.columns(&self.weights, (&self.odds, categories), self.detail)
    }

    /// The CLV beyond a border, in the runs that `groups` make.
    fn gathered(&self, beyond: &Beyond<T, S>, groups: &[Vec<Column>]) -> Vec<Block<T, S>> {
        let mixed = (0..groups.len() - 1).map(|category| (category, &groups[0]));
        let mut clv = Vec::new();
        for (category, group) in mixed.chain(groups[1..].iter().enumerate()) {
            let blocks = &beyond.clv[category * self.weights.len() / WIDE..];
            for patterns in group.chunks(WIDE) {
                let mut block = Block::<T, S>::unknown();
                for (lane, Column { pattern, .. }) in patterns.iter().enumerate() {
                    let (from, at) = (&blocks[pattern / WIDE], pattern % WIDE);
                    for (values, from) in block.values.iter_mut().zip(&from.values) {
                        values.0[lane] = from.0[at];
                    }
                    block.scale.0[lane] = from.scale.0[at];
                }
                clv.push(block);
            }
        }
        clv
    }
}

impl<T: Real, const S: usize> View for Outlook<'_, T, S> {
    fn cutting(&self, sector: &Sector) -> Option<Cutting> {
        let leaves = self.leaves(sector);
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
            sequences: masks(&codes, &self.chunk.sets, S),
            subtrees: leaves
                .subtrees
                .iter()
                .map(|(_, beyond)| self.gathered(beyond, &groups))
                .collect(),
        };
        let kernel: Box<dyn Clvs> =
            Box::new(Kernel::<T, S>::new(columns, &self.fitted.model, self.arch));
        let sequences = leaves.sequences.iter().map(|&(leaf, _)| (leaf, 0.0));
        let subtrees = leaves.subtrees.iter().map(|&(leaf, beyond)| (leaf, beyond.far));
        let chunk =
            ChunkClvs::new(kernel, self.fitted.rate, sequences.chain(subtrees), &sector.tree);
        Some(Cutting { chunk, patterns })
    }

    fn characters(&self, sector: &Sector) -> Characters {
        let Leaves { sequences, subtrees } = self.leaves(sector);
        let subtrees: Vec<_> =
            subtrees.iter().map(|&(leaf, beyond)| (leaf, &beyond.sets[..])).collect();
        Characters::new(self.chunk, &sequences, &subtrees)
    }
}

/// Where a chunk's patterns come from: the chunk, and the pattern there, unless it is padding.
pub(crate) type Origin = (usize, Vec<Option<usize>>);

pub(crate) struct Survey<'a> {
    views: Vec<Box<dyn View + 'a>>,
    /// With the key of all that is beyond each border, by the border's node.
    barriers: Option<Barriers>,
    keys: HashMap<Border, u128>,
}

impl<'a> Survey<'a> {
    pub(crate) fn new(
        chunks: &'a Chunks,
        (tree, models): (&Topology, &'a [GeneModel]),
        sectors: &[Sector],
        barriers: Option<&Barriers>,
        detail: Detail,
    ) -> Self {
        let mut turn = vec![0; tree.edges().len()];
        for (at, (edge, _)) in tree.tour().into_iter().enumerate() {
            turn[edge] = at;
        }
        let mut borders: Vec<Option<Border>> =
            sectors.iter().flat_map(Sector::borders).map(|(_, border)| Some(border)).collect();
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
        let view = |chunk: &'a Chunk| {
            by_kind!(
                chunk.states,
                chunk.is_heavy,
                chunk.outlook((tree, &route), &models[chunk.gene], (detail, chunks.arch))
            )
        };
        let views = chunks.chunks.par_iter().with_max_len(1).map(view).collect();
        Self { views, barriers: barriers.cloned(), keys }
    }

    pub(crate) fn barriers(&self, sector: &Sector) -> Option<Barriers> {
        let Barriers { locks, keys } = self.barriers.as_ref()?;
        let sequences = sector.nodes[..sector.sequences].iter().map(|&leaf| keys[leaf]);
        let keys = sequences.chain(sector.borders().map(|(_, border)| self.keys[&border]));
        Some(Barriers { locks: locks.clone(), keys: keys.collect() })
    }

    /// The sector's scorer, with its CLVs within `memory`.
    pub(crate) fn scorer(&self, sector: &Sector, memory: usize) -> (Scorer, Vec<Origin>) {
        let cutting = |number: usize| {
            let Cutting { chunk, patterns } = self.views[number].cutting(sector)?;
            Some((chunk, (number, patterns)))
        };
        let (chunks, origins) = (0..self.views.len()).into_par_iter().filter_map(cutting).unzip();
        let tree = FocusedTree::new(sector.tree.clone(), self.barriers(sector));
        (Scorer::new(tree, chunks, memory), origins)
    }

    pub(crate) fn characters(&self, sector: &Sector) -> Vec<Characters> {
        self.views.par_iter().map(|view| view.characters(sector)).collect()
    }
}
