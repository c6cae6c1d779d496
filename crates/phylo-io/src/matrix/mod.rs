//! Distance matrices. Each format finds names and cells; [`numbers`] reads what a cell says, and
//! [`cells`] checks and stores it.

pub(crate) mod bulk;
mod ceiling;
pub(crate) mod cells;
mod inverted;
pub(crate) mod mega;
pub(crate) mod numbers;
pub(crate) mod phylip;
pub(crate) mod plink;
pub(crate) mod table;

use std::ops::Range;

/// The part of a square that a file spells out, row by row.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Part {
    Square,
    Lower { diagonal: bool },
    Upper { diagonal: bool },
}

impl Part {
    pub(crate) fn columns(self, row: usize, taxa: usize) -> Range<usize> {
        match self {
            Self::Square => 0..taxa,
            Self::Lower { diagonal } => 0..row + usize::from(diagonal),
            Self::Upper { diagonal } => row + usize::from(!diagonal)..taxa,
        }
    }
}
