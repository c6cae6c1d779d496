//! Matrices and trees from many genes.

use std::{num::NonZeroUsize, path::PathBuf};

use anyhow::Result;
use phylo_core::{Progress, Taxa};
use phylo_report::{Page, Record, Summary, words::parse_size};
use phylo_supertree::{
    Combine, ConstantSites, Copies, Edges, Exclusion, Gene, GeneFiles, Options, Plan, Refine,
    Weighting,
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
    min_support: Option<f64>,
    support_part: Option<usize>,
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
        let min_support = options::not_negative(keywords, "min_support")?;
        if min_support.is_some_and(|percent| percent > 100.0 || 0.0 < percent && percent < 1.0) {
            return Err(PyValueError::new_err(
                "min_support is a percentage, whatever the trees' own scale: write 50 for 0.5",
            ));
        }
        if min_support.is_none() {
            keywords.refuse(&["support_part"], "needs min_support")?;
        }
        Ok(Self {
            inputs,
            reading,
            support_part: keywords.take("support_part")?,
            partitions: keywords.take("partitions")?,
            min_support,
        })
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
        let mut study =
            files.given(self.partitions, GeneFiles::partitions).read_with(paths, documents)?;
        study.notes.iter().for_each(|(file, note)| reply.note(file.as_deref(), note));
        if let Some(percent) = self.min_support {
            let scale = phylo_supertree::collapse_weak(
                &mut study.genes,
                percent / 100.0,
                self.support_part,
            )?;
            reply.notes.append(Summary::of_support_scale(&scale));
        }
        Ok((study.genes, study.files))
    }
}

#[derive(FromPyObject)]
enum Listed {
    Path(String),
    Rows(Vec<[Option<String>; 2]>),
}

fn merging(keywords: &Keywords<'_>) -> PyResult<Options> {
    let merges = [
        ("auto", Combine::Auto),
        ("sdm", Combine::Sdm),
        ("sdm-scale", Combine::SdmScale),
        ("acs", Combine::Acs),
        ("weighted", Combine::Weighted),
    ];
    let weights = [
        ("length", Weighting::Length),
        ("length-per-taxon", Weighting::LengthPerTaxon),
        ("length-per-pair", Weighting::LengthPerPair),
        ("equal", Weighting::Equal),
    ];
    let edges = [("auto", Edges::Auto), ("lengths", Edges::Lengths), ("topology", Edges::Topology)];
    let mut options = options::model(keywords)?;
    options.constant_sites = keywords.take("constant_sites")?.map(ConstantSites::Counted);
    options.triplets = keywords.flag("triplets")?;
    let copies = [
        ("auto", Copies::Auto),
        ("individuals", Copies::Individuals),
        ("paralogs", Copies::Paralogs),
    ];
    options.copies = keywords.choice("copies", &copies)?.unwrap_or_default();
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
    options.exclude = rows.into_iter().map(|[gene, taxon]| Exclusion::new(gene, taxon)).collect();
    options.combine = keywords.choice("combine", &merges)?.unwrap_or_default();
    options.weighting = keywords.choice("weighting", &weights)?;
    options.edges = keywords.choice("edges", &edges)?.unwrap_or_default();
    // Released calls could name weights that their merge has no use for.
    options.weighting.take_if(|_| matches!(options.combine, Combine::Auto | Combine::Weighted));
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
        let merged = phylo_supertree::combine(&genes, &options)?;
        let mut summary = Summary::of_combined(&merged);
        summary.append(Summary::of_sequences(&genes, &options));
        let part = Part::new(Record::default().genes(&merged.diagnostics), summary);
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
        (options.progress, options.screen) = (progress.clone(), false);
        let kept = phylo_supertree::select(&sources.read(progress, reply)?.0, &options)?;
        let suspects = phylo_supertree::screen(&kept.genes, &options)?;
        let mut summary = Summary::of_selection(&kept);
        summary.append(Summary::of_suspects(&kept.genes, &suspects));
        reply.parts.push(Part::new(Record::default().suspects(&suspects), summary));
        Ok(())
    })
}

#[derive(FromPyObject)]
enum Size {
    Bytes(u64),
    Text(String),
}

/// The options of `supertree`, but for its trees.
fn searching(keywords: &Keywords<'_>) -> PyResult<Options> {
    let searches = [
        ("none", Refine::None),
        ("ml", Refine::Likelihood),
        ("ml-thorough", Refine::ThoroughLikelihood),
        ("ls", Refine::LeastSquares),
        ("auto", Refine::Auto),
    ];
    let supports = [
        ("alrt", [true, false, false]),
        ("ufboot", [false, true, false]),
        ("alrt,ufboot", [true, true, false]),
        ("quartets", [false, false, true]),
    ];
    let mut options = options::finishing(keywords, merging(keywords)?)?;
    options.refine = keywords.choice("refine", &searches)?.unwrap_or_default();
    options.via_gene_trees = keywords.choice("via", &[("gene-trees", true)])?.unwrap_or(false);
    options.clock = keywords.flag("clock")?;
    options.model = options.model.invariant(keywords.flag("invariant")?);
    if keywords.flag("ascertainment")?
        && options.constant_sites.replace(ConstantSites::Unknown).is_some()
    {
        return Err(PyValueError::new_err("ascertainment and constant_sites exclude each other"));
    }
    options.method = options::method(keywords)?;
    options.candidates = options::candidates(keywords)?.unwrap_or(options.candidates);
    options.approximate = keywords.flag("approximate")?;
    options.groups = options::groups(keywords)?;
    let [alrt, ufboot, quartets] = keywords.choice("support", &supports)?.unwrap_or_default();
    (options.test_branches, options.quartet_support) = (alrt, quartets);
    match ufboot {
        true => {
            options.ultrafast_bootstrap =
                keywords.take("ufboot_replicates")?.map_or(1000, NonZeroUsize::get)
        }
        false => keywords.refuse(&["ufboot_replicates"], "needs support='ufboot'")?,
    }
    options.coalescent_lengths = keywords.flag("coalescent_lengths")?;
    options.without_wanderers = keywords.flag("without_wanderers")?;
    options.collapse_undetermined = keywords.flag("collapse_undetermined")?;
    options.keep_distances = keywords.take("keep_distances")?.unwrap_or(true);
    options.checkpoint = keywords.take("checkpoint")?;
    options.memory = match keywords.take("memory")? {
        Some(Size::Text(text)) => Some(
            parse_size(&text)
                .map_err(|problem| PyValueError::new_err(format!("memory: {problem}")))?,
        ),
        Some(Size::Bytes(bytes)) => Some(bytes),
        None => None,
    };
    Ok(options)
}

#[pyfunction]
pub(crate) fn supertree(
    py: Python<'_>,
    genes: Vec<(String, Input)>,
    keywords: Bound<'_, PyDict>,
) -> PyResult<Reply> {
    let keywords = Keywords::new(keywords);
    let (sources, mut options) = (Sources::new(genes, &keywords)?, searching(&keywords)?);
    let (start, constraint) =
        (keywords.take::<Input>("start_tree")?, keywords.take::<Input>("constraint")?);
    let (wants_page, is_dry) = (keywords.flag("report")?, keywords.flag("dry_run")?);
    // The start is read with the genes, and any tree can stand for it in the check.
    options.start_trees.extend(start.as_ref().and_then(|_| "a;".parse().ok()));
    options::check(&options)?;
    if options.via_gene_trees && sources.min_support.is_some() {
        return Err(PyValueError::new_err("via and min_support exclude each other"));
    } else if options.clock && sources.min_support.is_some() {
        return Err(PyValueError::new_err("clock and min_support exclude each other"));
    }

    work::run(py, keywords, move |progress, reply| {
        let reading = sources.reading.clone();
        let (genes, files) = sources.read(progress, reply)?;
        let taxa = Taxa::union(genes.iter().map(Gene::taxa));
        options.start_trees = reading.start_trees(start, &taxa, reply)?;
        options.constraint = reading.constraint(constraint, &taxa)?;
        options.progress = progress.clone();
        if is_dry {
            reply.plan(&Plan::new(&genes, &options)?);
            return Ok(());
        }
        let outcome = phylo_supertree::run(&genes, &options)?;
        reply.notes.warnings.extend(outcome.plan.warnings.iter().cloned());
        reply.notes.append(Summary::of_run(&outcome));
        let named =
            |gene: &Gene| Some((gene.name().to_owned(), gene.as_tree()?.to_string().into()));
        let gene_trees: phylo_report::serde_json::Map<_, _> =
            outcome.gene_trees.iter().filter_map(named).collect();
        for group in &outcome.groups {
            let mut summary = Summary::of_group(group, &options);
            summary.warnings.extend(group.unrooted.clone());
            let notes = [&reply.notes.facts[..], &reply.notes.warnings].concat();
            let page = wants_page.then(|| {
                Page::of_group("genes", group, &options, &summary).notes(&notes).to_string()
            });
            let record = Record::new(&group.tree)
                .group(group)
                .inputs(&files)
                .set("gene_trees", gene_trees.clone())
                .set("methods_text", phylo_report::methods(group, &options));
            let (mut part, merged) = (Part::new(record, summary), &group.result.supermatrix);
            part.page = page;
            reply.parts.push(
                part.matrix("distances", &merged.distances).matrix("variances", &merged.variances),
            );
        }
        Ok(())
    })
}
