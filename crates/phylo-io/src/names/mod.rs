//! From the names in files to those of species.

mod advice;
pub(crate) mod binomials;
mod exclusions;
pub(crate) mod list;
mod map;
mod naming;
mod taxonomy;
mod titles;

pub use advice::advise_on_names;
pub use exclusions::read_exclusions;
pub(crate) use naming::MapUse;
pub use naming::Naming;
pub use taxonomy::{Taxonomy, read_constraint};
