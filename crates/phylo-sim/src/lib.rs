#![doc = include_str!("../README.md")]

mod coalescent;
mod distances;
mod error;
mod families;
mod protocols;
mod sequences;
mod trees;

pub use coalescent::{ConflictingGenes, GeneTrees};
pub use error::Error;
pub use phylo_core;
pub use phylo_ml;
pub use protocols::{Dataset, PatchyGenes};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
pub use trees::Shape;

/// A source of simulated data. Each call continues one portable random stream.
///
/// Taxa are named `t1`, `t2`…, padded with zeros to one width.
///
/// ```
/// use phylo_sim::{Shape, Simulator};
///
/// assert_eq!(
///     Simulator::new(7).clock_tree(Shape::Yule, 9)?,
///     Simulator::new(7).clock_tree(Shape::Yule, 9)?
/// );
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Simulator {
    rng: ChaCha8Rng,
}

impl Simulator {
    /// Starts the stream at `seed`.
    pub fn new(seed: u64) -> Self {
        Self { rng: ChaCha8Rng::seed_from_u64(seed) }
    }
}
