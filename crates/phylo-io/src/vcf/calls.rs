//! One record's calls, as bases.

use phylo_core::Alphabet;

/// The IUPAC code of each set of bases.
pub(crate) const CODES: &[u8; 16] = b"NACMGRSVTWYHKDBN";

/// The positions at which a record has single-base changes, as offsets, each with every allele's
/// base as a set. That is empty for an indel, and where an allele stands for no base in particular.
pub(super) fn single_bases(reference: &str, others: &str) -> Vec<(usize, Vec<u8>)> {
    let base = |allele: &str, offset: usize| match allele.as_bytes() {
        _ if allele.len() != reference.len() || allele.starts_with('<') => 0,
        // PLINK may number the alleles, and arrays call them A and B.
        &[code @ b'1'..=b'4'] => 1 << (code - b'1'),
        b"B" => 2,
        symbols => match Alphabet::Dna.state_set(symbols[offset]) as u8 {
            set if set.is_power_of_two() => set,
            _ => 0,
        },
    };
    let is_blank =
        |allele: &str| [".", "0", "*", "<*>", "<NON_REF>", "N", "n", "-"].contains(&allele);
    let is_invariant = reference.len() == 1 && others.split(',').all(is_blank);
    let mut sites = Vec::new();
    for offset in 0..reference.len() {
        let alleles =
            std::iter::once(reference).chain(others.split(',').filter(|&allele| allele != "."));
        let bases: Vec<u8> = alleles.map(|allele| base(allele, offset)).collect();
        if is_invariant || bases.iter().any(|&base| base != 0 && base != bases[0]) {
            sites.push((offset, bases));
        }
    }
    sites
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
