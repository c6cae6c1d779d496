use phylo_core::{Alignment, Alphabet};

use super::{body::Body, settings::Settings, taxa::key};
use crate::{
    Error, Note, Reader,
    alignment::Rows,
    error::{Result, excerpt},
    partition::{parse_range, range_words},
    text::split_word,
};

/// The rows, and the kind of each site if they are mixed. `names` are those of the taxa block.
pub(super) fn read(
    reader: &Reader,
    mut body: Body<'_, '_, '_>,
    settings: &Settings,
    taxa: Option<usize>,
    names: &[String],
    notes: &mut Vec<Note>,
) -> Result<(Alignment, Vec<Option<Alphabet>>)> {
    ["transpose", "tokens", "equate"].into_iter().try_for_each(|key| settings.refuse(key))?;
    let sites = settings.count("nchar")?.ok_or_else(|| {
        Error::syntax(body.statements.last_number(), "the matrix has no 'dimensions nchar'")
    })?;
    let alphabet =
        reader.alphabet.map_or_else(|| declared_alphabet(settings), |given| Ok(Some(given)))?;
    let interleaved = settings.is_on("interleave");
    let mut rows = Rows::new(reader);
    let mut state_sets = 0;
    let mut current = None;
    if !settings.is_kept("labels") {
        read_unlabelled(&mut body, &mut rows, names, sites, interleaved)?;
    }
    while let Some(line) = body.next()? {
        let mut rest = line.text.as_str();
        current = current.filter(|_| !interleaved);
        while let Some((word, after)) = split_word(rest) {
            match current.filter(|&row: &usize| interleaved || rows.sequences[row].len() < sites) {
                Some(row) if rest.contains(['{', '(']) => {
                    rows.extend(row, &replace_sets(rest, alphabet, &mut state_sets))?;
                    break;
                }
                Some(row) => rows.extend(row, &word)?,
                None => {
                    let is_full = interleaved && taxa == Some(rows.sequences.len());
                    let loosely = || {
                        is_full.then(|| {
                            rows.names.list.iter().position(|name| key(name) == key(&word))
                        })?
                    };
                    let earlier = rows
                        .names
                        .find(&word)
                        .or_else(loosely)
                        .filter(|&row| interleaved && rows.sequences[row].len() < sites);
                    current = Some(earlier.map_or_else(|| rows.start(&word, line.number), Ok)?);
                }
            }
            rest = after;
        }
    }
    rows.check_lengths(sites)?;
    match taxa {
        Some(taxa) if rows.sequences.len() < taxa => {
            return Err(body.ran_out(rows.sequences.len(), taxa));
        }
        Some(taxa) if rows.sequences.len() > taxa => {
            return Err(Error::syntax(
                settings.line,
                format!("ntax is {taxa}, but the matrix has {} rows", rows.sequences.len()),
            ));
        }
        _ => {}
    }
    let symbol = |key: &str| settings.get(key).and_then(|value| value.bytes().next());
    for (own, standard) in [(symbol("missing"), b'?'), (symbol("gap"), b'-')] {
        let Some(own) = own.filter(|&own| own != standard) else { continue };
        rows.sequences
            .iter_mut()
            .flatten()
            .filter(|found| found.eq_ignore_ascii_case(&own))
            .for_each(|found| *found = standard);
    }
    symbol("matchchar").inspect(|&symbol| rows.resolve_matches(symbol));
    let parts = parts(settings);
    let mut kinds = Vec::new();
    if parts.len() > 1 && !rows.sequences.is_empty() {
        kinds = vec![alphabet; sites];
        for (kind, ranges) in &parts {
            for range in range_words(ranges) {
                parse_range(&range, sites, settings.line, notes)?
                    .for_each(|site| kinds[site] = alphabet_of(kind));
            }
        }
    }
    let others = Vec::from_iter((0..kinds.len()).filter(|&site| kinds[site].is_none()));
    for row in &mut rows.sequences {
        others.iter().for_each(|&site| row[site] = b'?');
    }
    if !others.is_empty() {
        notes.push(Note::OtherCharacters(others.len()));
    } else if state_sets > 0 {
        notes.push(Note::StateSets(state_sets));
    }
    Ok((rows.finish(alphabet, notes)?, kinds))
}

/// Rows with no names come in the order of the taxa block.
fn read_unlabelled(
    body: &mut Body<'_, '_, '_>,
    rows: &mut Rows,
    names: &[String],
    sites: usize,
    interleaved: bool,
) -> Result<()> {
    let mut row = 0;
    while let Some(line) = body.next()? {
        let Some(name) = names.get(row) else {
            return Err(Error::syntax(
                line.number,
                "this row has no name, here or in a taxa block",
            ));
        };
        if row == rows.sequences.len() {
            rows.start(name, line.number)?;
        }
        rows.extend(row, &line.text)?;
        if interleaved {
            row = (row + 1) % names.len();
        } else if rows.sequences[row].len() >= sites {
            row += 1;
        }
    }
    Ok(())
}

/// The kinds of character in `dna`, or in `mixed(dna:1-9,standard:10-20)`, each with its ranges.
fn parts(settings: &Settings) -> Vec<(&str, String)> {
    let datatype = settings.get("datatype").unwrap_or_default().trim_start_matches("mixed");
    let mut parts = Vec::<(&str, String)>::new();
    for piece in datatype.split(['(', ',', ')']).filter(|piece| !piece.is_empty()) {
        match (piece.split_once(':'), parts.last_mut()) {
            (None, Some((_, ranges))) => *ranges += &format!(" {piece}"),
            (named, _) => parts
                .push(named.map_or((piece, String::new()), |(kind, ranges)| (kind, ranges.into()))),
        }
    }
    parts
}

fn alphabet_of(kind: &str) -> Option<Alphabet> {
    match kind {
        "dna" | "rna" | "nucleotide" => Some(Alphabet::Dna),
        "protein" => Some(Alphabet::Protein),
        _ => None,
    }
}

/// `None` if it is not declared. It is an error if no part is of sequences.
pub(super) fn declared_alphabet(settings: &Settings) -> Result<Option<Alphabet>> {
    let parts = parts(settings);
    let known = parts
        .iter()
        .filter_map(|(kind, _)| alphabet_of(kind))
        .max_by_key(|&alphabet| alphabet == Alphabet::Protein);
    // With no type, NEXUS means discrete characters, and their symbols then show it.
    let has_digits = settings.get("symbols").is_some_and(|symbols| symbols.contains(['0', '1']));
    match parts.first().map(|&(kind, _)| kind).or(has_digits.then_some("standard")) {
        Some(kind) if known.is_none() => {
            let problem = format!(
                "the data are of type '{}', and only DNA, protein and two states, 0 and 1, can be read",
                excerpt(kind)
            );
            Err(Error::syntax(settings.line, problem))
        }
        _ => Ok(known),
    }
}

/// Turns each `{AG}` or `(AG)` into the code for those bases, or else into an unknown, which is
/// counted.
fn replace_sets(text: &str, alphabet: Option<Alphabet>, unknown: &mut usize) -> String {
    let mut pieces = text.split(['{', '(']);
    let mut replaced = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (members, after) = piece.split_once(['}', ')']).unwrap_or((piece, "{"));
        let set = members.bytes().fold(0, |set, member| set | Alphabet::Dna.state_set(member));
        let code = b"ACGTRYSWKMBDHVN"
            .iter()
            .find(|&&code| alphabet == Some(Alphabet::Dna) && Alphabet::Dna.state_set(code) == set);
        *unknown += usize::from(code.is_none());
        replaced.push(code.map_or('?', |&code| code.into()));
        replaced.push_str(after);
    }
    replaced
}
