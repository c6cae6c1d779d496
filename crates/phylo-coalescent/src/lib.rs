#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]

mod concordance;
mod counts;
mod gene_tree;
mod improve;
mod interchanges;
mod mean;
mod paralogs;
mod paths;
mod posterior;
mod prior;
mod quartets;
mod regrafts;
mod restricted;
mod search;
mod sources;
#[cfg(test)]
mod tests;
mod voter;

pub use concordance::{BranchConcordance, quartet_support};
pub use gene_tree::GeneTree;
pub use improve::{GeneTreeSearch, Search};
pub use mean::mean_counts;
pub use paralogs::{have_paralogs, orthologs};
pub use paths::{Paths, without_empty_branches};
pub use phylo_core;
pub use sources::{SourceFit, SourceSearch, SourceSupertree, are_compatible, without_zero_lengths};
