//! A model in the kernel's precision.

use pulp::Simd;

use super::{
    lanes::{Real, Share, WIDE},
    loops::Decay,
};
use crate::Model;

pub(super) struct Tables<T, const S: usize> {
    /// λ of each category and mode, and the least length for each: see [`Real::FEWEST_CHANGES`].
    rates: Vec<[T; WIDE]>,
    shortest: Vec<[T; WIDE]>,
    /// `exp(λt) − 1` for those, on each of two branches.
    changes: [Vec<[T; WIDE]>; 2],
    /// For each sixteen entries of `P(t) − I`, what each mode adds for each unit of change.
    outer: Vec<[[T; WIDE]; S]>,
    /// By mode, then state.
    pub(super) basis: [[T; S]; S],
    pub(super) frequencies: [T; S],
    pub(super) shares: Vec<T>,
    /// Of each category.
    pub(super) decay: Vec<Decay<T, S>>,
}

impl<T: Real, const S: usize> Tables<T, S> {
    pub(super) fn new(model: &Model) -> Self {
        let (eigen, categories, zero) = (&model.eigen, model.categories.len(), T::default());
        let blank = vec![[zero; WIDE]; (categories * S).div_ceil(WIDE)];
        let (mut rates, mut shortest) = (blank.clone(), blank.clone());
        for (at, category) in model.categories.iter().enumerate() {
            // Invariant sites get a rate at which every branch is shorter than the shortest.
            let rate = category.rate.max(1e-4 * T::FEWEST_CHANGES);
            for (lane, value) in (at * S..).zip(&eigen.values) {
                rates.as_flattened_mut()[lane] = T::of(rate * value);
                shortest.as_flattened_mut()[lane] = T::of(T::FEWEST_CHANGES / rate);
            }
        }
        let mut outer = vec![[[zero; WIDE]; S]; S * S / WIDE];
        for entry in 0..S * S {
            for (mode, lanes) in outer[entry / WIDE].iter_mut().enumerate() {
                let term = eigen.modes[mode * S + entry / S] * eigen.basis[entry % S * S + mode];
                lanes[entry % WIDE] = T::of(term);
            }
        }
        Self {
            rates,
            shortest,
            changes: [blank.clone(), blank],
            outer,
            basis: std::array::from_fn(|m| std::array::from_fn(|j| T::of(eigen.basis[j * S + m]))),
            frequencies: std::array::from_fn(|state| {
                model.frequencies().get(state).map_or(zero, |&frequency| T::of(frequency))
            }),
            shares: model.categories.iter().map(|category| T::of(category.share)).collect(),
            decay: vec![[[zero; S]; 3]; categories],
        }
    }

    #[inline(always)]
    pub(super) fn set_length<A: Simd>(&mut self, simd: A, branch: usize, length: f64) {
        for (changes, (rates, shortest)) in
            self.changes[branch].iter_mut().zip(self.rates.iter().zip(&self.shortest))
        {
            for index in Share::<T, A>::ALL {
                let share = Share::new(simd, index);
                (share.load(rates) * share.of(length).max(share.load(shortest)))
                    .exp_m1()
                    .store(changes);
            }
        }
    }

    /// `P(t) − I` of one category, on both branches.
    #[inline(always)]
    pub(super) fn departures<A: Simd>(&self, simd: A, category: usize) -> [[[T; S]; S]; 2] {
        let [first, second] = &self.changes;
        [
            self.matrix(simd, &first.as_flattened().as_chunks::<S>().0[category]),
            self.matrix(simd, &second.as_flattened().as_chunks::<S>().0[category]),
        ]
    }

    /// The matrix in which each mode has so much weight.
    #[inline(always)]
    pub(super) fn matrix<A: Simd>(&self, simd: A, weights: &[T; S]) -> [[T; S]; S] {
        let mut matrix = [[T::default(); S]; S];
        let entries = matrix.as_flattened_mut().as_chunks_mut::<WIDE>().0;
        for (entries, outer) in entries.iter_mut().zip(&self.outer[..S * S / WIDE]) {
            for index in Share::<T, A>::ALL {
                let share = Share::new(simd, index);
                let mut sum = share.of(0.0);
                // The last mode is the equilibrium, which never changes.
                for mode in 0..S - 1 {
                    sum = share.load(&outer[mode]).mul_add(share.all(weights[mode]), sum);
                }
                sum.store(entries);
            }
        }
        matrix
    }

    #[inline(always)]
    pub(super) fn set_decay<A: Simd>(&mut self, simd: A, length: f64) {
        self.set_length(simd, 0, length);
        let changes = self.changes[0].as_flattened().as_chunks::<S>().0;
        let rates = self.rates.as_flattened().as_chunks::<S>().0;
        for (decay, (changes, rates)) in self.decay.iter_mut().zip(changes.iter().zip(rates)) {
            for mode in 0..S {
                let slope = rates[mode] * (changes[mode] + T::of(1.0));
                (decay[0][mode], decay[1][mode], decay[2][mode]) =
                    (changes[mode], slope, rates[mode] * slope);
            }
        }
    }
}
