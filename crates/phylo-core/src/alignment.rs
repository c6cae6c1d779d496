use crate::{Alphabet, Error, Taxa, alphabet::is_one_of};

/// Named sequences of one length, in upper case.
///
/// ```
/// use phylo_core::{Alignment, Alphabet};
///
/// let alignment = Alignment::new([("ant", "ACGT"), ("bee", "ac-r"), ("cow", "????")])?;
/// assert_eq!(alignment.alphabet(), Alphabet::Dna);
/// assert_eq!(alignment.sequence(1), b"AC-R");
/// assert_eq!(alignment.restrict(|name| name != "ant").rows().len(), 2);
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
    /// ```
    /// use phylo_core::{Alignment, Alphabet};
    ///
    /// assert_eq!(Alignment::new([("a", "MEEPLF"), ("b", "MEEPIF")])?.alphabet(), Alphabet::Protein);
    /// assert!(Alignment::new([("a", "ACGT"), ("b", "AC")]).is_err());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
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
    /// ```
    /// use phylo_core::{Alignment, Alphabet};
    ///
    /// assert_eq!(
    ///     Alignment::with_alphabet([("a", "ACGT")], Alphabet::Protein)?.alphabet(),
    ///     Alphabet::Protein
    /// );
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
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
        symbols.shrink_to_fit();
        let taxa = Taxa::new(names)?;
        let alphabet = alphabet.unwrap_or_else(|| Alphabet::recognize(&symbols));
        if let Some(at) = alphabet.first_unknown(&symbols) {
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

    /// Each name with its sequence, as [`new`](Self::new) takes them.
    ///
    /// ```
    /// let rows = phylo_core::Alignment::new([("a", "ACGT"), ("b", "AC-T")])?;
    /// assert_eq!(rows.rows().last(), Some(("b", &b"AC-T"[..])));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn rows(&self) -> impl ExactSizeIterator<Item = (&str, &[u8])> + DoubleEndedIterator {
        (0..self.taxa.len()).map(|i| (&self.taxa[i], self.sequence(i)))
    }

    /// The columns at `sites`, counted from 0, in that order. They may repeat.
    ///
    /// ```
    /// use phylo_core::Alignment;
    ///
    /// let rows = Alignment::new([("a", "ACGT"), ("b", "ACGA"), ("c", "----")])?;
    /// assert_eq!(rows.select_sites(&[3, 3, 0])?.sequence(0), b"TTA");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a site is past the end.
    pub fn select_sites(&self, sites: &[usize]) -> Result<Self, Error> {
        if let Some(&site) = sites.iter().find(|&&site| site >= self.sites) {
            return Err(Error::NoSuchSite { site, sites: self.sites });
        }
        let mut symbols = Vec::with_capacity(self.taxa.len() * sites.len());
        for (_, row) in self.rows() {
            symbols.extend(sites.iter().map(|&site| row[site]));
        }
        Ok(Self { taxa: self.taxa.clone(), alphabet: self.alphabet, sites: sites.len(), symbols })
    }

    /// The rows whose names `keep` accepts, in name order.
    ///
    /// ```
    /// use phylo_core::Alignment;
    ///
    /// let rows = Alignment::new([("a", "ACGT"), ("b", "ACGA"), ("c", "----")])?;
    /// assert!(rows.restrict(|name| name != "a").taxa().iter().eq(["b", "c"]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn restrict(&self, mut keep: impl FnMut(&str) -> bool) -> Self {
        self.rows_where(|i| keep(&self.taxa[i]))
    }

    /// The rows that hold more than gaps and unknowns, in name order.
    ///
    /// ```
    /// use phylo_core::Alignment;
    ///
    /// let rows = Alignment::new([("a", "ACGT"), ("b", "ACGA"), ("c", "----")])?;
    /// assert!(!rows.without_absent_taxa().taxa().contains("c"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn without_absent_taxa(&self) -> Self {
        self.rows_where(|i| self.sequence(i).iter().any(|&s| self.alphabet.is_informative(s)))
    }

    /// As [`without_absent_taxa`](Self::without_absent_taxa), in this alignment's own memory.
    ///
    /// ```
    /// use phylo_core::Alignment;
    ///
    /// let rows = Alignment::new([("a", "ACGT"), ("b", "ACGA"), ("c", "----")])?;
    /// assert_eq!(rows.into_present().taxa().len(), 2);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn into_present(mut self) -> Self {
        let present = self.without_absent_taxa();
        if present.taxa != self.taxa {
            self.symbols.clone_from(&present.symbols);
            self.symbols.shrink_to_fit();
            self.taxa = present.taxa;
        }
        self
    }

    fn rows_where(&self, mut keep: impl FnMut(usize) -> bool) -> Self {
        let rows: Vec<usize> =
            self.taxa.name_order().iter().copied().filter(|&i| keep(i)).collect();
        self.with_rows(self.taxa.select(&rows).expect("a subset of valid names is valid"), rows)
    }

    /// One row for each of `taxa`.
    pub(crate) fn with_rows(&self, taxa: Taxa, rows: impl IntoIterator<Item = usize>) -> Self {
        let mut symbols = Vec::with_capacity(taxa.len() * self.sites);
        for i in rows {
            symbols.extend_from_slice(self.sequence(i));
        }
        Self { taxa, symbols, ..*self }
    }

    /// The same sequences, with each name passed through `rename`.
    ///
    /// ```
    /// let gene = phylo_core::Alignment::new([("ant", "AC")])?.renamed(str::to_uppercase)?;
    /// assert_eq!(&gene.taxa()[0], "ANT");
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a new name is empty or repeated.
    pub fn renamed(self, rename: impl FnMut(&str) -> String) -> Result<Self, Error> {
        Ok(Self { taxa: Taxa::new(self.taxa.iter().map(rename))?, ..self })
    }

    /// How many symbols are codes for two bases, as heterozygotes are written. A protein has none.
    ///
    /// ```
    /// assert_eq!(phylo_core::Alignment::new([("ant", "ARYN-B")])?.two_base_count(), 2);
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn two_base_count(&self) -> usize {
        let is_code = |symbol| is_one_of(symbol, b"RYSWKM");
        // Counting in bytes lets the loop be vectorised.
        let count =
            |chunk: &[u8]| chunk.iter().map(|&symbol| u8::from(is_code(symbol))).sum::<u8>();
        match self.alphabet {
            Alphabet::Dna => self.symbols.chunks(128).map(|chunk| usize::from(count(chunk))).sum(),
            Alphabet::Protein | Alphabet::Binary => 0,
        }
    }
}
