/// One join, as the distance stores see it. The new subtree takes the position `keep`, and the
/// last subtree then moves to `drop`. So `keep` is the lower of the two. The rows are NaN at both
/// positions, and `new` is already rounded to the store's precision.
pub(crate) struct Join<'a> {
    pub(crate) keep: usize,
    pub(crate) drop: usize,
    pub(crate) old: [&'a [f64]; 2],
    pub(crate) new: &'a [f64],
}

/// The pair to join, and whether the distances decided it.
pub(crate) struct Choice {
    pub(crate) pair: [usize; 2],
    pub(crate) is_determined: bool,
}

impl Choice {
    pub(crate) fn determined(pair: [usize; 2]) -> Self {
        Self { pair, is_determined: true }
    }
}
