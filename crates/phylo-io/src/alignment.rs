//! FASTA and PHYLIP alignments, and the checks that NEXUS shares with them.

use std::collections::HashMap;

use phylo_core::{Alignment, Alphabet};

use crate::{
    document::Document,
    error::{Error, ErrorKind, Result, excerpt},
    foreign,
    names::{
        binomials,
        list::{Names, split_copy},
    },
    note::Note,
    reader::Reader,
    text::{
        Budget, Line, Lines,
        phylip::{Header, split_at_name_column},
        reserve, split_word,
    },
};

/// Sequences being read.
pub(crate) struct Rows {
    pub(crate) names: Names,
    pub(crate) sequences: Vec<Vec<u8>>,
    lines: Vec<usize>,
    budget: Budget,
}

impl Rows {
    pub(crate) fn new(reader: &Reader) -> Self {
        let names = Names::new(reader.naming.allow_copies);
        Self { names, sequences: Vec::new(), lines: Vec::new(), budget: Budget::default() }
    }

    pub(crate) fn start(&mut self, name: &str, line: usize) -> Result<usize> {
        self.sequences.push(Vec::new());
        self.lines.push(line);
        self.names.add(name, line)
    }

    pub(crate) fn extend(&mut self, row: usize, text: &str) -> Result<()> {
        self.budget.spend(text.len())?;
        reserve(&mut self.sequences[row], text.len())?;
        // Nearly every line is one run, which this finds without decoding it.
        if text.bytes().fold(true, |plain, byte| plain & byte.is_ascii_graphic()) {
            self.sequences[row].extend_from_slice(text.as_bytes());
        } else {
            text.split_whitespace()
                .for_each(|run| self.sequences[row].extend_from_slice(run.as_bytes()));
        }
        Ok(())
    }

    /// Fails unless every sequence has the length that a header announced.
    pub(crate) fn check_lengths(&self, sites: usize) -> Result<()> {
        let Some(row) = self.sequences.iter().position(|sequence| sequence.len() != sites) else {
            return Ok(());
        };
        let name = excerpt(split_copy(&self.names.list[row]).0);
        let found = self.sequences[row].len();
        Err(Error::syntax(
            self.lines[row],
            format!("sequence '{name}' has {found} sites, but the header announces {sites}"),
        ))
    }

    /// A header with no sequence is of a taxon that lacks the gene.
    fn fill_empty(&mut self, notes: &mut Vec<Note>) -> Result<()> {
        let sites = self.sequences.iter().map(Vec::len).find(|&sites| sites > 0).unwrap_or(0);
        let empty = Vec::from_iter(
            (0..self.sequences.len()).filter(|&row| sites > 0 && self.sequences[row].is_empty()),
        );
        for &row in &empty {
            self.extend(row, &"-".repeat(sites))?;
        }
        if !empty.is_empty() {
            notes.push(Note::EmptyRecords(
                empty.iter().map(|&row| split_copy(&self.names.list[row]).0.into()).collect(),
            ));
        }
        Ok(())
    }

    /// Replaces `symbol` by what the first sequence has in that column.
    pub(crate) fn resolve_matches(&mut self, symbol: u8) {
        let Some((first, others)) = self.sequences.split_first_mut() else { return };
        for other in others {
            other
                .iter_mut()
                .zip(&*first)
                .filter(|(own, _)| own.eq_ignore_ascii_case(&symbol))
                .for_each(|(own, first)| *own = *first);
        }
    }

    /// Whether some row has a dot, and the first has none: only then can dots be matches.
    fn may_have_matches(&self) -> bool {
        self.sequences
            .iter()
            .position(|row| memchr::memchr(b'.', row).is_some())
            .is_some_and(|first| first > 0)
    }

    /// Whether a row with dots spells out a symbol of the first, which a match would have replaced.
    fn repeats_first_row(&self) -> bool {
        let repeats =
            |(own, first): (&u8, &u8)| own.eq_ignore_ascii_case(first) && !b"-?NnXx".contains(own);
        self.sequences[1..]
            .iter()
            .any(|row| row.contains(&b'.') && row.iter().zip(&self.sequences[0]).any(repeats))
    }

    fn has_inner_dots(&self) -> bool {
        self.sequences.iter().any(|row| {
            row.split(|&symbol| symbol == b'.').filter(|run| !run.is_empty()).count() > 1
        })
    }

    /// Numbers the copies of a name by their sequences, so that their order cannot matter.
    fn number_copies(&mut self) {
        let mut copies = HashMap::<&str, Vec<usize>>::new();
        for (row, name) in self.names.list.iter().enumerate() {
            copies.entry(split_copy(name).0).or_default().push(row);
        }
        for rows in copies.into_values().filter(|rows| rows.len() > 1) {
            let mut sorted = Vec::from_iter(
                rows.iter().map(|&row| (std::mem::take(&mut self.sequences[row]), self.lines[row])),
            );
            sorted.sort();
            for (row, (sequence, line)) in rows.into_iter().zip(sorted) {
                (self.sequences[row], self.lines[row]) = (sequence, line);
            }
        }
    }

    pub(crate) fn finish(
        mut self,
        alphabet: Option<Alphabet>,
        notes: &mut Vec<Note>,
    ) -> Result<Alignment> {
        // SILVA and HMMER write `.` for a gap, MACSE `!` where it shifted the frame, and converters
        // of VCF `*` for a deletion. In a protein that is a stop.
        for gap in *b".!*" {
            let is_protein =
                || self.sequences.iter().flatten().any(|symbol| b"EFILPQefilpq".contains(symbol));
            if self.sequences.iter().any(|row| memchr::memchr(gap, row).is_some())
                && !(gap == b'*' && is_protein())
            {
                self.sequences
                    .iter_mut()
                    .flatten()
                    .filter(|symbol| **symbol == gap)
                    .for_each(|symbol| *symbol = b'-');
                notes.push(Note::ReadAsGap(gap.into()));
            }
        }
        let symbols = || self.sequences.iter().flatten().map(u8::to_ascii_uppercase);
        let is_ry = symbols().all(|own| b"RYN-?".contains(&own))
            && [b'R', b'Y'].iter().all(|&own| symbols().any(|symbol| symbol == own));
        let mut alphabet = alphabet;
        if is_ry && alphabet != Some(Alphabet::Protein) {
            for symbol in self.sequences.iter_mut().flatten() {
                *symbol = match symbol.to_ascii_uppercase() {
                    b'R' => b'0',
                    b'Y' => b'1',
                    unknown => unknown,
                };
            }
            alphabet = Some(Alphabet::Binary);
            notes.push(Note::RyCoded);
        }
        self.number_copies();
        let rows = self.names.list.iter().zip(self.sequences);
        let alignment = match alphabet {
            Some(alphabet) => Alignment::with_alphabet(rows, alphabet),
            None => Alignment::new(rows),
        };
        alignment.map_err(|error| match &error {
            phylo_core::Error::UnequalLengths { taxon, .. }
            | phylo_core::Error::UnknownSymbol { taxon, .. } => Error::at(
                self.lines[self.names.list.iter().position(|name| name == taxon).unwrap_or(0)],
                error,
            ),
            _ => Error::whole(error),
        })
    }
}

pub(crate) fn read_fasta<T>(
    reader: &Reader,
    lines: &mut Lines<'_>,
    document: &mut Document<T>,
) -> Result<()> {
    let (mut rows, mut row) = (Rows::new(reader), 0);
    let mut accessions = 0;
    // Rows whose header ends in what may be their sequence.
    let mut run_on = Vec::new();
    while let Some(line) = lines.next()? {
        match line.text.trim_start().strip_prefix('>') {
            Some(header) => {
                let (word, rest) = split_word(header).unwrap_or_default();
                let is_alone = rest.trim().is_empty();
                let name =
                    if is_alone { &word } else { reader.naming.choose(&word, header.trim()) };
                if !is_alone && name == word && !reader.naming.has_rule() {
                    document.binomials.extend(binomials::of_header(header));
                    let is_accession = word.ends_with(|c: char| c.is_ascii_digit());
                    accessions += usize::from(is_accession && binomials::of_header(rest).is_some());
                }
                row = rows.start(name, line.number)?;
                if rest
                    .split_whitespace()
                    .any(|word| word.len() >= 20 && !word.contains(|c: char| c.is_ascii_digit()))
                {
                    run_on.push(row);
                }
            }
            None if line.text.starts_with(';') => {}
            None if line.text.contains('>') => {
                let problem = "there is a '>' inside this line, as when files without a last line \
                               break are joined; start a new line there";
                return Err(Error::syntax(line.number, problem));
            }
            None => {
                foreign::refuse_in_fasta(&line.text).and_then(|()| rows.extend(row, &line.text))?
            }
        }
    }
    if let Some(&row) = run_on.iter().find(|&&row| rows.sequences[row].is_empty()) {
        let problem =
            "the sequence seems to be on its header's line; start a new line after the name";
        return Err(Error::syntax(rows.lines[row], problem));
    }
    rows.fill_empty(&mut document.notes)?;
    document.has_accessions = 2 * accessions > rows.sequences.len();
    binomials::drop_descriptions(&mut document.binomials, rows.sequences.len());
    if rows.may_have_matches() && !rows.repeats_first_row() {
        rows.resolve_matches(b'.');
        document.notes.push(Note::DotsAreMatches);
    }
    document.alignments.push(rows.finish(reader.alphabet, &mut document.notes)?);
    Ok(())
}

/// Reads the rows after a header. It tries each layout, and takes the one that gives `sites` to
/// every row.
pub(crate) fn read_phylip(
    reader: &Reader,
    lines: &mut Lines<'_>,
    taxa: usize,
    sites: usize,
) -> Result<(Alignment, Vec<Note>)> {
    let (mut body, mut budget) = (Vec::new(), Budget::default());
    while lines.peek(0)?.is_some_and(|line| {
        body.len() < taxa || Header::parse(&line.text).is_none_or(|header| header.length.is_none())
    }) {
        body.extend(lines.next()?);
        budget.spend(size_of::<Line>() + body[body.len() - 1].text.len())?;
    }
    // PAML's files may end in notes, after `//`.
    body.truncate(
        (taxa..body.len()).find(|&at| body[at].text.starts_with("//")).unwrap_or(body.len()),
    );
    // Stacks ends with a comment, and PAML and Seq-Gen may with trees under their number.
    let is_tree =
        |at: usize| body.get(at).is_some_and(|line| line.text.trim_start().starts_with('('));
    let starts_trees = |&at: &usize| {
        is_tree(at) || body[at].text.trim().parse::<usize>().is_ok() && is_tree(at + 1)
    };
    let trees = (taxa..body.len()).find(starts_trees);
    let skipped = trees.map(|at| Note::TreeAfterSequences(body[at].number));
    body.truncate(trees.unwrap_or(body.len()));
    while body.len() > taxa && body.pop_if(|line| line.text.starts_with(['#', '['])).is_some() {}

    // The reading that gave the most rows their length explains a failure best.
    let mut failure: Option<(usize, Error)> = None;
    for strict in [false, true] {
        let mut readings = Vec::new();
        for interleaved in [false, true].into_iter().filter(|&layout| {
            reader.interleaved.map_or(!layout || body.len() != taxa, |given| given == layout)
        }) {
            let (mut rows, mut notes) = (Rows::new(reader), Vec::from_iter(skipped.clone()));
            let filled =
                fill(&mut rows, &body, [taxa, sites], strict, interleaved, lines.last_number());
            let merit = rows.sequences.iter().filter(|sequence| sequence.len() == sites).count();
            // Here a dot is a match by definition, unless all of them plainly pad the ends of rows.
            if rows.may_have_matches() && (rows.has_inner_dots() || !rows.repeats_first_row()) {
                rows.resolve_matches(b'.');
            }
            match filled
                .and_then(|()| rows.check_lengths(sites))
                .and_then(|()| rows.finish(reader.alphabet, &mut notes))
            {
                Ok(alignment) => readings.push((alignment, notes)),
                Err(error)
                    if strict
                        && merit > 0
                        && matches!(error.kind(), ErrorKind::DuplicateName { .. }) =>
                {
                    let problem = format!(
                        "names seem to have been cut to PHYLIP's ten letters, and {}; save the \
                         alignment as FASTA or relaxed PHYLIP",
                        error.kind()
                    );
                    failure = Some((taxa, Error::whole(ErrorKind::Syntax(problem))));
                }
                Err(error) => {
                    failure = failure.filter(|(best, _)| *best >= merit).or(Some((merit, error)))
                }
            }
        }
        readings.dedup();
        match (readings.pop(), readings.is_empty()) {
            (Some(only), true) => return Ok(only),
            (Some(_), false) => return Err(Error::whole(ErrorKind::AmbiguousLayout)),
            (None, _) => {}
        }
    }
    // A name that is used twice in the first block upsets every reading.
    let mut names = Names::new(reader.naming.allow_copies);
    let first_block =
        body.iter().take(taxa).map(|line| Some((line.text.trim().split_once(' ')?.0, line.number)));
    let first_block: Option<Vec<_>> = first_block.collect();
    for (name, line) in first_block
        .into_iter()
        .flatten()
        .filter(|(name, _)| name.contains(|c: char| !c.is_ascii_uppercase() && c != '-'))
    {
        names.add(name, line)?;
    }
    Err(failure.expect("a layout was tried").1)
}

fn fill(
    rows: &mut Rows,
    body: &[Line],
    [taxa, sites]: [usize; 2],
    strict: bool,
    interleaved: bool,
    last_line: usize,
) -> Result<()> {
    for (at, line) in body.iter().enumerate() {
        let continued = match rows.sequences.last() {
            _ if interleaved => at.checked_rem(taxa).filter(|_| at >= taxa),
            last => {
                last.filter(|sequence| sequence.len() < sites).map(|_| rows.sequences.len() - 1)
            }
        };
        if let Some(row) = continued {
            // Some programs repeat the names in every block.
            let unnamed = line
                .text
                .strip_prefix(&rows.names.list[row])
                .filter(|rest| interleaved && rest.starts_with(char::is_whitespace));
            rows.extend(row, unnamed.unwrap_or(&line.text))?;
        } else if rows.sequences.len() == taxa {
            return Err(Error::syntax(
                line.number,
                format!("the header announces {taxa} sequences, and more follow"),
            ));
        } else {
            let (name, rest) = split_at_name_column(&line.text);
            let (name, rest) = if strict {
                (name.trim().into(), rest)
            } else {
                split_word(&line.text).unwrap_or_default()
            };
            let row = rows.start(&name, line.number)?;
            rows.extend(row, rest)?;
        }
    }
    if rows.sequences.len() < taxa {
        rows.check_lengths(sites)?;
        return Err(Error::syntax(
            last_line,
            format!("the data run out here, after {} of {taxa} sequences", rows.sequences.len()),
        ));
    }
    Ok(())
}
