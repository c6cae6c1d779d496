//! The groups of keywords that several functions share. They are spelled as the command's options.

use std::{fs::File, num::NonZeroUsize, path::PathBuf};

use phylo_core::Alphabet;
use phylo_io::{DecimalMark, Naming, Reader, Values};
use phylo_ml::{Gamma, ModelChoice, ModelName};
use phylo_supertree::{Bootstrap, Groups, Method, Options, Resample, Rooting, SupportKind};
use pyo3::{exceptions::PyValueError, prelude::*};

use crate::{
    keywords::{Given, Keywords},
    work::raise,
};

/// These say how to read numbers from a file, so with an array they would silently do nothing.
pub(crate) const FOR_MATRIX_FILES: [&str; 6] =
    ["values", "saturated_at", "column", "average", "keep_markers", "decimal"];

#[derive(FromPyObject)]
enum Map {
    File(PathBuf),
    Pairs(Vec<(String, String)>),
}

pub(crate) fn naming(keywords: &Keywords<'_>) -> PyResult<Naming> {
    let mut naming = Naming::new()
        .whole_names(keywords.flag("whole_names")?)
        .allow_copies(keywords.flag("allow_copies")?);
    if let Some(pattern) = keywords.take::<String>("name_pattern")? {
        naming = naming.pattern(&pattern).map_err(raise)?;
    }
    Ok(match keywords.take("map")? {
        Some(Map::File(path)) => {
            naming.read_map(&path.display().to_string(), File::open(&path)?).map_err(raise)?
        }
        Some(Map::Pairs(pairs)) => naming.map(pairs),
        None => naming,
    })
}

pub(crate) fn matrix_reading(reader: Reader, keywords: &Keywords<'_>) -> PyResult<Reader> {
    let values = [
        ("distance", Values::Distance),
        ("ani", Values::Ani),
        ("mash", Values::Mash),
        ("similarity", Values::Similarity),
    ];
    Ok(reader
        .given(keywords.choice("values", &values)?, Reader::values)
        .given(not_negative(keywords, "saturated_at")?, Reader::saturated_at)
        .given(keywords.take::<String>("column")?, Reader::column)
        .given(
            keywords.choice(
                "decimal",
                &[("point", DecimalMark::Point), ("comma", DecimalMark::Comma)],
            )?,
            Reader::decimal_mark,
        )
        .average_asymmetric(keywords.flag("average")?)
        .keep_markers(keywords.flag("keep_markers")?))
}

/// With the alphabet, which sequences in memory need too.
pub(crate) fn sequence_reading(
    reader: Reader,
    keywords: &Keywords<'_>,
) -> PyResult<(Reader, Option<Alphabet>)> {
    let alphabet =
        keywords.choice("alphabet", &[("dna", Alphabet::Dna), ("protein", Alphabet::Protein)])?;
    let layout = keywords.choice("layout", &[("sequential", false), ("interleaved", true)])?;
    Ok((reader.given(alphabet, Reader::alphabet).given(layout, Reader::interleaved), alphabet))
}

pub(crate) fn not_negative(keywords: &Keywords<'_>, key: &str) -> PyResult<Option<f64>> {
    match keywords.take::<f64>(key)? {
        Some(value) if !(0.0..f64::INFINITY).contains(&value) => {
            Err(PyValueError::new_err(format!("{key} is {value}, and must be zero or more")))
        }
        value => Ok(value),
    }
}

#[derive(FromPyObject)]
enum Shape {
    Estimated(bool),
    Fixed(f64),
}

/// The options of the model and the overlap.
pub(crate) fn model(keywords: &Keywords<'_>) -> PyResult<Options> {
    let (mut options, name) = (Options::default(), keywords.take::<String>("model")?);
    options.select_models = name.as_deref() == Some("bic");
    let name = name
        .filter(|_| !options.select_models)
        .map(|name| name.parse::<ModelName>())
        .transpose()
        .map_err(raise)?;
    options.model = ModelChoice::new(name.unwrap_or_default())
        .given(keywords.take::<Vec<f64>>("parameters")?, |choice, values| {
            choice.parameters(&values)
        })
        .given(keywords.take::<Vec<f64>>("frequencies")?, |choice, values| {
            choice.frequencies(&values)
        });
    options.gamma = keywords.take("gamma")?.map(|shape| match shape {
        Shape::Estimated(true) => Gamma::Estimate,
        Shape::Estimated(false) => Gamma::None,
        Shape::Fixed(shape) => Gamma::Shape(shape),
    });
    options.min_overlap = keywords.take("min_overlap")?;
    Ok(options)
}

pub(crate) fn method(keywords: &Keywords<'_>) -> PyResult<Option<Method>> {
    keywords.choice(
        "method",
        &[
            ("nj", Method::Nj),
            ("bionj", Method::Bionj),
            ("mvr", Method::Mvr),
            ("unj", Method::Unj),
            ("weighbor", Method::Weighbor),
        ],
    )
}

#[derive(FromPyObject)]
enum Candidates {
    Count(NonZeroUsize),
    Word(String),
}

pub(crate) fn candidates(keywords: &Keywords<'_>) -> PyResult<Option<usize>> {
    match keywords.take("candidates") {
        Ok(None) => Ok(None),
        Ok(Some(Candidates::Count(count))) => Ok(Some(count.get())),
        Ok(Some(Candidates::Word(word))) if word == "all" => Ok(Some(usize::MAX)),
        _ => Err(PyValueError::new_err("candidates must be a positive number, or 'all'")),
    }
}

/// The seed is 1 unless it is given, as in the command.
pub(crate) fn seed(keywords: &Keywords<'_>) -> PyResult<u64> {
    Ok(keywords.take("seed")?.unwrap_or(1))
}

pub(crate) fn groups(keywords: &Keywords<'_>) -> PyResult<Groups> {
    match (keywords.flag("all_groups")?, keywords.flag("largest_group")?) {
        (true, true) => {
            Err(PyValueError::new_err("all_groups and largest_group exclude each other"))
        }
        (true, _) => Ok(Groups::All),
        (_, true) => Ok(Groups::Largest),
        _ => Ok(Groups::One),
    }
}

pub(crate) fn rooting(keywords: &Keywords<'_>) -> PyResult<Rooting> {
    match (keywords.flag("midpoint")?, keywords.take::<Vec<String>>("outgroup")?) {
        (true, Some(_)) => Err(PyValueError::new_err("outgroup and midpoint exclude each other")),
        (true, None) => Ok(Rooting::Midpoint),
        (_, Some(names)) if !names.is_empty() => Ok(Rooting::Outgroup(names)),
        _ => Ok(Rooting::None),
    }
}

/// Adds the bootstrap, the root, the seed and what becomes of negative lengths.
pub(crate) fn finishing(keywords: &Keywords<'_>, mut options: Options) -> PyResult<Options> {
    let units = [
        ("auto", Resample::Auto),
        ("sites", Resample::Sites),
        ("genes", Resample::Genes),
        ("both", Resample::Both),
    ];
    let (unit, transfer) = (keywords.choice("resample", &units)?, keywords.flag("transfer")?);
    let kind = if transfer { SupportKind::Transfer } else { SupportKind::Split };
    options.bootstrap = match keywords.take("bootstrap")?.unwrap_or(0) {
        0 if transfer || unit.is_some() => {
            return Err(PyValueError::new_err("resample and transfer need bootstrap"));
        }
        0 => None,
        count => Some(Bootstrap::new(count).resample(unit.unwrap_or_default()).kind(kind)),
    };
    options.zero_negative_lengths = keywords.flag("zero_negative")?;
    (options.rooting, options.seed) = (rooting(keywords)?, seed(keywords)?);
    Ok(options)
}

/// Fails if they conflict, with the command's options spelled as keywords.
pub(crate) fn check(options: &Options) -> PyResult<()> {
    let keyword =
        |word: &str| word.strip_prefix("--").map_or(word.into(), |option| option.replace('-', "_"));
    options.check().map_err(|error| {
        PyValueError::new_err(
            error.to_string().split(' ').map(keyword).collect::<Vec<String>>().join(" "),
        )
    })
}
