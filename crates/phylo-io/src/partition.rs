//! Ranges of sites, and RAxML's partition files.

use phylo_core::{Alphabet, Declared, Partition};

use crate::{
    Error, Note,
    error::{Result, excerpt},
    text::Lines,
};

/// The words of a list of ranges, with no space left around `-` and `\`.
pub(crate) fn range_words(text: &str) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    let text = text.replace(',', " ");
    for word in crate::text::words(&text) {
        match words.last_mut() {
            Some(last)
                if last.ends_with(['-', '\\', '/']) || word.starts_with(['-', '\\', '/']) =>
            {
                last.push_str(&word)
            }
            _ => words.push(word.into()),
        }
    }
    words
}

/// A range may run this far past the alignment, as when a stop codon was trimmed.
const OVERSHOOT: usize = 3;

/// The sites of `7`, `1-90`, `1-90\3` or `5-.`, counted from 0.
pub(crate) fn parse_range(
    word: &str,
    sites: usize,
    line: usize,
    notes: &mut Vec<Note>,
) -> Result<impl Iterator<Item = usize> + use<>> {
    let (span, stride) = word.split_once(['\\', '/']).unwrap_or((word, "1"));
    let (first, last) = span.split_once(['-', '\u{2013}']).unwrap_or((span, span));
    let number = |text: &str| {
        if text == "." { Some(sites) } else { text.parse::<usize>().ok() }
            .filter(|&number| number > 0)
    };
    match [first, last, stride].map(number) {
        [Some(first), Some(last), Some(_)]
            if last > sites.saturating_add(OVERSHOOT) || first > sites =>
        {
            Err(Error::syntax(
                line,
                format!("'{}' runs past the alignment's {sites} sites", excerpt(word)),
            ))
        }
        [Some(first), Some(last), Some(stride)] if first <= last => {
            if last > sites && !notes.contains(&Note::Overshoot(line)) {
                notes.push(Note::Overshoot(line));
            }
            Ok((first - 1..last.min(sites)).step_by(stride))
        }
        _ => Err(Error::syntax(
            line,
            format!("'{}' is not a range of sites, like 1-90 or 1-90\\3", excerpt(word)),
        )),
    }
}

/// The kind of sequence that RAxML and IQ-TREE mean by a word in place of a model.
pub(crate) fn declared_kind(word: &str) -> Option<Alphabet> {
    // A number names the genetic code.
    match word.trim().to_ascii_uppercase().trim_end_matches(|c: char| c.is_ascii_digit()) {
        "DNA" | "DNAF" | "DNAX" | "NT" | "CODON" | "NT2AA" => Some(Alphabet::Dna),
        "AA" | "PROT" | "PROTEIN" | "AUTO" => Some(Alphabet::Protein),
        "BIN" | "BINX" => Some(Alphabet::Binary),
        _ => None,
    }
}

/// Lines of the form `MODEL, name = ranges`, where the model may be left out.
pub(crate) fn read_raxml(lines: &mut Lines<'_>, sites: usize) -> Result<(Partition, Vec<Note>)> {
    let (mut genes, mut total, mut notes) = (Vec::new(), 0, Vec::new());
    let mut declared = Vec::new();
    // More sites than the alignment has means an overlap, which building the partition reports.
    while total <= sites
        && let Some(line) = lines.next()?
    {
        let text = line.text.trim().trim_end_matches(';');
        if crate::foreign::is_partition_finder(text) {
            return Err(crate::foreign::partition_finder());
        } else if text.starts_with(['#', '%']) {
            continue;
        }
        let (head, ranges) = text
            .rsplit_once('=')
            .ok_or_else(|| Error::syntax(line.number, "expected a line like 'DNA, gene = 1-90'"))?;
        let mut own = Vec::new();
        for word in range_words(ranges) {
            own.extend(parse_range(&word, sites, line.number, &mut notes)?);
            own.truncate(sites.saturating_add(1));
        }
        total += own.len();
        let (model, name) = head.rsplit_once(',').unwrap_or(("", head));
        let alphabet = declared_kind(model);
        let model =
            Some(model.trim().to_owned()).filter(|model| !model.is_empty() && alphabet.is_none());
        declared.push(Declared { alphabet, model, label: None });
        genes.push((name.trim().to_owned(), own));
    }
    if genes.is_empty() {
        return Err(Error::whole(crate::ErrorKind::Syntax("there is no gene".into())));
    }
    if total < sites {
        notes.push(Note::SitesInNoGene(sites - total, sites));
    }
    Ok((Partition::new(genes).map_err(Error::whole)?.declaring(declared), notes))
}
