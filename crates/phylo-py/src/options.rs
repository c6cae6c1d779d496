//! The groups of keywords that several functions share. They are spelled as the command's options.

use std::{fs::File, num::NonZeroUsize, path::PathBuf};

use phylo_core::Alphabet;
use phylo_io::{DecimalMark, Naming, Reader, Values};
use phylo_ml::{ConstantSites, Gamma};
use phylo_supertree::{Groups, Options, Resample, Rooting, Spelled, parse_size};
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
    let alphabet = keywords.choice(
        "alphabet",
        &[("dna", Alphabet::Dna), ("protein", Alphabet::Protein), ("binary", Alphabet::Binary)],
    )?;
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

/// The options of the model and of the sites that distances are from.
pub(crate) fn model(keywords: &Keywords<'_>) -> PyResult<Options> {
    let mut options = Options::default();
    options.model = keywords
        .take::<String>("model")?
        .map(|text| text.parse())
        .transpose()
        .map_err(|error: phylo_ml::Error| raise(error))?;
    options.parameters = keywords.take("parameters")?;
    options.frequencies = keywords.take("frequencies")?;
    options.gamma = keywords.take("gamma")?.map(|shape| match shape {
        Shape::Estimated(true) => Gamma::Estimate,
        Shape::Estimated(false) => Gamma::None,
        Shape::Fixed(shape) => Gamma::Shape(shape),
    });
    options.min_overlap = keywords.take("min_overlap")?;
    options.triplets = keywords.flag("triplets")?;
    options.constant_sites = keywords.take("constant_sites")?.map(ConstantSites::Counted);
    Ok(options)
}

/// What only a likelihood adds to those.
pub(crate) fn likelihood(keywords: &Keywords<'_>, options: &mut Options) -> PyResult<()> {
    options.invariant = keywords.flag("invariant")?;
    if keywords.flag("ascertainment")?
        && options.constant_sites.replace(ConstantSites::Unknown).is_some()
    {
        return Err(PyValueError::new_err("ascertainment cannot go with constant_sites"));
    }
    Ok(())
}

#[derive(FromPyObject)]
enum Size {
    Bytes(u64),
    Text(String),
}

/// The options around a search that `tree` and `supertree` share, but for its trees.
pub(crate) fn searching(keywords: &Keywords<'_>, options: &mut Options) -> PyResult<()> {
    options.refine = keywords.parsed("refine", Spelled::from_word)?;
    options.method = keywords.parsed("method", Spelled::from_word)?;
    options.support = keywords.parsed("support", str::parse)?;
    options.candidates = candidates(keywords)?.unwrap_or(Options::CANDIDATES);
    options.approximate = keywords.flag("approximate")?;
    options.groups = groups(keywords)?;
    options.collapse_undetermined = keywords.flag("collapse_undetermined")?;
    options.memory = match keywords.take("memory")? {
        Some(Size::Text(text)) => Some(
            parse_size(&text)
                .map_err(|problem| PyValueError::new_err(format!("memory: {problem}")))?,
        ),
        Some(Size::Bytes(bytes)) => Some(bytes),
        None => None,
    };
    shaping(keywords, options)
}

#[derive(FromPyObject)]
enum Candidates {
    Count(NonZeroUsize),
    Word(String),
}

fn candidates(keywords: &Keywords<'_>) -> PyResult<Option<usize>> {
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

fn groups(keywords: &Keywords<'_>) -> PyResult<Groups> {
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

/// The root, the seed and what becomes of negative lengths.
pub(crate) fn shaping(keywords: &Keywords<'_>, options: &mut Options) -> PyResult<()> {
    options.zero_negative = keywords.flag("zero_negative")?;
    options.rooting = rooting(keywords)?;
    options.seed = seed(keywords)?;
    Ok(())
}

pub(crate) fn bootstrap(keywords: &Keywords<'_>, options: &mut Options) -> PyResult<()> {
    options.bootstrap = keywords.take("bootstrap")?.unwrap_or(0);
    options.resample = keywords.parsed("resample", Spelled::from_word)?.unwrap_or(Resample::Auto);
    options.transfer = keywords.flag("transfer")?;
    Ok(())
}

/// What the files of `calibrations` and `tip_dates` say; `None` if neither was given.
pub(crate) fn dates(keywords: &Keywords<'_>) -> PyResult<Option<phylo_io::DateFile>> {
    let mut all: Option<phylo_io::DateFile> = None;
    for key in ["calibrations", "tip_dates"] {
        if let Some(path) = keywords.take::<PathBuf>(key)? {
            let own = phylo_io::read_dates(&path.display().to_string(), File::open(&path)?)
                .map_err(raise)?;
            all.get_or_insert_default().append(own);
        }
    }
    Ok(all)
}

/// Fails if they conflict.
pub(crate) fn check(options: &Options) -> PyResult<()> {
    options.check().map_err(|error| PyValueError::new_err(error.to_string()))
}
