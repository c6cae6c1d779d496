//! The search for the likeliest tree.
//!
//! | Module | Holds |
//! |---|---|
//! | `refiner`, `run`, `result` | The public builder, and the way from its options to its result |
//! | `stages`, `searcher`, `rounds` | What is done, and in what order |
//! | `gene`, `chunks` | The data, cut into chunks that fit in a processor's cache |
//! | `parameters`, `joint`, `peaks`, `selection` | The fit of models, rates and lengths |
//! | `sectors`, `survey`, `repeats` | The tree in sectors, and what each needs of the rest |
//! | `focus`, `clvs`, `score` | The likelihood of one sector, kept current through its moves |
//! | `interchange`, `regraft`, `climber`, `guided` | The moves, and the climb that is made of them |
//! | `shake`, `fusing` | The ways out of a local optimum |
//! | `characters`, `parsimony` | The cheap guide that says which moves are worth a likelihood |

mod characters;
pub(crate) mod chunks;
pub(crate) mod climber;
mod clvs;
pub(crate) mod focus;
pub(crate) mod fusing;
pub(crate) mod gene;
pub(crate) mod guided;
mod interchange;
mod joint;
mod memory;
mod parameters;
pub(crate) mod parsimony;
mod peaks;
mod refiner;
pub(crate) mod regraft;
pub(crate) mod repeats;
mod result;
mod rounds;
mod run;
pub(crate) mod score;
pub(crate) mod searcher;
#[cfg(test)]
mod sector_tests;
pub(crate) mod sectors;
mod selection;
mod shake;
pub(crate) mod stages;
pub(crate) mod state;
pub(crate) mod survey;
#[cfg(test)]
pub(crate) mod tests;

pub use gene::ConstantSites;
pub use memory::GeneSize;
pub use refiner::Refiner;
pub use result::{Placement, Refinement};
pub use stages::Effort;
pub use state::SearchState;
