//! Distances and trees from one alignment.

use phylo_report::{Record, Summary};
use phylo_supertree::{Gene, Method, Pipeline};
use pyo3::{prelude::*, types::PyDict};
use serde_json::json;

use crate::{
    inputs::{Input, Reading},
    keywords::Keywords,
    options,
    reply::{Part, Reply},
    work,
};

fn reading(keywords: &Keywords<'_>) -> PyResult<Reading> {
    let mut reading = Reading::new(options::naming(keywords)?);
    (reading.reader, reading.alphabet) = options::sequence_reading(reading.reader, keywords)?;
    Ok(reading)
}

#[pyfunction]
pub(crate) fn distances(
    py: Python<'_>,
    alignment: Input,
    keywords: Bound<'_, PyDict>,
) -> PyResult<Reply> {
    let keywords = Keywords::new(keywords);
    let (reading, mut options) = (reading(&keywords)?, options::model(&keywords)?);
    options::check(&options)?;
    work::run(py, keywords, move |progress, reply| {
        options.progress = progress.clone();
        let gene = Gene::of_document(reading.document("alignment", alignment, reply)?)?;
        let found = Pipeline::from(options.clone()).distances(&gene)?;
        let summary = Summary::of_distances(&found, &gene, &options);
        let holes = json!({
            "no_common_site": found.no_common_site,
            "short_overlap": found.short_overlap,
            "saturated": found.saturated,
        });
        let part = Part::new(Record::default().set("holes", holes), summary)
            .matrix("distances", &found.distances);
        reply.parts.push(
            part.matrix("variances", &found.variances).matrix("shared_sites", &found.shared_sites),
        );
        Ok(())
    })
}

#[pyfunction]
pub(crate) fn triplet(
    py: Python<'_>,
    alignment: Input,
    keywords: Bound<'_, PyDict>,
) -> PyResult<Reply> {
    let keywords = Keywords::new(keywords);
    let (reading, mut options) = (reading(&keywords)?, options::model(&keywords)?);
    options::shaping(&keywords, &mut options)?;
    options::bootstrap(&keywords, &mut options)?;
    options.triple_ml = true;
    options.method =
        keywords.choice("method", &[("nj", Method::Nj), ("weighbor", Method::Weighbor)])?;
    options::check(&options)?;
    work::run(py, keywords, move |progress, reply| {
        options.progress = progress.clone();
        let gene =
            Gene::of_document(reading.document("alignment", alignment, reply)?.by_species()?)?;
        let tree = Pipeline::from(options.clone()).build(&[gene])?;
        reply.parts.push(Part::of_tree(Record::of_tree(&tree, &options), &tree, &options));
        Ok(())
    })
}
