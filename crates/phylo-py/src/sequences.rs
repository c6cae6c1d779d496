//! Distances and trees from one alignment.

use phylo_ml::Estimator;
use phylo_report::{Record, Summary};
use phylo_supertree::{Gene, Method, TripletRun};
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
    let (reading, options) = (reading(&keywords)?, options::model(&keywords)?);
    options::check(&options)?;
    let (model, constant) = (
        options.model.gamma(options.gamma.unwrap_or_default()),
        keywords.take::<[u64; 4]>("constant_sites")?,
    );
    let triplets = keywords.flag("triplets")?;
    let estimator = Estimator::new()
        .triplets(triplets)
        .min_overlap(options.min_overlap.unwrap_or(0))
        .constant_sites(constant.unwrap_or_default());
    work::run(py, keywords, move |progress, reply| {
        let document = reading.document("alignment", alignment, reply)?;
        let (species, has_genotypes) =
            (document.species.clone(), document.has_genotypes && constant.is_none());
        let alignment = document.into_alignment()?;
        let model = if constant.is_none() && (has_genotypes || !triplets) {
            phylo_supertree::distance_model(model, &alignment, has_genotypes)
        } else {
            model
        };
        let name = model.name();
        let found = estimator.model(model).progress(progress.clone()).estimate(&alignment)?;
        let mut summary = Summary::of_distances(&found, &alignment);
        summary.append(Summary::of_heterozygotes([&alignment], has_genotypes, name));
        if constant.is_none() && !has_genotypes {
            summary.append(Summary::of_variable_sites([&alignment]));
        }
        let holes = json!({
            "no_common_site": found.no_common_site,
            "short_overlap": found.short_overlap,
            "saturated": found.saturated,
        });
        let mut part = Part::new(Record::default().set("holes", holes), summary);
        for (key, matrix) in [
            ("distances", found.distances),
            ("variances", found.variances),
            ("shared_sites", found.shared_sites),
        ] {
            part = part
                .matrix(key, &if species.is_empty() { matrix } else { species.average(&matrix)? });
        }
        reply.parts.push(part);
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
    let (reading, mut options) =
        (reading(&keywords)?, options::finishing(&keywords, options::model(&keywords)?)?);
    options.method =
        keywords.choice("method", &[("nj", Method::Nj), ("weighbor", Method::Weighbor)])?;
    options::check(&options)?;
    work::run(py, keywords, move |progress, reply| {
        let document = reading.document("alignment", alignment, reply)?.by_species()?;
        let has_genotypes = document.has_genotypes;
        let gene =
            Gene::alignment("alignment", document.into_alignment()?).genotypes(has_genotypes);
        options.progress = progress.clone();
        let run = TripletRun::new(&gene, &options)?;
        let mut summary = Summary::of_triplet_run(&run, &gene);
        summary.warnings.extend(run.unrooted);
        reply.parts.push(Part::new(
            Record::new(&run.tree).triplet(&run.result).bootstrap(run.bootstrap.as_ref()),
            summary,
        ));
        Ok(())
    })
}
