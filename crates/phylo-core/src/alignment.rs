use std::fmt;

use crate::{Error, Taxa, matrix::check_size};

/// The kind of sequence in an alignment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Alphabet {
    /// Nucleotides, with the IUPAC ambiguity codes. `U` is `T`; `N`, `X`, `?`, `-` and `~` are unknown.
    Dna,
    /// Amino acids, with `B`, `Z` and `J`. `X`, `U`, `O`, `*`, `?`, `-` and `~` are unknown.
    Protein,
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

impl Alphabet {
    /// The unambiguous symbols, in the order that models use.
    pub const fn states(self) -> &'static [u8] {
        match self {
            Self::Dna => b"ACGT",
            Self::Protein => b"ARNDCQEGHILKMFPSTWYV",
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
        };
        sets[usize::from(symbol.to_ascii_uppercase())]
    }

    /// Whether `symbol` says anything: it is not a gap or an unknown.
    #[inline]
    pub fn is_informative(self, symbol: u8) -> bool {
        (1..(1 << self.states().len()) - 1).contains(&self.state_set(symbol))
    }

    fn recognize(symbols: &[u8]) -> Self {
        let mut counts = [0_usize; 256];
        symbols.iter().for_each(|&symbol| counts[usize::from(symbol)] += 1);
        let count = |set: &[u8]| set.iter().map(|&s| counts[usize::from(s)]).sum::<usize>();
        let (bases, codes, amino) = (count(b"ACGTU"), count(b"RYSWKMBDHV"), count(b"EFILPQ"));
        // Those six are a third of any protein; a stray one in DNA should be reported as an error.
        let protein = 10 * amino > bases + codes + amino && amino > 1 || amino > 0 && codes > bases;
        if protein { Self::Protein } else { Self::Dna }
    }
}

impl fmt::Display for Alphabet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Dna => "DNA",
            Self::Protein => "protein",
        })
    }
}

/// Named sequences of one length, in upper case.
///
/// ```
/// use phylo_core::{Alignment, Alphabet};
///
/// let alignment = Alignment::new([("ant", "ACGT"), ("bee", "ac-r"), ("cow", "????")])?;
/// assert_eq!(alignment.alphabet(), Alphabet::Dna);
/// assert_eq!(alignment.sequence(1), b"AC-R");
/// assert_eq!(alignment.without_absent_taxa().taxa().len(), 2);
/// # Ok::<(), phylo_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Alignment {
    taxa: Taxa,
    alphabet: Alphabet,
    sites: usize,
    symbols: Vec<u8>,
}

impl Alignment {
    /// Takes `(name, sequence)` rows. They are protein if over a tenth of their letters are
    /// E, F, I, L, P or Q, which no nucleotide code uses, and otherwise DNA.
    ///
    /// # Errors
    /// If a name is empty or repeated, lengths differ, or a symbol is not in the alphabet.
    pub fn new(
        rows: impl IntoIterator<Item = (impl Into<String>, impl AsRef<[u8]>)>,
    ) -> Result<Self, Error> {
        Self::build(rows, None)
    }

    /// As [`new`](Self::new), for a known alphabet.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn with_alphabet(
        rows: impl IntoIterator<Item = (impl Into<String>, impl AsRef<[u8]>)>,
        alphabet: Alphabet,
    ) -> Result<Self, Error> {
        Self::build(rows, Some(alphabet))
    }

    fn build(
        rows: impl IntoIterator<Item = (impl Into<String>, impl AsRef<[u8]>)>,
        alphabet: Option<Alphabet>,
    ) -> Result<Self, Error> {
        let (mut names, mut symbols, mut sites) = (Vec::<String>::new(), Vec::new(), 0);
        for (name, sequence) in rows {
            let (taxon, found) = (name.into(), sequence.as_ref().len());
            if let Some(first) = names.first().filter(|_| found != sites) {
                return Err(Error::UnequalLengths {
                    taxon,
                    found,
                    first: first.clone(),
                    expected: sites,
                });
            }
            sites = found;
            names.push(taxon);
            symbols.extend(sequence.as_ref().iter().map(u8::to_ascii_uppercase));
        }
        let taxa = Taxa::new(names)?;
        let alphabet = alphabet.unwrap_or_else(|| Alphabet::recognize(&symbols));
        if let Some(at) = symbols.iter().position(|&symbol| alphabet.state_set(symbol) == 0) {
            let first = symbols[at..].utf8_chunks().next().and_then(|c| c.valid().chars().next());
            return Err(Error::UnknownSymbol {
                taxon: taxa[at / sites].into(),
                column: at % sites + 1,
                symbol: first.unwrap_or(char::REPLACEMENT_CHARACTER),
                alphabet,
            });
        }
        Ok(Self { taxa, alphabet, sites, symbols })
    }

    /// The names of the sequences.
    pub fn taxa(&self) -> &Taxa {
        &self.taxa
    }

    /// DNA or protein.
    pub fn alphabet(&self) -> Alphabet {
        self.alphabet
    }

    /// The number of columns.
    pub fn site_count(&self) -> usize {
        self.sites
    }

    /// The sequence of taxon `i`.
    ///
    /// # Panics
    /// If `i` is out of range.
    pub fn sequence(&self, i: usize) -> &[u8] {
        &self.symbols[i * self.sites..][..self.sites]
    }

    /// The columns at `sites`, counted from 0, in that order. They may repeat.
    ///
    /// # Errors
    /// If a site is past the end.
    pub fn select_sites(&self, sites: &[usize]) -> Result<Self, Error> {
        if let Some(site) = sites.iter().find(|&&site| site >= self.sites) {
            check_size("sites or more", site.saturating_add(1), self.sites)?;
        }
        let mut symbols = Vec::with_capacity(self.taxa.len() * sites.len());
        for row in (0..self.taxa.len()).map(|i| self.sequence(i)) {
            symbols.extend(sites.iter().map(|&site| row[site]));
        }
        Ok(Self { taxa: self.taxa.clone(), alphabet: self.alphabet, sites: sites.len(), symbols })
    }

    /// The rows that hold more than gaps and unknowns, in name order.
    #[must_use]
    pub fn without_absent_taxa(&self) -> Self {
        let present =
            |&i: &usize| self.sequence(i).iter().any(|&s| self.alphabet.is_informative(s));
        let rows: Vec<usize> = self.taxa.name_order().iter().copied().filter(present).collect();
        Self {
            taxa: self.taxa.select(&rows).expect("a subset of valid names is valid"),
            symbols: rows.iter().map(|&i| self.sequence(i)).collect::<Vec<_>>().concat(),
            ..*self
        }
    }
}
