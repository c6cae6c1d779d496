//! The one likelihood kernel: Felsenstein's pruning on conditional likelihood vectors (CLVs).
//!
//! It takes sixteen site patterns at a time, with fused multiply-add, in single or double
//! precision. It also lets a site be computed in one rate category only: on a tree of hundreds of
//! taxa, most sites have all their likelihood in one.

mod lanes;
mod loops;
mod patterns;
mod schedule;
mod star;
mod tables;

use std::{f64::consts::LN_2, ops::Range, sync::Arc};

pub(crate) use lanes::{Real, WIDE, Wide};
pub(crate) use loops::{Block, Masks};
pub(crate) use patterns::Patterns;
use pulp::{Arch, Simd};
pub(crate) use schedule::Schedule;
pub(crate) use star::StarMatrices;

use self::{
    lanes::{Register, Share},
    tables::Tables,
};
use crate::{Model, newton::Curve};

/// Where a CLV is: a tip's row of the patterns, or a numbered buffer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Source {
    Tip(usize),
    Inner(usize),
}

/// The nearest CLV in some direction, and how far away it is. Nodes at which a gene has taxa on one
/// side only are passed through, which is how holes save time.
pub(crate) type Reach = (Source, f64);

/// A [`Kernel`] of any precision and number of states.
pub(crate) trait Clvs: Send + Sync {
    fn clv_bytes(&self) -> usize;

    /// Puts into `buffer` the CLV of a node whose children hang on branches of these lengths.
    fn join(&mut self, children: [Source; 2], lengths: [f64; 2], buffer: usize);

    /// Gets ready to give the likelihood of a branch between `ends`, as a function of its length.
    fn project(&mut self, ends: [Source; 2]);

    fn curve(&mut self, length: f64) -> Curve;

    /// Each pattern's log-likelihood, on the branch that was last projected.
    fn pattern_values(&mut self, length: f64) -> Vec<f64>;

    /// The log-likelihood, if `root` has all the data. It projects a branch of no length there.
    fn total_at_root(&mut self, root: Source) -> f64;

    /// How many sites have each pattern. Some patterns are padding, and have none.
    fn weights(&self) -> Vec<f64>;

    /// A copy of a CLV: for each category and sixteen patterns, the states and then the scale.
    fn export(&self, source: Source) -> Vec<[f64; WIDE]>;

    /// Puts such a copy into `buffer`.
    fn import(&mut self, clv: &[[f64; WIDE]], buffer: usize);
}

/// Calls `function::<T, STATES>(arguments…)` for so many states, in double precision if asked.
macro_rules! by_kind {
    ($states:expr, $double:expr, $($function:ident).+($($argument:expr),*)) => {
        match ($states, $double) {
            (4, false) => $($function).+::<f32, 4>($($argument),*),
            (4, true) => $($function).+::<f64, 4>($($argument),*),
            (_, false) => $($function).+::<f32, 20>($($argument),*),
            (_, true) => $($function).+::<f64, 20>($($argument),*),
        }
    };
}
pub(crate) use by_kind;

/// A kernel that computes every pattern in every category. `tips` are their [`masks`].
pub(crate) fn boxed(
    tips: &Arc<[u16]>,
    weights: &[f64],
    model: &Model,
    is_double: bool,
    arch: Arch,
) -> Box<dyn Clvs> {
    fn of_kind<T: Real, const S: usize>(
        tips: &Arc<[u16]>,
        weights: &[f64],
        model: &Model,
        arch: Arch,
    ) -> Box<dyn Clvs> {
        Box::new(Kernel::<T, S>::new(Columns::plain(tips, weights), model, arch))
    }
    by_kind!(model.kernel_states(), is_double, of_kind(tips, weights, model, arch))
}

/// Runs `work`, which must be `#[inline(always)]`, compiled for the instruction set `arch`.
///
/// The `FnOnce` bound matters: given straight to `dispatch`, a closure is called through a shim
/// that is not inlined, and so is compiled for the baseline processor.
#[inline(always)]
pub(crate) fn vectorized<R>(arch: Arch, work: impl FnOnce() -> R) -> R {
    arch.dispatch(work)
}

/// The patterns that a kernel computes, in blocks.
pub(crate) struct Columns<T, const S: usize> {
    /// The first so many blocks are computed in every category.
    pub(crate) mixed: usize,
    /// They are followed by so many for each category alone.
    pub(crate) pure: Vec<usize>,
    pub(crate) weights: Vec<Wide<T>>,
    /// The first leaves are sequences, each with the [`Masks`] of all the blocks.
    pub(crate) sequences: Arc<[u16]>,
    /// The others stand for whole subtrees.
    pub(crate) subtrees: Vec<Vec<Block<T, S>>>,
}

impl<T: Real, const S: usize> Columns<T, S> {
    pub(crate) fn plain(tips: &Arc<[u16]>, weights: &[f64]) -> Self {
        Self {
            mixed: weights.len() / WIDE,
            pure: Vec::new(),
            weights: in_blocks(weights),
            sequences: Arc::clone(tips),
            subtrees: Vec::new(),
        }
    }
}

pub(crate) fn in_blocks<T: Real>(weights: &[f64]) -> Vec<Wide<T>> {
    weights.as_chunks::<WIDE>().0.iter().map(|&block| Wide(block.map(T::of))).collect()
}

/// A CLV is a series of runs, each of some blocks of patterns in one category.
#[derive(Clone)]
struct Run {
    category: usize,
    columns: Range<usize>,
    start: usize,
}

impl Run {
    fn entries(&self) -> Range<usize> {
        self.start..self.start + self.columns.len()
    }
}

#[derive(Clone, Copy)]
enum Operand<'a, T, const S: usize> {
    Tip(&'a [Masks<S>]),
    Inner(&'a [Block<T, S>]),
}

/// Calls a loop on one run of two operands, whatever their kinds.
macro_rules! on_run {
    ($loop:ident, $simd:expr, $operands:expr, $run:expr, $($argument:expr),+) => {{
        let (columns, entries) = ($run.columns.clone(), $run.entries());
        match $operands {
            [Operand::Tip(a), Operand::Tip(b)] => {
                loops::$loop($simd, (&a[columns.clone()], &b[columns]), $($argument),+)
            }
            [Operand::Tip(a), Operand::Inner(b)] => {
                loops::$loop($simd, (&a[columns], &b[entries]), $($argument),+)
            }
            [Operand::Inner(a), Operand::Tip(b)] => {
                loops::$loop($simd, (&a[entries], &b[columns]), $($argument),+)
            }
            [Operand::Inner(a), Operand::Inner(b)] => {
                loops::$loop($simd, (&a[entries.clone()], &b[entries]), $($argument),+)
            }
        }
    }};
}

/// Calls `self.method(simd, arguments…)`, compiled for the processor.
macro_rules! dispatch {
    ($self:ident.$method:ident($($argument:expr),*)) => {
        match $self.arch {
            #[cfg(target_arch = "x86_64")]
            Arch::V4(simd) => compiled_for(simd, #[inline(always)] || $self.$method(simd, $($argument),*)),
            #[cfg(target_arch = "x86_64")]
            Arch::V3(simd) => compiled_for(simd, #[inline(always)] || $self.$method(simd, $($argument),*)),
            #[cfg(target_arch = "aarch64")]
            Arch::Neon(simd) => compiled_for(simd, #[inline(always)] || $self.$method(simd, $($argument),*)),
            _ => $self.$method(pulp::Scalar128b, $($argument),*),
        }
    };
}

use dispatch;

/// See [`vectorized`].
#[inline(always)]
fn compiled_for<R>(simd: impl Simd, kernel: impl FnOnce() -> R) -> R {
    simd.vectorize(kernel)
}

pub(crate) struct Kernel<T, const S: usize> {
    columns: Columns<T, S>,
    /// First one for each category's mixed blocks, and then the pure ones.
    runs: Vec<Run>,
    tables: Tables<T, S>,
    buffers: Vec<Vec<Block<T, S>>>,
    coefficients: Vec<Block<T, S>>,
    /// What the coefficients' scales add to the log-likelihood.
    log_scale: f64,
    /// The last length computed on these coefficients, and its curve.
    last: Option<(f64, Curve)>,
    arch: Arch,
}

impl<T: Real, const S: usize> Kernel<T, S> {
    pub(crate) fn new(columns: Columns<T, S>, model: &Model, arch: Arch) -> Self {
        let mut kernel = Self {
            columns,
            runs: Vec::new(),
            tables: Tables::new(model),
            buffers: Vec::new(),
            coefficients: Vec::new(),
            log_scale: 0.0,
            last: None,
            arch,
        };
        kernel.lay_out_runs();
        kernel
    }

    fn lay_out_runs(&mut self) {
        let (mixed, categories) = (self.columns.mixed, self.tables.shares.len());
        self.runs.clear();
        for category in 0..categories {
            self.runs.push(Run { category, columns: 0..mixed, start: category * mixed });
        }
        let mut column = mixed;
        let mut start = categories * mixed;
        for (category, &blocks) in self.columns.pure.iter().enumerate() {
            self.runs.push(Run { category, columns: column..column + blocks, start });
            column += blocks;
            start += blocks;
        }
    }

    /// Takes other patterns, which have no tips. Their CLVs are to be written into the buffers.
    pub(crate) fn set_weights(&mut self, weights: impl Iterator<Item = Wide<T>>) {
        self.columns.weights.clear();
        self.columns.weights.extend(weights);
        self.columns.mixed = self.columns.weights.len();
        self.lay_out_runs();
    }

    /// A buffer's blocks, category after category.
    pub(crate) fn buffer(&mut self, buffer: usize) -> &mut [Block<T, S>] {
        let len = self.clv_len();
        self.buffers.resize_with(self.buffers.len().max(buffer + 1), Vec::new);
        self.buffers[buffer].resize(len, Block::unknown());
        &mut self.buffers[buffer]
    }

    fn clv_len(&self) -> usize {
        self.runs[self.runs.len() - 1].entries().end
    }

    fn operand(&self, source: Source) -> Operand<'_, T, S> {
        let Columns { sequences, subtrees, weights, .. } = &self.columns;
        let sequences = sequences.as_chunks::<S>().0;
        match source {
            Source::Inner(buffer) => Operand::Inner(&self.buffers[buffer]),
            Source::Tip(row) => match row.checked_sub(sequences.len() / weights.len()) {
                Some(subtree) => Operand::Inner(&subtrees[subtree]),
                None => Operand::Tip(&sequences[row * weights.len()..][..weights.len()]),
            },
        }
    }

    /// A copy of a CLV, run after run.
    pub(crate) fn clv(&self, source: Source) -> Vec<Block<T, S>> {
        match self.operand(source) {
            Operand::Inner(blocks) => blocks.into(),
            Operand::Tip(masks) => {
                let columns = self.runs.iter().flat_map(|run| &masks[run.columns.clone()]);
                columns.map(Block::of_masks).collect()
            }
        }
    }

    #[inline(always)]
    fn join_with(
        &mut self,
        simd: impl Simd,
        children: [Source; 2],
        lengths: [f64; 2],
        out: &mut [Block<T, S>],
    ) {
        self.tables.set_length(simd, 0, lengths[0]);
        self.tables.set_length(simd, 1, lengths[1]);
        let children = [self.operand(children[0]), self.operand(children[1])];
        for run in &self.runs {
            if !run.columns.is_empty() {
                let departures = self.tables.departures(simd, run.category);
                on_run!(join, simd, children, run, &departures, &mut out[run.entries()]);
            }
        }
    }

    /// With no second end, the first is a root.
    #[inline(always)]
    fn project_with(&mut self, simd: impl Simd, first: Source, second: Option<Source>) {
        let mut out = std::mem::take(&mut self.coefficients);
        out.resize(self.clv_len(), Block::unknown());
        let unknown = vec![[u16::MAX; S]; second.map_or(self.columns.weights.len(), |_| 0)];
        let ends =
            [self.operand(first), second.map_or(Operand::Tip(&unknown), |end| self.operand(end))];
        let Tables { basis, frequencies, shares, .. } = &self.tables;
        for run in &self.runs {
            on_run!(project, simd, ends, run, (basis, frequencies), &mut out[run.entries()]);
        }
        loops::level(simd, shares, &mut out[..shares.len() * self.columns.mixed]);
        self.coefficients = out;

        let mut exponents = Wide::<f64>::default();
        for (block, weights) in self.levelled().iter().zip(&self.columns.weights) {
            for lane in 0..WIDE {
                exponents.0[lane] += block.scale.0[lane].widen() * weights.0[lane].widen();
            }
        }
        (self.log_scale, self.last) = (LN_2 * exponents.sum(), None);
    }

    /// For each block of patterns, coefficients that have its scale.
    fn levelled(&self) -> &[Block<T, S>] {
        &self.coefficients[(self.tables.shares.len() - 1) * self.columns.mixed..]
    }

    /// Hands `take` each block of patterns, with its likelihoods and their two derivatives.
    #[inline(always)]
    fn each_column<A: Simd>(
        &self,
        share: Share<T, A>,
        mut take: impl FnMut(usize, [Register<T, A>; 3]),
    ) {
        let (mixed, decays, zero) = (self.columns.mixed, &self.tables.decay, [share.of(0.0); 3]);
        for column in 0..mixed {
            let mut sums = zero;
            for (category, decay) in decays.iter().enumerate() {
                sums = loops::add_category(
                    share,
                    (&self.coefficients[category * mixed + column], decay),
                    sums,
                );
            }
            take(column, sums);
        }
        for run in &self.runs[decays.len()..] {
            let decay = &decays[run.category];
            for (column, block) in run.columns.clone().zip(&self.coefficients[run.entries()]) {
                take(column, loops::add_category(share, (block, decay), zero));
            }
        }
    }

    #[inline(always)]
    fn curve_with<A: Simd>(&mut self, simd: A, length: f64) -> Curve {
        self.tables.set_decay(simd, length);
        let mut sums = [Wide::<T>::default(); 4];
        for index in Share::<T, A>::ALL {
            let share = Share::new(simd, index);
            let mut totals = [share.of(0.0); 4];
            self.each_column(
                share,
                #[inline(always)]
                |column, own| {
                    loops::add_logs(share, (own, &self.columns.weights[column]), &mut totals)
                },
            );
            for (total, sum) in totals.into_iter().zip(&mut sums) {
                total.store(&mut sum.0);
            }
        }
        let value = self.log_scale + LN_2 * sums[0].sum() + sums[1].sum();
        Curve { value, slope: sums[2].sum(), curvature: sums[3].sum() }
    }

    #[inline(always)]
    fn pattern_values_with<A: Simd>(&mut self, simd: A, length: f64) -> Vec<f64> {
        self.tables.set_decay(simd, length);
        let mut logs = vec![[[T::default(); WIDE]; 2]; self.columns.weights.len()];
        for index in Share::<T, A>::ALL {
            let share = Share::new(simd, index);
            self.each_column(
                share,
                #[inline(always)]
                |column, [likelihoods, ..]| {
                    let [exponent, rest] = loops::possible(share, likelihoods).ln();
                    exponent.store(&mut logs[column][0]);
                    rest.store(&mut logs[column][1]);
                },
            );
        }
        let mut values = vec![[0.0; WIDE]; logs.len()];
        for (values, ([exponent, rest], block)) in
            values.iter_mut().zip(logs.iter().zip(self.levelled()))
        {
            for lane in 0..WIDE {
                values[lane] =
                    LN_2 * (exponent[lane] + block.scale.0[lane]).widen() + rest[lane].widen();
            }
        }
        values.into_flattened()
    }

    /// For each mixed pattern, each category's share of its likelihood, at the length last tried.
    pub(crate) fn category_odds(&self) -> Vec<f64> {
        let (mixed, mut odds) = (self.columns.mixed, Vec::new());
        for pattern in 0..mixed * WIDE {
            let first = odds.len();
            for (category, decay) in self.tables.decay.iter().enumerate() {
                let block = &self.coefficients[category * mixed + pattern / WIDE];
                let own = |mode: usize| block.values[mode].0[pattern % WIDE].widen();
                let changes: f64 = (0..S - 1).map(|mode| own(mode) * decay[0][mode].widen()).sum();
                odds.push((own(S - 1) + changes).max(f64::MIN_POSITIVE));
            }
            let total: f64 = odds[first..].iter().sum();
            for share in &mut odds[first..] {
                *share /= total;
            }
        }
        odds
    }
}

/// The [`Masks`] of rows of `codes`, each of which stands for one of the `sets` of states.
pub(crate) fn masks(codes: &[u8], sets: &[u32], states: usize) -> Arc<[u16]> {
    // Four states' masks are filled at once, in the quarters of a word.
    let mut spread = [[0_u64; 32]; 5];
    for (code, set) in sets.iter().enumerate() {
        for state in 0..states {
            spread[state / 4][code] |= u64::from(set >> state & 1) << (16 * (state % 4));
        }
    }
    let mut masks = Vec::with_capacity(codes.len() / WIDE * states);
    for block in codes.as_chunks::<WIDE>().0 {
        for spread in &spread[..states / 4] {
            let lanes = block
                .iter()
                .enumerate()
                .map(|(lane, &code)| spread[usize::from(code & 31)] << lane);
            let word: u64 = lanes.sum();
            masks.extend([0, 16, 32, 48].map(|shift| (word >> shift) as u16));
        }
    }
    masks.into()
}

impl<T: Real, const S: usize> Clvs for Kernel<T, S> {
    fn clv_bytes(&self) -> usize {
        self.clv_len() * size_of::<Block<T, S>>()
    }

    fn join(&mut self, children: [Source; 2], lengths: [f64; 2], buffer: usize) {
        self.buffer(buffer);
        let mut out = std::mem::take(&mut self.buffers[buffer]);
        dispatch!(self.join_with(children, lengths, &mut out));
        self.buffers[buffer] = out;
    }

    fn project(&mut self, [first, second]: [Source; 2]) {
        dispatch!(self.project_with(first, Some(second)));
    }

    fn curve(&mut self, length: f64) -> Curve {
        if let Some((last, Curve { value, slope, curvature })) = self.last
            && (length - last).abs() <= T::NEARBY * last
        {
            let step = length - last;
            let value = value + step * (slope + step * curvature / 2.0);
            return Curve { value, slope: slope + step * curvature, curvature };
        }
        let curve = dispatch!(self.curve_with(length));
        self.last = Some((length, curve));
        curve
    }

    fn total_at_root(&mut self, root: Source) -> f64 {
        dispatch!(self.project_with(root, None));
        self.curve(0.0).value
    }

    fn pattern_values(&mut self, length: f64) -> Vec<f64> {
        dispatch!(self.pattern_values_with(length))
    }

    fn weights(&self) -> Vec<f64> {
        self.columns.weights.iter().flat_map(|weights| weights.0.map(T::widen)).collect()
    }

    fn export(&self, source: Source) -> Vec<[f64; WIDE]> {
        let blocks = self.clv(source).into_iter();
        let rows = blocks.flat_map(|block| block.values.into_iter().chain([block.scale]));
        rows.map(|row| row.0.map(T::widen)).collect()
    }

    fn import(&mut self, clv: &[[f64; WIDE]], buffer: usize) {
        for (block, rows) in self.buffer(buffer).iter_mut().zip(clv.chunks_exact(S + 1)) {
            block.values = std::array::from_fn(|state| Wide(rows[state].map(T::of)));
            block.scale = Wide(rows[S].map(T::of));
        }
    }
}
