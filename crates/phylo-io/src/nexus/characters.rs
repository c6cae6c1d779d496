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
    let declared = settings
        .get("datatype")
        .map(|datatype| declared_alphabet(datatype, settings.line, &mut document.notes))
        .transpose()?;
    let alphabet = reader.alphabet.or(declared);
    let interleaved = settings.is_on("interleave");
    let mut rows = Rows::default();
    let mut state_sets = 0;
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

/// The alphabet of `dna`, or of `mixed(dna:1-9,protein:10-20)`.
fn declared_alphabet(datatype: &str, line: usize, notes: &mut Vec<Note>) -> Result<Alphabet> {
    let (mut has_dna, mut has_protein) = (false, false);
    for kind in datatype
        .split(|c: char| !c.is_alphabetic())
        .filter(|word| !word.is_empty() && *word != "mixed")
    {
        match kind {
            "dna" | "rna" | "nucleotide" => has_dna = true,
            "protein" => has_protein = true,
            _ => {
                return Err(Error::syntax(
                    line,
                    format!(
                        "the data are of type '{}', and only DNA and protein can be read",
                        excerpt(kind)
                    ),
                ));
            }
        }
    }
    notes.extend((has_dna && has_protein).then_some(Note::MixedAlphabets));
    Ok(if has_protein { Alphabet::Protein } else { Alphabet::Dna })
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
