//! Trees from distances.

use std::num::NonZeroUsize;

use numpy::Element;
use phylo_core::{DistanceMatrix, Float, Tree};
use phylo_io::Values;
use phylo_lasso::{Guarantee, Lasso, Rule};
use phylo_report::{Record, Summary, words::some_of};
use phylo_supertree::{MatrixOptions, MatrixPipeline};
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
    let is_automatic = keywords.is("refine", "auto")? && keywords.is("values", "ani")?;
    let usual = Values::Ani.usual_cutoff().filter(|_| is_automatic);
    let cutoff = options::not_negative(&keywords, "cutoff")?.or(usual);
    let [reading, plain] = reading(&keywords, std::slice::from_ref(&input))?;
    let (variances, start) =
        (keywords.take::<Input<T>>("variances")?, keywords.take::<Input>("start_tree")?);
    let refine = keywords
        .choice("refine", &[("none", false), ("ls", true), ("auto", true)])?
        .unwrap_or(false);
    if cutoff.is_some() && !refine {
        return Err(PyValueError::new_err("cutoff needs a search: add refine='auto'"));
    } else if start.is_some() && !refine {
        return Err(PyValueError::new_err("start_tree needs a search: add refine='auto'"));
    }
    let states = keywords.take("states")?.unwrap_or(4);
    let pipeline = MatrixPipeline::<T>::new()
        .given(keywords.take("sites")?, |pipeline, sites| pipeline.sites(sites, states))
        .given(cutoff, MatrixPipeline::cutoff)
        .given(options::method(&keywords)?, MatrixPipeline::method)
        .given(options::candidates(&keywords)?, MatrixPipeline::candidates)
        .approximate(keywords.flag("approximate")?)
        .zero_negative_lengths(keywords.flag("zero_negative")?)
        .fit_lengths(keywords.flag("least_squares")?)
        .collapse(keywords.flag("collapse_undetermined")?)
        .refine(refine);
    let (mut options, seed) = (MatrixOptions::default(), options::seed(&keywords)?);
    options.quartet_support = keywords.flag("quartet_support")?.then_some(seed);
    options.fill_holes = keywords.flag("fill")?;
    (options.rooting, options.groups) = (options::rooting(&keywords)?, options::groups(&keywords)?);
    let (constraint, is_dry) = (keywords.take::<Input>("constraint")?, keywords.flag("dry_run")?);

    work::run(distances.py(), keywords, move |progress, reply| {
        let matrix = reading.matrix("distances", input, reply)?;
        let variances =
            variances.map(|input| plain.matrix("variances", input, reply)).transpose()?;
        options.start_trees = reading.start_trees(start, matrix.taxa(), reply)?;
        let pipeline = pipeline
            .progress(progress.clone())
            .given(variances.as_ref(), MatrixPipeline::variances)
            .given(
                reading.constraint(constraint, matrix.taxa())?.as_ref(),
                MatrixPipeline::constraint,
            );
        if is_dry {
            reply.plan(&pipeline.plan(&matrix, &options)?);
            return Ok(());
        }
        reply.notes.append(Summary::of_matrix(&matrix));
        let holes = json!({ "pairs": matrix.pair_count(), "missing": matrix.missing_count() });
        let outcome = pipeline.run(matrix, &options)?;
        reply.notes.append(Summary::of_plan(&outcome.plan));
        reply.notes.warnings.extend(
            outcome
                .plan
                .warnings
                .iter()
                .cloned()
                .chain(outcome.warnings.iter().map(ToString::to_string)),
        );
        for group in outcome.groups {
            let mut summary = Summary::of_matrix_group(&group);
            summary.warnings.extend(group.unrooted.clone());
            let record = Record::new(&group.tree)
                .set("holes", holes.clone())
                .matrix_group(&group)
                .plan(&outcome.plan);
            reply.parts.push(
                Part::new(record, summary)
                    .given(group.filled, |part, filled| part.matrix("filled", &filled.distances)),
            );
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
