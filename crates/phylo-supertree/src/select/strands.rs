//! Sequences that are the other strand.

use std::collections::HashSet;

use phylo_core::{Alignment, Alphabet};

use crate::{Gene, gene::Data};

/// Two rows are compared at up to so many sites, and at no fewer than so many.
const COMPARED: usize = 300;
const FEWEST_COMPARED: usize = 40;
/// Unrelated rows differ at three sites in four, and an aligner brings that down to about half.
const UNRELATED: f64 = 0.45;
/// Words this long match by chance once in a million, and a relative shares many.
const WORD: usize = 10;

/// What was found in one gene, by name.
#[derive(Default)]
pub(super) struct Strands {
    /// They were reversed after the alignment was made, and have been turned round.
    pub(super) turned: Vec<String>,
    /// They were aligned as they are, so turning them round would not align them.
    pub(super) misaligned: Vec<String>,
}

fn is_base(symbol: u8) -> bool {
    b"ACGT".contains(&symbol)
}

fn other_strand(row: &[u8]) -> Vec<u8> {
    const PAIRS: [&[u8]; 2] = [b"ACGTRYKMBVDH", b"TGCAYRMKVBHD"];
    let complement = |symbol: &u8| {
        PAIRS[0].iter().position(|own| own == symbol).map_or(*symbol, |at| PAIRS[1][at])
    };
    row.iter().rev().map(complement).collect()
}

/// The share of their first common sites at which two rows differ, if they have enough.
fn difference(a: &[u8], b: &[u8]) -> Option<f64> {
    let common = a.iter().zip(b).filter(|&(&a, &b)| is_base(a) && is_base(b)).take(COMPARED);
    let (sites, differing) = common
        .fold((0, 0), |(sites, differing), (a, b)| (sites + 1, differing + usize::from(a != b)));
    (sites >= FEWEST_COMPARED).then(|| differing as f64 / sites as f64)
}

fn bases(row: &[u8]) -> Vec<u8> {
    row.iter().copied().filter(|&symbol| is_base(symbol)).collect()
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
    let (anchor_bases, mut words) = (bases(anchor), None);
    for (name, row) in rows.rows() {
        let forward = difference(row, anchor);
        if forward.is_some_and(|share| share < UNRELATED) {
            same.push(name);
            continue;
        }
        let words =
            words.get_or_insert_with(|| HashSet::<&[u8]>::from_iter(anchor_bases.windows(WORD)));
        let shared =
            |row: &[u8]| bases(row).windows(WORD).filter(|word| words.contains(word)).count();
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
