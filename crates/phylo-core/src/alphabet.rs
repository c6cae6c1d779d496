use std::fmt;

/// The kind of sequence in an alignment.
///
/// ```
/// use phylo_core::Alphabet;
///
/// assert_eq!((Alphabet::Dna.states(), Alphabet::Protein.states().len()), (&b"ACGT"[..], 20));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Alphabet {
    /// Nucleotides, with the IUPAC ambiguity codes. `U` is `T`; `N`, `X`, `?`, `-` and `~` are
    /// unknown.
    Dna,
    /// Amino acids, with `B`, `Z` and `J`. `X`, `U`, `O`, `*`, `?`, `-` and `~` are unknown.
    Protein,
    /// Two-state characters, `0` and `1`. `N`, `?`, `-` and `~` are unknown.
    Binary,
}

const fn state_sets(states: &[u8], ambiguous: &[(u8, &[u8])], unknown: &[u8]) -> [u32; 256] {
    let mut sets = [0; 256];
    let mut i = 0;
    while i < states.len() {
        sets[states[i] as usize] = 1 << i;
        i += 1;
    }
    i = 0;
    while i < ambiguous.len() {
        let (symbol, mut members) = ambiguous[i];
        while let [member, rest @ ..] = members {
            sets[symbol as usize] |= sets[*member as usize];
            members = rest;
        }
        i += 1;
    }
    i = 0;
    while i < unknown.len() {
        sets[unknown[i] as usize] = (1 << states.len()) - 1;
        i += 1;
    }
    sets
}

#[rustfmt::skip]
static DNA: [u32; 256] = state_sets(Alphabet::Dna.states(), &[
    (b'U', b"T"), (b'R', b"AG"), (b'Y', b"CT"), (b'S', b"CG"), (b'W', b"AT"), (b'K', b"GT"),
    (b'M', b"AC"), (b'B', b"CGT"), (b'D', b"AGT"), (b'H', b"ACT"), (b'V', b"ACG"),
], b"NX?-~");

static PROTEIN: [u32; 256] = state_sets(
    Alphabet::Protein.states(),
    &[(b'B', b"ND"), (b'Z', b"QE"), (b'J', b"IL")],
    b"XUO*?-~",
);

static BINARY: [u32; 256] = state_sets(Alphabet::Binary.states(), &[], b"N?-~");

impl Alphabet {
    /// The unambiguous symbols, in the order that models use.
    pub const fn states(self) -> &'static [u8] {
        match self {
            Self::Dna => b"ACGT",
            Self::Protein => b"ARNDCQEGHILKMFPSTWYV",
            Self::Binary => b"01",
        }
    }

    /// The states that `symbol` allows, one bit each; zero if it is not in the alphabet.
    ///
    /// ```
    /// assert_eq!(phylo_core::Alphabet::Dna.state_set(b'r'), 0b0101); // A or G
    /// ```
    #[inline]
    pub fn state_set(self, symbol: u8) -> u32 {
        let sets = match self {
            Self::Dna => &DNA,
            Self::Protein => &PROTEIN,
            Self::Binary => &BINARY,
        };
        sets[usize::from(symbol.to_ascii_uppercase())]
    }

    /// Whether `symbol` says anything: it is not a gap or an unknown.
    ///
    /// ```
    /// use phylo_core::Alphabet;
    ///
    /// assert!(Alphabet::Dna.is_informative(b'A') && !Alphabet::Dna.is_informative(b'N'));
    /// ```
    #[inline]
    pub fn is_informative(self, symbol: u8) -> bool {
        (1..(1 << self.states().len()) - 1).contains(&self.state_set(symbol))
    }

    pub(crate) fn recognize(symbols: &[u8]) -> Self {
        const ONLY_AMINO: &[u8; 6] = b"EFILPQ";
        let is_binary = |symbol: &u8| BINARY[usize::from(*symbol)] != 0;
        if symbols.iter().all(is_binary) && symbols.iter().any(u8::is_ascii_digit) {
            return Self::Binary;
        }
        // Nearly all DNA ends here, several times sooner than by counting.
        if symbols.chunks(RUN).all(|run| !has(run, |symbol| is_one_of(symbol, ONLY_AMINO))) {
            return Self::Dna;
        }
        let mut counts = [0_usize; 256];
        for &symbol in symbols.iter() {
            counts[usize::from(symbol)] += 1;
        }
        let count = |set: &[u8]| set.iter().map(|&s| counts[usize::from(s)]).sum::<usize>();
        let bases = count(b"ACGTU");
        let codes = count(b"RYSWKMBDHV");
        let amino = count(ONLY_AMINO);
        // Those six are a third of any protein; a stray one in DNA should be reported as an error.
        let protein = 10 * amino > bases + codes + amino && amino > 1 || amino > 0 && codes > bases;
        // A concatenation may have some protein among much DNA, and its letters are then in runs.
        let is_dense =
            |run: &&[u8]| 6 * run.iter().filter(|s| ONLY_AMINO.contains(s)).count() > RUN;
        let is_mixed = symbols.chunks(RUN).filter(is_dense).count() > 2;
        if protein || is_mixed { Self::Protein } else { Self::Dna }
    }

    /// The place of the first upper-case symbol that is not of this alphabet.
    pub(crate) fn first_unknown(self, symbols: &[u8]) -> Option<usize> {
        if self == Self::Binary {
            return symbols.iter().position(|&symbol| self.state_set(symbol) == 0);
        }
        // These are in both of the other alphabets, and are most of any DNA.
        let is_rare = |symbol| !is_one_of(symbol, b"ACGTN-");
        symbols.chunks(RUN).enumerate().filter(|(_, run)| has(run, is_rare)).find_map(
            |(at, run)| {
                Some(at * RUN + run.iter().position(|&symbol| self.state_set(symbol) == 0)?)
            },
        )
    }
}

/// Symbols that are tested together: a few vectors' worth.
const RUN: usize = 128;

/// As `any`, but with no early exit, so that it is vectorised.
fn has(run: &[u8], test: impl Fn(u8) -> bool) -> bool {
    run.iter().fold(0, |any, &symbol| any | u8::from(test(symbol))) != 0
}

/// As `contains`, but with no branch.
pub(crate) fn is_one_of<const N: usize>(symbol: u8, set: &[u8; N]) -> bool {
    set.iter().fold(false, |any, &member| any | (symbol == member))
}

impl fmt::Display for Alphabet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Dna => "DNA",
            Self::Protein => "protein",
            Self::Binary => "two-state",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unknown_symbol_is_found_among_common_ones_in_any_run() {
        for alphabet in [Alphabet::Dna, Alphabet::Protein, Alphabet::Binary] {
            for symbol in 0..=u8::MAX {
                let (mut symbols, at) = (b"ACGTN-".repeat(100), 2 * usize::from(symbol));
                symbols[at] = symbol;
                let plain = symbols.iter().position(|&symbol| alphabet.state_set(symbol) == 0);
                assert_eq!(alphabet.first_unknown(&symbols), plain);
            }
        }
    }
}
