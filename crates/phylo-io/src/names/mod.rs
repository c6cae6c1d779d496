//! From the names in files to those of species.

mod advice;
pub(crate) mod binomials;
pub(crate) mod list;
mod map;
mod naming;
mod taxonomy;

pub use advice::advise_on_names;
pub use naming::Naming;
pub use taxonomy::{Taxonomy, read_constraint};
