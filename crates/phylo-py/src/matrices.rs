//! Trees from distances.

use std::num::NonZeroUsize;

use numpy::Element;
use phylo_core::{DistanceMatrix, Float, Tree};
use phylo_io::Values;
use phylo_lasso::{Guarantee, Lasso, Rule};
use phylo_report::{Record, Summary, words::some_of};
use phylo_supertree::{Options, Pipeline, Refine, Supports};
use pyo3::{exceptions::PyValueError, prelude::*, types::PyDict};
use serde_json::json;

use crate::{
    inputs::{Input, Reading},
    keywords::{Given, Keywords},
    options,
    reply::{Part, Reply},
    work,
};

/// How the distances are read, and how their variances are.
fn reading<T>(keywords: &Keywords<'_>, inputs: &[Input<T>]) -> PyResult<[Reading; 2]> {
    if !inputs.iter().any(|input| matches!(input, Input::Path(_))) {
        keywords.refuse(
            &options::FOR_MATRIX_FILES,
            "is for files: give an array as distances, with NaN for its holes",
        )?;
    }
    let mut plain = Reading::new(options::naming(keywords)?);
    let own = Reading {
        reader: options::matrix_reading(plain.reader.clone(), keywords)?,
        ..plain.clone()
    };
    plain.reader = plain.reader.values(Values::Distance);
    Ok([own, plain])
}

#[pyfunction]
pub(crate) fn tree(distances: &Bound<'_, PyAny>, keywords: Bound<'_, PyDict>) -> PyResult<Reply> {
    let keywords = Keywords::new(keywords);
    match keywords.choice("precision", &[("single", true), ("double", false)])? {
        Some(true) => tree_in::<f32>(distances, keywords),
        _ => tree_in::<f64>(distances, keywords),
    }
}

fn tree_in<T: Float + Element>(
    distances: &Bound<'_, PyAny>,
    keywords: Keywords<'_>,
) -> PyResult<Reply> {
    let input = Input::<T>::on_threads(distances, keywords.peek("threads"))?;
    let [reading, plain] = reading(&keywords, std::slice::from_ref(&input))?;
    let mut options = Options::default();
    options::searching(&keywords, &mut options)?;
    options.cutoff = options::not_negative(&keywords, "cutoff")?;
    options.sites = keywords.take("sites")?;
    options.states = keywords.take("states")?.unwrap_or(options.states);
    options.least_squares = keywords.flag("least_squares")?;
    options.fill_holes = keywords.flag("fill")?;
    if keywords.flag("quartet_support")? {
        options.support = Some(Supports { quartets: true, ..Supports::default() });
    }
    options::check(&options)?;
    let (variances, start) =
        (keywords.take::<Input<T>>("variances")?, keywords.take::<Input>("start_tree")?);
    let (constraint, is_dry) = (keywords.take::<Input>("constraint")?, keywords.flag("dry_run")?);

    work::run(distances.py(), keywords, move |progress, reply| {
        let document = reading.document("distances", input, reply)?.by_species()?;
        let record = document.matrices.first();
        options.sites = options.sites.or(record.and_then(|own| own.length));
        if options.search() == Refine::Auto {
            options.cutoff = options.cutoff.or(record.and_then(|own| own.cutoff));
        }
        let matrix = document.into_matrix()?;
        let variances =
            variances.map(|input| plain.matrix("variances", input, reply)).transpose()?;
        options.start_trees = reading.own_trees("start_tree", start, matrix.taxa(), reply)?;
        options.constraint = reading.constraint(constraint, matrix.taxa())?;
        options.progress = progress.clone();
        let pipeline = Pipeline::from(options);
        let (planned, options) = (pipeline.plan_matrix(matrix, variances)?, pipeline.options());
        if reply.plan(planned.plan(), is_dry) {
            for tree in planned.run()?.trees {
                reply.parts.push(Part::of_tree(Record::of_tree(&tree, options), &tree, options));
            }
        }
        Ok(())
    })
}

#[pyfunction]
pub(crate) fn lasso(
    py: Python<'_>,
    studies: Vec<Input>,
    keywords: Bound<'_, PyDict>,
) -> PyResult<Reply> {
    /// Rounding must leave the leaves equally far from the root.
    const DIGITS: usize = 15;
    let keywords = Keywords::new(keywords);
    let [reading, plain] = reading(&keywords, &studies)?;
    let rules = [
        ("mode", Some(Rule::Mode)),
        ("median", Some(Rule::Median)),
        ("mean", Some(Rule::Mean)),
        ("trusted", None),
    ];
    let (rule, variances) = (
        keywords.choice("rule", &rules)?.unwrap_or(Some(Rule::Mode)),
        keywords.take::<Input>("variances")?,
    );
    if rule.is_none() != variances.is_some() {
        return Err(PyValueError::new_err("rule='trusted' and variances go together"));
    }
    let lasso = Lasso::new()
        .given(rule, Lasso::rule)
        .given(options::not_negative(&keywords, "tolerance")?, Lasso::tolerance)
        .given(keywords.take("runs")?.map(NonZeroUsize::get), Lasso::runs)
        .seed(options::seed(&keywords)?);
    let zeroes_negative = keywords.flag("zero_negative")?;
    work::run(py, keywords, move |progress, reply| {
        let mut matrices = Vec::new();
        for input in studies {
            matrices.extend(
                reading.document("distances", input, reply)?.by_species()?.into_matrices()?,
            );
        }
        if zeroes_negative {
            let zeroed: usize = matrices.iter_mut().map(DistanceMatrix::zero_negative).sum();
            reply.notes.facts.push(format!("negative distances taken as zero: {zeroed}"));
        }
        let (matrix, outliers) = match <[_; 1]>::try_from(matrices) {
            Ok([matrix]) => (matrix, Vec::new()),
            Err(several) => {
                phylo_lasso::merge(&several).map(|merged| (merged.distances, merged.outliers))?
            }
        };
        let mut summary = Summary::of_matrix(&matrix);
        let pairs: Vec<String> = outliers.iter().map(|[a, b]| format!("{a} to {b}")).collect();
        summary.warnings.extend((!pairs.is_empty()).then(|| {
            format!("dropped as outliers, where the studies disagree: {}", some_of(&pairs))
        }));
        let lasso = lasso.progress(progress.clone());
        let result = match variances {
            Some(input) => {
                lasso.build_trusting(&matrix, &plain.matrix("variances", input, reply)?)?
            }
            None => lasso.build(&matrix)?,
        };
        summary.append(Summary::of_clock_tree(&result)?);
        let guarantee = match result.guarantee {
            Guarantee::Exact => "exact",
            Guarantee::WithinTolerance => "within_tolerance",
            _ => "void",
        };
        let written = |tree: &Tree| tree.clone().rounded(DIGITS);
        let record = Record::new(&written(&result.tree))
            .set("guarantee", guarantee)
            .set("tolerance", result.tolerance)
            .set("displayed_share", result.displayed_share)
            .set("misfit", result.misfit)
            .set("outliers", json!(outliers))
            .set("left_out", Vec::from_iter(result.left_out.iter().map(|(name, _)| name.as_str())))
            .set(
                "other_trees",
                Vec::from_iter(result.other_trees.iter().map(|tree| written(tree).to_string())),
            );
        reply.parts.push(Part::new(record, summary).matrix("cords", &result.cords));
        Ok(())
    })
}
