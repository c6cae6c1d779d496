//! Files with many short loci, as RAD pipelines write them. Each locus is an alignment.

use std::collections::HashMap;

use phylo_core::Alphabet;

use crate::{
    alignment::Rows,
    document::Document,
    error::{Error, Result, excerpt},
    note::Note,
    reader::Reader,
    text::{Budget, Lines},
    vcf::CODES,
};

/// A name and its bases. pyRAD put `>` before the name.
fn row(line: &str) -> Option<(&str, &str)> {
    let (name, bases) = line.trim_start_matches('>').trim().split_once(char::is_whitespace)?;
    let is_base = |symbol: u8| symbol.is_ascii_alphabetic() || symbol == b'-';
    Some((name, bases.trim_start())).filter(|(_, bases)| bases.bytes().all(is_base))
}

/// Whether rows come next, and then the `//` that ends a locus.
pub(crate) fn is_ipyrad(lines: &mut Lines<'_>) -> Result<bool> {
    let mut rows = 0;
    while lines
        .peek(rows)?
        .is_some_and(|line| !line.text.starts_with("//") && row(&line.text).is_some())
    {
        rows += 1;
    }
    Ok(rows > 0 && lines.peek(rows)?.is_some_and(|line| line.text.starts_with("//")))
}

pub(crate) fn read_ipyrad<T>(
    reader: &Reader,
    lines: &mut Lines<'_>,
    document: &mut Document<T>,
) -> Result<()> {
    let (mut rows, mut budget) = (Rows::new(reader), Budget::default());
    while let Some(line) = lines.next()? {
        budget.spend(2 * line.text.len())?;
        if line.text.starts_with("//") {
            // Its number is between the last bars, and may have a place after it.
            let number = line
                .text
                .trim_end()
                .trim_end_matches('|')
                .rsplit_once('|')
                .and_then(|(_, own)| own.split(':').next());
            document
                .alignment_names
                .push(number.map_or(document.alignments.len().to_string(), Into::into));
            let locus = std::mem::replace(&mut rows, Rows::new(reader));
            document.alignments.push(locus.finish(Some(Alphabet::Dna), &mut document.notes)?);
            continue;
        }
        let problem =
            || format!("expected a name and its bases, but found '{}'", excerpt(&line.text));
        let (name, bases) = row(&line.text).ok_or_else(|| Error::syntax(line.number, problem()))?;
        let at = rows.start(name, line.number)?;
        rows.extend(at, bases)?;
    }
    if !rows.sequences.is_empty() {
        return Err(Error::syntax(
            lines.last_number(),
            "the last locus has no '//' line; the file seems cut short",
        ));
    }
    document.notes.dedup();
    document.notes.push(Note::Loci(document.alignments.len()));
    Ok(())
}

/// The locus and the sample of a header such as `>CLocus_1_Sample_2_Locus_1_Allele_0 [ant; chr1]`.
pub(crate) fn stacks_header(line: &str) -> Option<(&str, &str)> {
    let (locus, rest) = line.strip_prefix(">CLocus_")?.split_once("_Sample_")?;
    let named = rest.split_once('[').and_then(|(_, name)| name.split([';', ']']).next());
    // Without the sample's name, the brackets hold only a place in the genome.
    let named = named.filter(|name| !name.contains(','));
    Some((locus, named.or(rest.split('_').next())?.trim()))
}

/// A sample's alleles become one row, with a code for two bases where they differ.
pub(crate) fn read_stacks<T>(
    reader: &Reader,
    lines: &mut Lines<'_>,
    document: &mut Document<T>,
) -> Result<()> {
    let (mut loci, mut places, mut budget) =
        (Vec::<Rows>::new(), HashMap::new(), Budget::default());
    while let Some(header) = lines.next()? {
        if header.text.starts_with('#') {
            continue;
        }
        let fail = |problem: &str| Error::syntax(header.number, problem);
        let (locus, sample) = stacks_header(&header.text)
            .ok_or_else(|| fail("expected a header like >CLocus_1_Sample_1"))?;
        let mut allele = Vec::new();
        while lines.peek(0)?.is_some_and(|line| !line.text.starts_with(['>', '#'])) {
            allele.extend(lines.next()?.iter().flat_map(|line| line.text.trim().bytes()));
        }
        budget.spend(allele.len() + header.text.len())?;
        let at = *places.entry(locus.to_owned()).or_insert(loci.len());
        if at == loci.len() {
            loci.push(Rows::new(reader));
            document.alignment_names.push(locus.into());
        }
        let rows = &mut loci[at];
        match rows.names.find(sample) {
            Some(row) if rows.sequences[row].len() != allele.len() => {
                return Err(fail("this allele is not as long as the sample's other one"));
            }
            Some(row) => {
                for (own, other) in
                    rows.sequences[row].iter_mut().zip(allele).filter(|(own, other)| *own != other)
                {
                    *own = CODES[(Alphabet::Dna.state_set(*own) | Alphabet::Dna.state_set(other))
                        as usize
                        & 15];
                }
            }
            None => {
                let row = rows.start(sample, header.number)?;
                rows.sequences[row] = allele;
            }
        }
    }
    for rows in loci {
        document.alignments.push(rows.finish(Some(Alphabet::Dna), &mut document.notes)?);
    }
    document.notes.dedup();
    document.notes.push(Note::Loci(document.alignments.len()));
    Ok(())
}
