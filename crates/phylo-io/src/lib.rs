#![doc = include_str!("../README.md")]

mod alignment;
mod document;
mod error;
mod folder;
mod matrix;
mod newick;
mod nexus;
mod note;
mod partition;
mod reader;
mod recognize;
mod text;
mod write;

pub use document::{Document, MatrixRecord};
pub use error::{Error, ErrorKind};
pub use folder::files_in;
pub use note::Note;
pub use phylo_core;
pub use reader::{DecimalMark, Reader, Values, read_path};
pub use write::{MatrixFormat, MatrixWriter, write_fasta, write_nexus_trees};
