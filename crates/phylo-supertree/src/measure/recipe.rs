//! How a study's distances are made.

use phylo_ml::{ConstantSites, ModelName};
use phylo_sdm::Method as Combine;

use crate::{Edges, Options, shape::Shape};

#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Recipe {
    /// Whether each gene's distances are made when they are needed, rather than held.
    pub(crate) on_demand: bool,
    pub(crate) drops_short_overlaps: bool,
    /// Whether a short overlap is kept after all if it is some taxon's only link. A likelihood needs
    /// no such link.
    pub(crate) must_link: bool,
    /// Whether distances are the share of sites that differ, as the constant sites are missing.
    pub(crate) counts_differences: bool,
    /// Never `Auto`.
    pub(crate) edges: Edges,
}

impl Recipe {
    pub(crate) fn new(shape: &Shape<'_>, options: &Options) -> Self {
        let is_default_merge = options.combine == Combine::Auto;
        let lacks_constant_sites = || match options.constant_sites {
            None => shape.is_variable_only(),
            Some(sites) => sites == ConstantSites::Unknown,
        };
        Self {
            // 3Dist needs each gene's whole matrix.
            on_demand: !(options.triplets || shape.has_room_for_matrices()),
            drops_short_overlaps: is_default_merge && options.min_overlap.is_none(),
            must_link: true,
            counts_differences: is_default_merge
                && !options.triplets
                && options.model_or(None).for_distances() == ModelName::Auto.into()
                && lacks_constant_sites(),
            edges: match options.edges {
                Edges::Auto if shape.are_trees() && !shape.have_lengths() => Edges::Topology,
                Edges::Auto => Edges::Lengths,
                named => named,
            },
        }
    }
}
