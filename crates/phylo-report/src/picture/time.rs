//! What a picture of a dated tree has beside the tree.

use phylo_core::{NodeId, Tree};

/// The periods of the geological time scale, each with its symbol, its start in millions of years and
/// its colour (International Commission on Stratigraphy, 2023).
pub(super) const PERIODS: [(&str, &str, f64, &str); 13] = [
    ("Quaternary", "Q", 2.58, "#f9f97f"),
    ("Neogene", "N", 23.03, "#ffe619"),
    ("Paleogene", "Pg", 66.0, "#fd9a52"),
    ("Cretaceous", "K", 145.0, "#7fc64e"),
    ("Jurassic", "J", 201.4, "#34b2c9"),
    ("Triassic", "T", 251.9, "#b87fc2"),
    ("Permian", "P", 298.9, "#f06a58"),
    ("Carboniferous", "C", 358.9, "#67a599"),
    ("Devonian", "D", 419.2, "#cb8c37"),
    ("Silurian", "S", 443.8, "#b3e1b6"),
    ("Ordovician", "O", 485.4, "#4fb59d"),
    ("Cambrian", "Cm", 538.8, "#7fa056"),
    ("Precambrian", "pC", 4567.0, "#f78aa0"),
];

/// Whether a unit of time is millions of years.
pub(super) fn is_geological(unit: &str) -> bool {
    ["ma", "my", "mya", "myr"].contains(&unit.to_lowercase().as_str())
}

/// A node's interval of ages, as FigTree's NEXUS has it.
pub(super) fn written_interval(tree: &Tree, node: NodeId) -> Option<[f64; 2]> {
    let text = tree.attribute(node, "height_95%_HPD").or(tree.attribute(node, "age_range"))?;
    let (least, most) = text.trim_matches(['{', '}']).split_once(',')?;
    let ends: [f64; 2] = [least.trim().parse().ok()?, most.trim().parse().ok()?];
    ends.iter().all(|end| end.is_finite()).then_some(ends)
}
