//! What a clock tree proves.

use phylo_lasso::{ClockTree, Flaw, Guarantee, LeftOut};

use super::Summary;
use crate::words::{count, percent, short};

/// See [`ClockTree::misfit`].
const FAR_FROM_A_CLOCK: f64 = 0.1;

impl Summary {
    /// What a clock tree displays and leaves out. Its certificate is
    /// [verified](phylo_lasso::verify) first.
    ///
    /// ```
    /// use phylo_report::{
    ///     Summary, phylo_lasso,
    ///     phylo_supertree::phylo_core::{DistanceMatrix, Taxa},
    /// };
    ///
    /// let matrix =
    ///     DistanceMatrix::from_lower_triangle(Taxa::new(["a", "b", "c"])?, vec![2.0, 6.0, f64::NAN])?;
    /// assert_eq!(
    ///     Summary::of_clock_tree(&phylo_lasso::build(&matrix)?)?.facts[1],
    ///     "verified: 2 cords determine this tree"
    /// );
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If that fails.
    pub fn of_clock_tree(result: &ClockTree) -> Result<Self, Flaw> {
        let mut summary = Self::default();
        let share = percent(result.displayed_share);
        let cords = result.cords.pair_count() - result.cords.missing_count();
        summary.facts.push(format!(
            "tree: {}; it displays {share} of the known distances between them",
            count(result.tree.taxa().len(), "taxon", "taxa")
        ));
        if result.guarantee == Guarantee::Void {
            summary.warnings.push(
                "the mean voids the guarantee: its values were not observed, so the cords need \
                 not determine the tree"
                    .into(),
            );
        } else {
            phylo_lasso::verify(&result.tree, &result.cords, result.tolerance)?;
            summary
                .facts
                .push(format!("verified: {} determine this tree", count(cords, "cord", "cords")));
        }
        if result.guarantee == Guarantee::WithinTolerance {
            summary.warnings.push(format!(
                "unequal distances were joined at one node, so the guarantee holds only within \
                 the tolerance of {}",
                short(result.tolerance)
            ));
        }
        if result.misfit > FAR_FROM_A_CLOCK {
            summary.warnings.push(format!(
                "the data are far from a clock: the tree displays {share} of the distances, and \
                 is off by {} overall; 'phylo tree' assumes no clock",
                percent(result.misfit)
            ));
        }
        for (reason, words) in [
            (LeftOut::NoDistances, "with no distance"),
            (LeftOut::Unconnected, "with no link to the tree's taxa"),
            (LeftOut::Undetermined, "whose place the distances do not determine"),
        ] {
            let names: Vec<&str> = result
                .left_out
                .iter()
                .filter(|(_, why)| *why == reason)
                .map(|(name, _)| name.as_str())
                .collect();
            summary.warnings.extend((!names.is_empty()).then(|| {
                format!(
                    "left out, {} {words}: {}",
                    count(names.len(), "taxon", "taxa"),
                    names.join(", ")
                )
            }));
        }
        if !result.other_trees.is_empty() {
            summary.warnings.push(format!(
                "taxa left out form {}; --others-out writes them",
                count(result.other_trees.len(), "other tree", "other trees")
            ));
        }
        Ok(summary)
    }
}
