//! VCF, as an alignment of genotypes. It is read a record at a time, into one byte a diploid call.

mod calls;
mod sites;

use std::collections::BTreeMap;

pub(crate) use calls::CODES;
use phylo_core::Alphabet;

use self::{
    calls::{Format, single_bases},
    sites::Site,
};
use crate::{
    alignment::Rows,
    document::Document,
    error::{Error, ErrorKind, Result, excerpt},
    note::Note,
    reader::Reader,
    text::{Budget, Line, Lines},
};

/// CHROM, POS, ID, REF, ALT, QUAL, FILTER, INFO and FORMAT.
const FIXED_COLUMNS: usize = 9;
/// The least common multiple of the ploidies. This has room for all up to 8, or for large pools.
const MOST_ALLELES: usize = 840;

/// The sites so far, and what was passed over.
#[derive(Default)]
struct Tally {
    /// Each site's columns, which are one unless it has polyploids.
    widths: Vec<u16>,
    filtered: usize,
    not_snps: usize,
    missing_calls: usize,
    rejected_calls: usize,
    reference_calls: usize,
    has_genotypes: bool,
    budget: Budget,
    /// Sites of this chromosome that a later record may add alleles to, by position.
    pending: BTreeMap<u64, Site>,
    chromosome: String,
}

pub(crate) fn read<T>(
    reader: &Reader,
    lines: &mut Lines<'_>,
    document: &mut Document<T>,
) -> Result<()> {
    let (mut rows, mut tally) = (read_samples(reader, lines)?, Tally::default());
    while let Some(line) = lines.next()? {
        tally.add(&line, &mut rows.sequences)?;
    }
    tally.write_before(u64::MAX, &mut rows.sequences)?;
    let Tally { filtered, not_snps, missing_calls, .. } = tally;
    let (sites, samples) = (tally.widths.len(), rows.sequences.len());
    if sites == 0 {
        let problem = format!(
            "there is no site to use: {filtered} records failed a filter, and {not_snps} are no \
             single-base change"
        );
        return Err(Error::syntax(lines.last_number(), problem));
    }
    if !tally.has_genotypes {
        let problem = "no record has genotypes (GT); dosages and likelihoods are not read";
        return Err(Error::syntax(lines.last_number(), problem));
    }
    let columns = tally.widen(&mut rows.sequences)?;
    // Merging leaves a few reference calls, where a sample's own file happened to have one.
    let is_variants_only =
        100 * tally.reference_calls < missing_calls || samples == 1 && tally.reference_calls == 0;
    if is_variants_only {
        let problem = "hardly any call is of the reference alone, so this lists each sample's \
                       variants only, and what two samples share is unknown; call the samples \
                       jointly, or merge them with 'bcftools merge --missing-to-ref' if each was \
                       covered throughout";
        return Err(Error::whole(ErrorKind::Syntax(problem.into())));
    }
    document.notes.push(Note::Variants { sites, filtered, not_snps, missing_calls });
    if tally.rejected_calls > 0 {
        document.notes.push(Note::RejectedCalls(tally.rejected_calls));
    }
    document.alignments.push(rows.finish(Some(Alphabet::Dna), &mut document.notes)?);
    document.genotype_columns = Some(columns);
    Ok(())
}

impl Tally {
    fn add(&mut self, line: &Line, rows: &mut [Vec<u8>]) -> Result<()> {
        let (fail, expected) =
            (|problem| Error::syntax(line.number, problem), FIXED_COLUMNS + rows.len());
        let mut fields: Vec<&str> = line.text.split('\t').map(str::trim).collect();
        while fields.len() > expected && fields.last() == Some(&"") {
            fields.pop();
        }
        if fields.len() != expected && line.text.split_ascii_whitespace().count() == expected {
            fields = line.text.split_ascii_whitespace().collect();
        }
        let Some(([chromosome, position, _, reference, others, _, filter, info, format], calls)) =
            fields.split_first_chunk::<FIXED_COLUMNS>().filter(|_| fields.len() == expected)
        else {
            let found = fields.len();
            return Err(fail(format!(
                "expected {expected} fields, as in the header, but found {found}"
            )));
        };
        let end = info.split(';').find_map(|entry| entry.strip_prefix("END="));
        let is_long =
            end.is_some_and(|end| end != *position) || format.split(':').any(|key| key == "LEN");
        let is_symbolic =
            others.split(',').any(|allele| [".", "<*>", "<NON_REF>"].contains(&allele));
        if is_long && is_symbolic && reference.len() == 1 {
            let remedy = "this record stands for a block of sites; make a VCF of it first, with \
                          'gatk GenotypeGVCFs' or 'bcftools convert --gvcf2vcf'";
            return Err(Error::at(line.number, ErrorKind::UnreadFormat { format: "gVCF", remedy }));
        } else if !["PASS", "."].contains(filter) {
            self.filtered += 1;
            return Ok(());
        }
        let changes = single_bases(reference, others);
        self.not_snps += usize::from(changes.is_empty());
        // Markers that are not placed have no position, or 0.
        let position: u64 = position.parse().unwrap_or(0);
        let is_same_chromosome = *chromosome == self.chromosome && position > 0;
        self.write_before(if is_same_chromosome { position } else { u64::MAX }, rows)?;
        (*chromosome).clone_into(&mut self.chromosome);

        self.has_genotypes |= format.split(':').any(|key| key == "GT");
        let format = Format::new(format);
        for (offset, alleles) in changes {
            let others = alleles.iter().fold(0, |all, base| all | base) & !alleles[0];
            let (bases, ends) =
                (Vec::with_capacity(2 * calls.len()), Vec::with_capacity(calls.len()));
            let mut site = Site { reference: alleles[0], others, bases, ends };
            for call in calls {
                let start = site.bases.len();
                format.bases(call, &alleles, &mut site.bases).ok_or_else(|| {
                    fail(format!("'{}' is not a genotype of this record's alleles", excerpt(call)))
                })?;
                if site.bases.len() > start && format.rejects(call) {
                    self.rejected_calls += 1;
                    site.bases.truncate(start);
                }
                site.ends.push(site.bases.len());
            }
            self.has_genotypes |= !site.bases.is_empty();
            let position = position.saturating_add(offset as u64).min(u64::MAX - 1);
            match self.pending.remove(&position) {
                Some(earlier) if earlier.is_split_from(&site) => site = earlier.joined(&site),
                Some(earlier) => self.write(&earlier, rows)?,
                None => {}
            }
            self.budget.spend(calls.len())?;
            self.pending.insert(position, site);
        }
        Ok(())
    }

    fn write_before(&mut self, position: u64, rows: &mut [Vec<u8>]) -> Result<()> {
        while let Some(first) = self.pending.first_entry().filter(|first| *first.key() < position) {
            let site = first.remove();
            self.write(&site, rows)?;
        }
        Ok(())
    }

    fn write(&mut self, site: &Site, rows: &mut [Vec<u8>]) -> Result<()> {
        for call in site.calls() {
            if call.is_empty() {
                self.missing_calls += 1;
            } else if call.iter().all(|&base| base == site.reference) {
                self.reference_calls += 1;
            }
        }
        let columns = site.ploidies().try_fold(2, common_multiple)? / 2;
        self.budget.spend(rows.len() * (columns - 1))?;
        self.widths.push(columns as u16);
        site.write(columns, rows);
        Ok(())
    }

    /// Repeats columns until all sites have as many, and so weigh alike. Returns that number.
    fn widen(&mut self, rows: &mut [Vec<u8>]) -> Result<usize> {
        let columns =
            self.widths.iter().try_fold(1, |all, &own| common_multiple(all, own.into()))?;
        for row in rows.iter_mut().filter(|row| row.len() < columns * self.widths.len()) {
            self.budget.spend(columns * self.widths.len())?;
            let (mut rest, mut wide) = (&row[..], Vec::new());
            for &width in &self.widths {
                let site = rest.split_off(..width.into()).unwrap_or_default();
                wide.extend(site.iter().cycle().take(columns));
            }
            *row = wide;
        }
        Ok(columns)
    }
}

fn common_multiple(a: usize, b: usize) -> Result<usize> {
    let what = "as the least common multiple of the ploidies";
    let found = (a..=MOST_ALLELES).step_by(a).find(|multiple| multiple.is_multiple_of(b));
    found.ok_or_else(|| Error::whole(ErrorKind::Limit { what, limit: MOST_ALLELES }))
}

fn read_samples(reader: &Reader, lines: &mut Lines<'_>) -> Result<Rows> {
    while lines.peek(0)?.is_some_and(|line| line.text.starts_with("##")) {
        lines.skip(1);
    }
    let header = lines.next()?.filter(|line| line.text.starts_with("#CHROM"));
    let header = header
        .ok_or_else(|| Error::syntax(lines.last_number(), "expected the VCF's #CHROM line"))?;
    let separator = if header.text.contains('\t') { '\t' } else { ' ' };
    let mut rows = Rows::new(reader);
    for name in header
        .text
        .split(separator)
        .map(str::trim)
        .filter(|name| !name.is_empty())
        .skip(FIXED_COLUMNS)
    {
        rows.start(name, header.number)?;
    }
    if rows.sequences.is_empty() {
        Err(Error::syntax(header.number, "this VCF has no samples"))
    } else {
        Ok(rows)
    }
}
