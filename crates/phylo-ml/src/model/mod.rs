//! Substitution models: their names, their text, and their numbers.

mod choice;
mod fixed;
mod name;
mod protein;
#[cfg(feature = "serde")]
mod stored;
mod text;

pub(crate) use choice::{Frequencies, Invariant, Open, Rates, count_frequencies, variable_sites};
pub use choice::{Gamma, ModelChoice};
pub use fixed::Model;
pub(crate) use fixed::{check_shape, kernel_states};
pub use name::ModelName;
