//! Sequences that are the other strand.

use phylo_core::{Alignment, Alphabet};

use crate::{Gene, gene::Data};

/// Two rows are compared at up to so many sites, and at no fewer than so many.
const COMPARED: usize = 300;
const FEWEST_COMPARED: usize = 40;
/// Unrelated rows differ at three sites in four, and an aligner brings that down to about half.
const UNRELATED: f64 = 0.45;
/// Words this long match by chance once in a million, and a relative shares many.
const WORD: usize = 10;
const WORDS: usize = 1 << (2 * WORD);

/// What was found in one gene, by name.
#[derive(Default)]
pub(super) struct Strands {
    /// They were reversed after the alignment was made, and have been turned round.
    pub(super) turned: Vec<String>,
    /// They were aligned as they are, so turning them round would not align them.
    pub(super) misaligned: Vec<String>,
}

fn is_base(symbol: u8) -> bool {
    matches!(symbol, b'A' | b'C' | b'G' | b'T')
}

fn other_strand(row: &[u8]) -> Vec<u8> {
    const PAIRS: [&[u8]; 2] = [b"ACGTRYKMBVDH", b"TGCAYRMKVBHD"];
    let mut complements: [u8; 256] = std::array::from_fn(|symbol| symbol as u8);
    for (&symbol, &complement) in PAIRS[0].iter().zip(PAIRS[1]) {
        complements[usize::from(symbol)] = complement;
    }
    row.iter().rev().map(|&symbol| complements[usize::from(symbol)]).collect()
}

/// The share of their first common sites at which two rows differ, if they have enough.
fn difference(a: &[u8], b: &[u8]) -> Option<f64> {
    let common = a.iter().zip(b).filter(|&(&a, &b)| is_base(a) && is_base(b)).take(COMPARED);
    let (sites, differing) = common
        .fold((0, 0), |(sites, differing), (a, b)| (sites + 1, differing + usize::from(a != b)));
    (sites >= FEWEST_COMPARED).then(|| differing as f64 / sites as f64)
}

/// Each run of [`WORD`] bases, as a number of two bits for each.
fn words(row: &[u8]) -> impl Iterator<Item = usize> {
    let next = |word: &mut usize, &base: &u8| {
        // These two bits of their ASCII codes tell A, C, G and T apart.
        *word = (*word << 2 | usize::from(base >> 1 & 3)) % WORDS;
        Some(*word)
    };
    row.iter().filter(|&&symbol| is_base(symbol)).scan(0, next).skip(WORD - 1)
}

/// A bit for each word, which is set if `row` has it.
fn word_set(row: &[u8]) -> Vec<u64> {
    let mut set = vec![0; WORDS / 64];
    for word in words(row) {
        set[word / 64] |= 1 << (word % 64);
    }
    set
}

/// Turns the reversed sequences of `gene` round. Of the two strands, that of most rows is kept.
pub(super) fn turn_round(gene: &mut Gene) -> Strands {
    let Some(rows) = gene
        .as_alignment()
        .filter(|rows| rows.alphabet() == Alphabet::Dna && !gene.has_genotypes())
    else {
        return Strands::default();
    };
    // Every row is compared with the most complete one, or the first by name of equals.
    let known =
        |row: &[u8]| row.iter().filter(|&&symbol| !matches!(symbol, b'-' | b'?' | b'N')).count();
    let Some((_, anchor)) = rows.rows().min_by_key(|&(name, row)| (usize::MAX - known(row), name))
    else {
        return Strands::default();
    };

    let (mut same, mut opposite, mut misaligned) = (Vec::new(), Vec::new(), Vec::new());
    let mut anchor_words = None;
    for (name, row) in rows.rows() {
        let forward = difference(row, anchor);
        if forward.is_some_and(|share| share < UNRELATED) {
            same.push(name);
            continue;
        }
        let set = anchor_words.get_or_insert_with(|| word_set(anchor));
        let shared =
            |row: &[u8]| words(row).filter(|word| set[word / 64] >> (word % 64) & 1 == 1).count();
        let turned = other_strand(row);
        let fits = difference(&turned, anchor)
            .zip(forward)
            .is_some_and(|(turned, forward)| turned < 0.6 * forward);
        if fits && shared(&turned) > shared(row) {
            opposite.push(name);
        } else if forward.is_some() && shared(&turned) > 3 * shared(row) + WORD {
            misaligned.push(name);
        } else {
            same.push(name);
        }
    }
    if misaligned.len() > same.len() {
        misaligned = std::mem::take(&mut same);
    } else if opposite.len() > same.len() {
        opposite = same;
    }

    let sorted = |names: &[&str]| {
        std::collections::BTreeSet::from_iter(names.iter().map(|&name| name.to_owned()))
    };
    let (turned, misaligned) = (sorted(&opposite), sorted(&misaligned));
    if !turned.is_empty() {
        let right = |(name, row): (&str, &[u8])| {
            (name.to_owned(), if turned.contains(name) { other_strand(row) } else { row.into() })
        };
        let rows = Alignment::with_alphabet(rows.rows().map(right), Alphabet::Dna);
        gene.data = Data::Alignment(rows.expect("the other strand of DNA is DNA")).into();
    }
    Strands { turned: Vec::from_iter(turned), misaligned: Vec::from_iter(misaligned) }
}
