//! What is known of time: fossils, and the dates of the tips.

/// Bounds on the age of one node.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[doc(alias = "fossil")]
pub struct Calibration {
    /// What messages call it, such as its row in a table.
    pub name: String,
    /// The node is the last common ancestor of these taxa.
    pub taxa: Vec<String>,
    /// The least age, as a time before the youngest tip.
    pub min: Option<f64>,
    /// The greatest age. A fixed age has equal bounds.
    pub max: Option<f64>,
}

impl Calibration {
    /// Of the last common ancestor of `taxa`, with no bounds yet.
    pub fn new(name: impl Into<String>, taxa: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let taxa = taxa.into_iter().map(Into::into).collect();
        Self { name: name.into(), taxa, min: None, max: None }
    }

    /// Sets the least age.
    pub fn min(self, age: f64) -> Self {
        Self { min: Some(age), ..self }
    }

    /// Sets the greatest age.
    pub fn max(self, age: f64) -> Self {
        Self { max: Some(age), ..self }
    }
}

/// When a tip was sampled. A date that is known only to the month or year is a range.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct TipDate {
    /// The tip.
    pub taxon: String,
    /// The earliest that it can be, such as 2020.25.
    pub earliest: f64,
    /// The latest.
    pub latest: f64,
}

/// All that is known of the times in a tree.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Dates {
    /// Bounds on inner nodes.
    pub calibrations: Vec<Calibration>,
    /// With none, all tips are of the present.
    pub tips: Vec<TipDate>,
}

impl Dates {
    /// The latest date of any tip. Ages are counted back from it.
    pub fn present(&self) -> Option<f64> {
        self.tips.iter().map(|tip| tip.latest).reduce(f64::max)
    }
}
