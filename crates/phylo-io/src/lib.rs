#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]

mod alignment;
mod batch;
mod dates;
mod document;
mod error;
mod folder;
mod foreign;
mod loci;
mod matrix;
mod names;
mod newick;
mod nexus;
mod note;
mod own;
mod pack;
mod partition;
mod read;
mod reader;
mod recognize;
mod text;
mod vcf;
mod write;

pub use batch::Batch;
pub use dates::{DateFile, read_dates};
pub use document::{Document, MatrixRecord};
pub use error::{Error, ErrorKind};
pub use folder::files_in;
pub use names::{Naming, Taxonomy, advise_on_names, read_constraint, read_exclusions};
pub use note::Note;
pub use own::{checksum, holds_sequences, is_output, mark_as_output};
pub use pack::{unpack, write_packed};
pub use phylo_core;
pub use read::read_path;
pub use reader::{DecimalMark, Half, Reader, Values};
pub use write::{MatrixFormat, MatrixWriter, write_fasta, write_nexus_trees, write_supermatrix};
