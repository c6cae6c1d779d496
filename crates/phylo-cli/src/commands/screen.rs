use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use phylo_io::MatrixFormat;
use phylo_report::{Summary, picture_of_suspects, words::short};
use phylo_supertree::{Exclusion, Gene, Pipeline};

use super::genes::GeneOptions;
use crate::{console::Console, options::TableNames, output::Outputs, usage::Usage};

#[derive(Args)]
#[command( mut_arg("screen", |arg| arg.hide(true)))]
pub(crate) struct Options {
    #[command(flatten)]
    genes: GeneOptions,

    /// Write the table here rather than to standard output
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    output: Option<PathBuf>,

    /// Also write each alignment without its suspects, as FASTA, into this new or empty folder
    #[arg(long, value_name = "FOLDER", help_heading = "Output")]
    cleaned_out: Option<PathBuf>,

    /// Also draw genes by taxa, with the suspects marked
    #[arg(long, value_name = "FILE.svg", help_heading = "Output")]
    picture_out: Option<PathBuf>,

    #[command(flatten)]
    names: TableNames,
}

impl Options {
    pub(super) fn run(&self, console: &Console) -> Result<()> {
        let mut options = self.genes.options(console)?;
        options.screen = false;
        options.check()?;
        if let Some(folder) = &self.cleaned_out {
            if folder.read_dir().is_ok_and(|mut files| files.next().is_some()) {
                let problem = format!("--cleaned-out: {} is not empty", folder.display());
                return Err(Usage(problem).into());
            }
            std::fs::create_dir_all(folder)
                .with_context(|| format!("cannot make {}", folder.display()))?;
        }
        let mut outputs = Outputs::new(console, [&self.output, &self.picture_out])?;
        let (suspects, kept) =
            Pipeline::from(options.clone()).screen(&self.genes.read(console)?.0)?;
        let cells = suspects.iter().flat_map(|own| own.gene.iter().chain(&own.taxon));
        let writer = self.names.writer(console, MatrixFormat::Tsv, cells.map(String::as_str));
        let cell = |text: &str| writer.cell(text);
        outputs.main(self.output.as_deref(), |out| {
            writeln!(out, "gene\ttaxon\tscore\treason")?;
            for own in &suspects {
                let [gene, taxon] =
                    [&own.gene, &own.taxon].map(|name| cell(name.as_deref().unwrap_or("")));
                let reason = cell(&own.reason.to_string());
                writeln!(out, "{gene}\t{taxon}\t{}\t{reason}", short(own.score))?;
            }
            Ok(())
        })?;
        outputs.optional(self.picture_out.as_deref(), |out| {
            writeln!(out, "{}", picture_of_suspects(&kept.genes, &suspects))
        });

        let mut summary = Summary::of_screening(&suspects, &kept);
        if let Some(folder) = &self.cleaned_out {
            options.exclude = suspects
                .into_iter()
                .map(|own| Exclusion { gene: own.gene, taxon: own.taxon })
                .collect();
            let cleaned = Pipeline::from(options).select(&kept.genes)?;
            summary.warnings.extend(cleaned.warnings.iter().map(ToString::to_string));
            write_cleaned(folder, &cleaned.genes, &mut outputs, &mut summary);
        }
        outputs.commit()?;
        console.summarize(&summary);
        Ok(())
    }
}

fn write_cleaned(folder: &Path, genes: &[Gene], outputs: &mut Outputs<'_>, summary: &mut Summary) {
    let mut taken = std::collections::HashSet::new();
    for gene in genes {
        let Some(rows) = gene.as_alignment() else {
            summary.warnings.push(format!("{} is no alignment, and was not written", gene.name()));
            continue;
        };
        // A gene's name is the user's text, and must not lead out of the folder.
        let is_plain = |c: char| c.is_alphanumeric() || "-_.+".contains(c);
        let mut name = gene.name().trim_start_matches('.').replace(|c| !is_plain(c), "_");
        while !taken.insert(name.to_lowercase()) {
            name.push('_');
        }
        let path = folder.join(format!("{name}.fasta"));
        outputs.optional(Some(&path), |out| phylo_io::write_fasta(out, rows));
        outputs.commit_staged();
    }
}
