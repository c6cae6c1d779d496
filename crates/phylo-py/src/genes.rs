//! Matrices and trees from many genes.

use std::{num::NonZeroUsize, path::PathBuf};

use anyhow::Result;
use phylo_core::{Progress, Taxa};
use phylo_report::{Methods, Page, Record, Summary};
use phylo_supertree::{
    Combine, Copies, Edges, Exclusion, Gene, GeneFiles, Options, Pipeline, Spelled,
};
use pyo3::{exceptions::PyValueError, prelude::*, types::PyDict};

use crate::{
    inputs::{Input, Reading},
    keywords::{Given, Keywords},
    options,
    reply::{Part, Reply},
    work,
};

/// The genes as given, each with its name unless it is a path that has none, and how to read them.
struct Sources {
    inputs: Vec<(String, Input)>,
    reading: Reading,
    partitions: Option<PathBuf>,
}

impl Sources {
    fn new(inputs: Vec<(String, Input)>, keywords: &Keywords<'_>) -> PyResult<Self> {
        if !inputs.iter().any(|(_, input)| matches!(input, Input::Path(_))) {
            keywords.refuse(&options::FOR_MATRIX_FILES, "is for files")?;
            keywords.refuse(
                &["partitions", "charpartition"],
                "is for files: give each gene its own mapping",
            )?;
        }
        let mut reading = Reading::new(options::naming(keywords)?.strip_reversed(true));
        let reader = options::matrix_reading(reading.reader, keywords)?
            .tree_comments(true)
            .recursive(keywords.flag("recursive")?)
            .given(keywords.take::<String>("charpartition")?, phylo_io::Reader::charpartition);
        (reading.reader, reading.alphabet) = options::sequence_reading(reader, keywords)?;
        Ok(Self { inputs, reading, partitions: keywords.take("partitions")? })
    }

    /// The genes, and the files that had them.
    fn read(self, progress: &Progress, reply: &mut Reply) -> Result<(Vec<Gene>, Vec<PathBuf>)> {
        let (mut paths, mut documents) = (Vec::new(), Vec::new());
        for (name, input) in self.inputs {
            match input {
                Input::Path(path) if name.is_empty() => paths.push(path),
                given => {
                    let mut document = self.reading.document(&name, given, reply)?;
                    document.name = name;
                    documents.push(document);
                }
            }
        }
        let files = GeneFiles::new().reader(self.reading.reader).progress(progress.clone());
        let study =
            files.given(self.partitions, GeneFiles::partitions).read_with(paths, documents)?;
        study.notes.iter().for_each(|(file, note)| reply.note(file.as_deref(), note));
        Ok((study.genes, study.files))
    }
}

#[derive(FromPyObject)]
enum Listed {
    Path(String),
    Rows(Vec<[Option<String>; 2]>),
}

fn merging(keywords: &Keywords<'_>) -> PyResult<Options> {
    let mut options = options::model(keywords)?;
    options.min_support = options::not_negative(keywords, "min_support")?;
    if options.min_support.is_some_and(|percent| percent > 100.0 || 0.0 < percent && percent < 1.0)
    {
        return Err(PyValueError::new_err(
            "min_support is a percentage, whatever the trees' own scale: write 50 for 0.5",
        ));
    }
    options.support_part = keywords.take("support_part")?;
    options.copies = keywords.parsed("copies", Spelled::from_word)?.unwrap_or(Copies::Auto);
    options.screen = keywords.flag("screen")?;
    options.min_genes = keywords.take("min_genes")?.unwrap_or(0);
    options.min_taxa = keywords.take("min_taxa")?.unwrap_or(0);
    options.min_sites = keywords.take("min_sites")?.unwrap_or(0);
    let rows = match keywords.take("exclude")? {
        Some(Listed::Path(path)) => {
            let input = phylo_io::unpack(std::fs::File::open(&path)?)?;
            phylo_io::read_exclusions(&path, input)
                .map_err(|error| PyValueError::new_err(error.to_string()))?
        }
        Some(Listed::Rows(rows)) => rows,
        None => Vec::new(),
    };
    options.exclude = rows.into_iter().map(|[gene, taxon]| Exclusion { gene, taxon }).collect();
    options.combine = keywords.parsed("combine", Spelled::from_word)?.unwrap_or(Combine::Auto);
    options.weighting = keywords.parsed("weighting", Spelled::from_word)?;
    options.edges = keywords.parsed("edges", Spelled::from_word)?.unwrap_or(Edges::Auto);
    Ok(options)
}

#[pyfunction]
pub(crate) fn combine(
    py: Python<'_>,
    genes: Vec<(String, Input)>,
    keywords: Bound<'_, PyDict>,
) -> PyResult<Reply> {
    let keywords = Keywords::new(keywords);
    let (sources, mut options) = (Sources::new(genes, &keywords)?, merging(&keywords)?);
    options::check(&options)?;
    work::run(py, keywords, move |progress, reply| {
        options.progress = progress.clone();
        let (genes, _) = sources.read(progress, reply)?;
        let merged = Pipeline::from(options.clone()).merge(&genes)?;
        let part = Part::new(
            Record::of_combined(&merged),
            Summary::of_combined(&merged, &genes, &options),
        );
        reply.parts.push(
            part.matrix("distances", &merged.supermatrix.distances)
                .matrix("variances", &merged.supermatrix.variances),
        );
        Ok(())
    })
}

#[pyfunction]
pub(crate) fn screen(
    py: Python<'_>,
    genes: Vec<(String, Input)>,
    keywords: Bound<'_, PyDict>,
) -> PyResult<Reply> {
    let keywords = Keywords::new(keywords);
    let (sources, mut options) = (Sources::new(genes, &keywords)?, merging(&keywords)?);
    options::check(&options)?;
    work::run(py, keywords, move |progress, reply| {
        options.progress = progress.clone();
        let (suspects, kept) = Pipeline::from(options).screen(&sources.read(progress, reply)?.0)?;
        reply.parts.push(Part::new(
            Record::of_screening(&suspects),
            Summary::of_screening(&suspects, &kept),
        ));
        Ok(())
    })
}

#[pyfunction]
pub(crate) fn test_trees(
    py: Python<'_>,
    genes: Vec<(String, Input)>,
    trees: Vec<Input>,
    keywords: Bound<'_, PyDict>,
) -> PyResult<Reply> {
    let keywords = Keywords::new(keywords);
    let (sources, mut options) = (Sources::new(genes, &keywords)?, merging(&keywords)?);
    options::likelihood(&keywords, &mut options)?;
    options.seed = options::seed(&keywords)?;
    options::check(&options)?;
    work::run(py, keywords, move |progress, reply| {
        options.progress = progress.clone();
        let reading = sources.reading.clone();
        let (genes, _) = sources.read(&Progress::default(), reply)?;
        let (taxa, mut rivals) = (Taxa::union(genes.iter().map(Gene::taxa)), Vec::new());
        for input in trees {
            rivals.extend(reading.own_trees("trees", Some(input), &taxa, reply)?);
        }
        let row = |test: phylo_ml::TreeTest| {
            serde_json::json!({
                "log_likelihood": test.log_likelihood,
                "delta": test.delta,
                "p_kh": test.p_kh,
                "p_sh": test.p_sh,
                "p_au": test.p_au,
                "site_log_likelihoods": test.site_log_likelihoods,
            })
        };
        let rows = Pipeline::from(options).test_trees(&genes, &rivals)?.into_iter().map(row);
        reply.parts.push(Part::new(
            Record::default().set("tests", Vec::from_iter(rows)),
            Summary::default(),
        ));
        Ok(())
    })
}

#[pyfunction]
pub(crate) fn supertree(
    py: Python<'_>,
    genes: Vec<(String, Input)>,
    keywords: Bound<'_, PyDict>,
) -> PyResult<Reply> {
    let keywords = Keywords::new(keywords);
    let (sources, mut options) = (Sources::new(genes, &keywords)?, merging(&keywords)?);
    options::searching(&keywords, &mut options)?;
    options::likelihood(&keywords, &mut options)?;
    options::bootstrap(&keywords, &mut options)?;
    options.via_gene_trees = keywords.choice("via", &[("gene-trees", true)])?.unwrap_or(false);
    options.clock = keywords.flag("clock")?;
    options.ufboot_replicates = keywords.take("ufboot_replicates")?.map(NonZeroUsize::get);
    options.coalescent_lengths = keywords.flag("coalescent_lengths")?;
    options.without_wanderers = keywords.flag("without_wanderers")?;
    options.keep_distances = keywords.flag("keep_distances")?;
    options.checkpoint = keywords.take("checkpoint")?;
    options.dates = options::dates(&keywords)?.map(|file| file.dates);
    options::check(&options)?;
    let (start, constraint) =
        (keywords.take::<Input>("start_tree")?, keywords.take::<Input>("constraint")?);
    let (wants_page, is_dry) = (keywords.flag("report")?, keywords.flag("dry_run")?);

    work::run(py, keywords, move |progress, reply| {
        let reading = sources.reading.clone();
        let (genes, files) = sources.read(&progress.part(0.0..0.05), reply)?;
        let taxa = Taxa::union(genes.iter().map(Gene::taxa));
        options.start_trees = reading.own_trees("start_tree", start, &taxa, reply)?;
        options.constraint = reading.constraint(constraint, &taxa)?;
        options.progress = progress.part(0.05..1.0);
        let pipeline = Pipeline::from(options);
        let (planned, options) = (pipeline.plan(&genes)?, pipeline.options());
        if !reply.plan(planned.plan(), is_dry) {
            return Ok(());
        }

        let outcome = planned.run()?;
        let named =
            |gene: &Gene| Some((gene.name().to_owned(), gene.as_tree()?.to_string().into()));
        let gene_trees: serde_json::Map<_, _> =
            outcome.gene_trees.iter().filter_map(named).collect();
        let notes = [&reply.notes.facts[..], &reply.notes.warnings].concat();
        for tree in &outcome.trees {
            let record = Record::of_tree(tree, options)
                .inputs(&files)
                .set("gene_trees", gene_trees.clone())
                .set("methods_text", Methods::of_tree(tree, options).to_string());
            let mut part = Part::of_tree(record, tree, options);
            part.page =
                wants_page.then(|| Page::new("genes", tree, options).notes(&notes).to_string());
            reply.parts.push(part);
        }
        Ok(())
    })
}
