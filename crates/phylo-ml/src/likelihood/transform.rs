use crate::{
    Model,
    simd::{Lanes, Vector},
};

/// A linear map of the states: for each category and code, the image of the code's indicator.
#[derive(Clone, Debug, Default)]
pub(crate) struct Transform {
    images: Vec<f64>,
    codes: usize,
}

/// A [`Transform`] of `S` states, small enough to stay in registers through a loop.
#[derive(Clone, Copy)]
pub(crate) struct Images<'a, const S: usize> {
    images: &'a [[f64; S]],
    codes: usize,
}

impl Transform {
    /// Sets it to `Σ_m modes[m] weight(rate × λ[m]) basis[m]`, plus `identity` times the identity.
    #[inline(always)]
    pub(crate) fn set<const S: usize>(
        &mut self,
        model: &Model,
        sets: &[u32],
        identity: f64,
        weight: impl Fn(f64) -> f64,
    ) {
        let modes = model.eigen.modes.as_chunks::<S>().0;
        let basis = model.eigen.basis.as_chunks::<S>().0;
        self.fill::<S>(
            model,
            sets,
            #[inline(always)]
            |rate, images| {
                // The last mode is the equilibrium, whose weight is zero.
                let mut weights = [0.0; S];
                for (own, value) in weights.iter_mut().zip(&model.eigen.values[..S - 1]) {
                    *own = weight(rate * value);
                }
                for (j, image) in images.iter_mut().enumerate() {
                    let mut sum = [0.0; S];
                    for m in 0..S - 1 {
                        let factor = weights[m] * basis[j][m];
                        for (sum, mode) in sum.iter_mut().zip(&modes[m]) {
                            *sum += factor * mode;
                        }
                    }
                    *image = sum;
                    image[j] += identity;
                }
            },
        );
    }

    /// The change to the model's eigenbasis.
    pub(crate) fn eigenbasis(model: &Model, sets: &[u32]) -> Self {
        let mut transform = Self::default();
        match model.states() {
            4 => transform.fill::<4>(model, sets, |_, images| {
                images.as_flattened_mut().copy_from_slice(&model.eigen.basis)
            }),
            _ => transform.fill::<20>(model, sets, |_, images| {
                images.as_flattened_mut().copy_from_slice(&model.eigen.basis)
            }),
        }
        transform
    }

    #[inline(always)]
    fn fill<const S: usize>(
        &mut self,
        model: &Model,
        sets: &[u32],
        single_states: impl Fn(f64, &mut [[f64; S]]),
    ) {
        self.codes = sets.len().max(S);
        self.images.resize(model.categories.len() * self.codes * S, 0.0);
        for (images, category) in
            self.images.as_chunks_mut::<S>().0.chunks_exact_mut(self.codes).zip(&model.categories)
        {
            let (single, ambiguous) = images.split_at_mut(S);
            single_states(category.rate, single);
            for (image, set) in ambiguous.iter_mut().zip(sets.iter().skip(S)) {
                *image = [0.0; S];
                for state in (0..S).filter(|state| set >> state & 1 == 1) {
                    for i in 0..S {
                        image[i] += single[state][i];
                    }
                }
            }
        }
    }

    #[inline(always)]
    pub(crate) fn images<const S: usize>(&self) -> Images<'_, S> {
        Images { images: self.images.as_chunks::<S>().0, codes: self.codes }
    }
}

/// Images come four states at a time, which is what the registers hold.
impl<const S: usize> Images<'_, S> {
    /// States `first..first + 4` of the image of the first `S` entries of `values`.
    #[inline(always)]
    pub(crate) fn apply<V: Vector>(
        self,
        zero: V,
        category: usize,
        values: &[Lanes],
        first: usize,
    ) -> [V; 4] {
        let (columns, values) = (&self.images[category * self.codes..][..S], &values[..S]);
        let mut image = [zero; 4];
        for j in 0..S {
            let value = zero.load(values[j]);
            for (sum, &entry) in image.iter_mut().zip(&columns[j][first..first + 4]) {
                *sum = if j == 0 {
                    value * zero.splat(entry)
                } else {
                    *sum + value * zero.splat(entry)
                };
            }
        }
        image
    }

    /// The same for the indicators of four `codes`.
    #[inline(always)]
    pub(crate) fn look_up<V: Vector>(
        self,
        zero: V,
        category: usize,
        codes: &[u8],
        first: usize,
    ) -> [V; 4] {
        let mut rows = [zero; 4];
        for (lane, row) in rows.iter_mut().enumerate() {
            let image = &self.images[category * self.codes + usize::from(codes[lane])];
            *row = zero.load(Lanes::from_fn(|i| image[first + i]));
        }
        V::transpose(rows)
    }
}
