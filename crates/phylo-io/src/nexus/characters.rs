use phylo_core::{Alphabet, Float};

use super::{Body, Settings};
use crate::{
    Document, Error, Note, Reader,
    alignment::Rows,
    error::{Result, excerpt},
    text::split_word,
};

pub(super) fn read<T: Float>(
    reader: &Reader,
    mut body: Body<'_, '_, '_>,
    settings: &Settings,
    taxa: Option<usize>,
    document: &mut Document<T>,
) -> Result<()> {
    ["transpose", "nolabels", "tokens", "equate"]
        .into_iter()
        .try_for_each(|key| settings.refuse(key))?;
    let sites = settings.count("nchar")?.ok_or_else(|| {
        Error::syntax(body.statements.last_number(), "the matrix has no 'dimensions nchar'")
    })?;
    let alphabet = reader.alphabet.or(match settings.get("datatype") {
        Some("dna" | "rna" | "nucleotide") => Some(Alphabet::Dna),
        Some("protein") => Some(Alphabet::Protein),
        Some(other) if !other.starts_with("mixed") => {
            return Err(Error::syntax(
                settings.line,
                format!(
                    "the datatype is '{}', and only DNA and protein can be read",
                    excerpt(other)
                ),
            ));
        }
        Some(_) => Some(Alphabet::Protein),
        None => None,
    });
    let (interleaved, mut rows, mut state_sets) =
        (settings.is_on("interleave"), Rows::default(), 0);
    let mut current = None;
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
                    let earlier = rows
                        .names
                        .find(&word)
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
    document.notes.extend((state_sets > 0).then_some(Note::StateSets(state_sets)));
    document.alignments.push(rows.finish(alphabet)?);
    Ok(())
}

/// Turns each `{AG}` or `(AG)` into the code for those bases, or else into an unknown, which is counted.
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
