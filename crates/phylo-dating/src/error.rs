/// Why a tree could not be dated.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Calibrations name taxa that the tree lacks. Holds each calibration with the taxon.
    #[error("{}", unknown(.0))]
    UnknownTaxa(Vec<(String, String)>),
    /// A calibration or a tip's date makes no sense by itself.
    #[error("{name}: {problem}")]
    Invalid {
        /// The calibration or the tip.
        name: String,
        /// What is wrong with it.
        problem: &'static str,
    },
    /// A node must be younger than something in its own clade.
    #[error(
        "{younger} gives a node an age of at most {max}, but {older} needs an age of at least \
         {min} there or within its clade"
    )]
    Contradiction {
        /// The calibration with the maximum.
        younger: String,
        /// That maximum.
        max: f64,
        /// The calibration or tip with the minimum.
        older: String,
        /// That minimum.
        min: f64,
    },
    /// All calibrations are minima. Holds their names.
    #[error(
        "no calibration has a maximum age, so nothing limits how old the tree is; give one a \
         maximum ({})", .0.join(", ")
    )]
    NoMaximum(Vec<String>),
    /// All calibrations are maxima. Holds their names.
    #[error(
        "no calibration has a minimum age, so nothing limits how young the tree is; give one a \
         minimum ({})", .0.join(", ")
    )]
    NoMinimum(Vec<String>),
    /// There are no calibrations, and the tips' dates do not differ.
    #[error("the tips could all have one date, so they say nothing of the rate")]
    OneDate,
    /// Wherever the root is put, later tips are no farther from it.
    #[error("later tips are no farther from the root than earlier ones, so there is no clock")]
    NoTemporalSignal,
    /// The tree has no root, and there are no tip dates to find one by.
    #[error("the tree is unrooted, and calibrations need a root")]
    Unrooted,
    /// The tree has under two taxa, or lacks lengths.
    #[error("dating needs a length on every branch of the tree, and some above zero")]
    NoLengths,
    /// The fit ran off to ages far beyond all that were given.
    #[error("the dates do not set a time scale for these lengths; check them for slips and units")]
    IllConditioned,
    /// The tree and the dated sources have no taxon in common.
    #[error("the tree has no taxon in common with the dated source trees")]
    NoCommonTaxa,
    /// No chain of sources links this taxon to the others.
    #[error("no source tree links '{0}' to the rest of the tree")]
    Unlinked(String),
    /// A branch lacks its length, or the work was cancelled.
    #[error(transparent)]
    Core(#[from] phylo_core::Error),
}

fn unknown(pairs: &[(String, String)]) -> String {
    /// More would not fit on a screen.
    const LISTED: usize = 10;
    let line = |(name, taxon): &(_, _)| format!("{name} names '{taxon}', which is not in the tree");
    let mut lines: Vec<String> = pairs.iter().take(LISTED).map(line).collect();
    if pairs.len() > LISTED {
        lines.push(format!("and {} more names are not", pairs.len() - LISTED));
    }
    lines.join("\n")
}
