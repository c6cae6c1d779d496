//! The compiled part of `phylo_holes`. It turns keywords into the libraries' options, runs them off
//! the interpreter's thread, and hands back plain data, which the Python part wraps.

mod arrays;
mod genes;
mod inputs;
mod keywords;
mod matrices;
mod options;
mod reply;
mod sequences;
mod trees;
mod work;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        genes::{combine, screen, supertree, test_trees},
        matrices::{lasso, tree},
        sequences::{distances, triplet},
        trees::{compare, date, draw, nodes},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
