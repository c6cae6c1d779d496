//! The published amino-acid matrices.
//!
//! Each line of `protein.txt` has a name, the 190 exchangeabilities as a lower triangle, row by
//! row, and the 20 frequencies. States are in the order `ARNDCQEGHILKMFPSTWYV`. The papers are
//! named at [`ModelName`].

use std::{collections::HashMap, sync::LazyLock};

use super::ModelName;

pub(super) struct Empirical {
    pub(super) exchangeabilities: Vec<f64>,
    pub(super) frequencies: Vec<f64>,
}

/// The published matrix of a model, if it has one.
pub(super) fn empirical(name: ModelName) -> Option<&'static Empirical> {
    static ALL: LazyLock<HashMap<ModelName, Empirical>> =
        LazyLock::new(|| include_str!("protein.txt").lines().map(parse).collect());
    if name.is_empirical() { ALL.get(&name) } else { None }
}

fn parse(line: &str) -> (ModelName, Empirical) {
    let (name, numbers) = line.split_once(' ').expect("a line starts with a name");
    let mut exchangeabilities: Vec<f64> =
        numbers.split(' ').map(|word| word.parse().expect("the table has numbers")).collect();
    let frequencies = exchangeabilities.split_off(190);
    let name = ModelName::find(name).expect("the table names models");
    (name, Empirical { exchangeabilities, frequencies })
}
