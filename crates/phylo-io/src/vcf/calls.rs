//! One record's calls, as bases.

use phylo_core::Alphabet;

/// The IUPAC code of each set of bases.
pub(crate) const CODES: &[u8; 16] = b"NACMGRSVTWYHKDBN";

/// Each allele's base as a set, which is empty where it stands for none in particular. `None` for
/// an indel or a longer change.
pub(super) fn single_bases(reference: &str, others: &str) -> Option<Vec<u8>> {
    let base = |allele: &str| match allele.as_bytes() {
        b"*" | b"<*>" | b"<NON_REF>" | b"N" | b"n" | b"-" => Some(0),
        &[symbol] => {
            Some(Alphabet::Dna.state_set(symbol) as u8).filter(|set| set.is_power_of_two())
        }
        _ => None,
    };
    let others = others.split(',').filter(|&allele| allele != ".");
    std::iter::once(reference).chain(others).map(base).collect()
}

/// Where a record's calls have the fields that we read.
pub(super) struct Format {
    genotype: Option<usize>,
    /// In all, for each allele, and as Platypus writes it.
    depths: [Option<usize>; 3],
    filter: Option<usize>,
}

impl Format {
    pub(super) fn new(keys: &str) -> Self {
        let place = |key: &str| keys.split(':').position(|own| own == key);
        Self { genotype: place("GT"), depths: ["DP", "AD", "NR"].map(place), filter: place("FT") }
    }

    /// Whether a call has no read behind it, or failed its own filter.
    pub(super) fn rejects(&self, call: &str) -> bool {
        let field = |place: Option<usize>| {
            call.split(':').nth(place?).filter(|text| !["", "."].contains(text))
        };
        let is_zero = |depths: &str| depths.split(',').all(|depth| depth == "0");
        self.depths.into_iter().filter_map(field).any(is_zero)
            || field(self.filter).is_some_and(|filter| filter != "PASS")
    }

    /// Adds a call's bases to `out`, in order, or none if any is unknown. `None` if it is
    /// malformed.
    pub(super) fn bases(&self, call: &str, alleles: &[u8], out: &mut Vec<u8>) -> Option<()> {
        let start = out.len();
        match (self.genotype.map(|place| call.split(':').nth(place)), call.as_bytes()) {
            (Some(None | Some("")), _) => {}
            // Since version 4.4 the first allele may have its phase before it too.
            (Some(Some(genotype)), _) => {
                for allele in genotype.trim_start_matches(['/', '|']).split(['/', '|']) {
                    out.push(if allele == "." {
                        0
                    } else {
                        *alleles.get(allele.parse::<usize>().ok()?)?
                    });
                }
            }
            // Gubbins writes the base itself.
            (None, [symbol]) if b"ACGTacgt".contains(symbol) => {
                out.push(Alphabet::Dna.state_set(*symbol) as u8)
            }
            (None, _) => {}
        }
        if out[start..].contains(&0) {
            out.truncate(start);
        }
        out[start..].sort_unstable();
        Some(())
    }
}

/// The fewest alleles that can have the same shares as these, which are in order.
pub(super) fn least_ploidy(bases: &[u8]) -> usize {
    let divides_all =
        |&step: &usize| bases.chunk_by(u8::eq).all(|run| run.len().is_multiple_of(step));
    bases.len() / (1..=bases.len()).rfind(divides_all).unwrap_or(1)
}

/// A call as `columns` diploid codes, whose alleles have the same shares as its own. Twice
/// `columns` is a multiple of its [`least_ploidy`].
///
/// The sorted alleles are stretched to that many, and each of the first half is paired with its
/// like in the second. So one more copy of an allele changes one half of one column, and the share
/// of alleles that differ between two calls is the difference of their dosages.
pub(super) fn codes(bases: &[u8], columns: usize) -> impl Iterator<Item = u8> {
    let allele =
        move |at: usize| bases.get(at * bases.len() / (2 * columns)).map_or(0, |&base| base);
    (0..columns).map(move |at| CODES[usize::from(allele(at) | allele(at + columns))])
}
