//! Counting how two sequences differ, at the sites where both have one definite state.

use phylo_core::{Alignment, Alphabet};

use super::{
    departures::Departures,
    planes::{Planes, base_code, count_word},
};

use crate::model::kernel_states;

const UNKNOWN: u8 = 31;

/// A distance and its variance.
pub(super) type Estimate = (f64, f64);

/// The sites compared, and how many differ by A↔G, by C↔T, and otherwise.
#[derive(Clone, Copy)]
pub(super) struct Differences {
    pub(super) sites: f64,
    pub(super) changes: [f64; 3],
}

impl Differences {
    /// From the sums of [`count_word`]. They are signed, as that conversion is one instruction.
    #[inline(always)]
    pub(super) fn of_dna([sites, transitions, pyrimidine, transversions]: [i64; 4]) -> Self {
        let changes = [transitions - pyrimidine, pyrimidine, transversions];
        Self { sites: sites as f64, changes: changes.map(|count| count as f64) }
    }

    pub(super) fn shares(self) -> [f64; 3] {
        self.changes.map(|count| count / self.sites)
    }

    pub(super) fn proportion(self) -> f64 {
        self.changes.iter().sum::<f64>() / self.sites
    }
}

pub(super) enum Sequences {
    Dna(Planes<3>, Option<Departures>),
    /// A plane for each base that a genotype has, and one for whether it has only one.
    Genotypes(Planes<5>),
    /// DNA that lacks so many constant sites of each base.
    Variable(Planes<3>, [f64; 4]),
    /// Proteins or two-state characters, a byte a site. Their table has `width` rows and columns.
    Bytes {
        states: Vec<u8>,
        sites: usize,
        width: usize,
    },
}

impl Sequences {
    pub(super) fn new(alignment: &Alignment) -> Self {
        let alphabet = alignment.alphabet();
        if alphabet == Alphabet::Dna {
            let planes = Planes::new(alignment, base_code);
            let departures = Departures::new(&planes, alignment.taxa().len());
            return Self::Dna(planes, departures);
        }
        let state: [u8; 256] =
            std::array::from_fn(|symbol| match alphabet.state_set(symbol as u8) {
                set if set.is_power_of_two() => set.trailing_zeros() as u8,
                _ => UNKNOWN,
            });
        let mut states = Vec::with_capacity(alignment.taxa().len() * alignment.site_count());
        for (_, row) in alignment.rows() {
            states.extend(row.iter().map(|&symbol| state[usize::from(symbol)]))
        }
        Self::Bytes { states, sites: alignment.site_count(), width: kernel_states(alphabet) }
    }

    pub(super) fn variable(alignment: &Alignment, constant: [f64; 4]) -> Self {
        Self::Variable(Planes::new(alignment, base_code), constant)
    }

    /// The constant sites that were left out.
    #[inline(always)]
    fn constant(&self) -> [f64; 4] {
        if let Self::Variable(_, constant) = self { *constant } else { [0.0; 4] }
    }

    pub(super) fn genotypes(alignment: &Alignment) -> Self {
        Self::Genotypes(Planes::new(alignment, |set| match set.count_ones() {
            1 => set as u8 | 1 << 4,
            2 => set as u8,
            _ => 0,
        }))
    }

    /// An order of `count` sequences of DNA that follows from their content, and from nothing else.
    pub(super) fn content_order(&self, count: usize) -> Vec<usize> {
        let mut order: Vec<usize> = (0..count).collect();
        if let Self::Dna(planes, _) | Self::Variable(planes, _) = self {
            let mix = |hash: u64, &word: &u64| {
                (hash.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)
            };
            order.sort_by_cached_key(|&i| {
                (planes.row(i).as_flattened().iter().fold(0, mix), planes.row(i))
            });
        }
        order
    }

    #[inline(always)]
    pub(super) fn differences(&self, i: usize, j: usize) -> Differences {
        let (mut sites, mut others) = (0, 0);
        match self {
            Self::Dna(planes, _) | Self::Variable(planes, _) => {
                let mut counts = [0; 4];
                for words in planes.columns(i, j) {
                    counts = count_word(counts, words);
                }
                let mut differences = Differences::of_dna(counts.map(|count| count as i64));
                // Constant sites alone would put any two sequences at a distance of zero.
                if differences.sites > 0.0 {
                    differences.sites += self.constant().iter().sum::<f64>();
                }
                differences
            }
            Self::Genotypes(planes) => {
                // Each base in common is one shared allele, and two if both are homozygous for it.
                for [a, b] in planes.columns(i, j) {
                    let common = [0, 1, 2, 3].map(|base| a[base] & b[base]);
                    let twice = (common[0] | common[1] | common[2] | common[3]) & a[4] & b[4];
                    let both =
                        ((a[0] | a[1] | a[2] | a[3]) & (b[0] | b[1] | b[2] | b[3])).count_ones();
                    sites += u64::from(both);
                    others += u64::from(
                        2 * both
                            - twice.count_ones()
                            - common.iter().map(|bits| bits.count_ones()).sum::<u32>(),
                    );
                }
                Differences { sites: sites as f64, changes: [0.0, 0.0, others as f64 / 2.0] }
            }
            &Self::Bytes { ref states, sites: len, .. } => {
                // Counters of one byte keep the comparisons in their lanes.
                for (a, b) in
                    states[i * len..][..len].chunks(224).zip(states[j * len..][..len].chunks(224))
                {
                    let (mut known, mut changed) = (0_u8, 0_u8);
                    for (&a, &b) in a.iter().zip(b) {
                        let both = (a != UNKNOWN) & (b != UNKNOWN);
                        known = known.wrapping_add(both.into());
                        changed = changed.wrapping_add((both & (a != b)).into());
                    }
                    (sites, others) = (sites + u64::from(known), others + u64::from(changed));
                }
                Differences { sites: sites as f64, changes: [0.0, 0.0, others as f64] }
            }
        }
    }

    /// How often each state of `i` (row) faces each state of `j` (column). Genotypes have no table.
    #[inline(always)]
    pub(super) fn tabulate(&self, i: usize, j: usize, table: &mut Vec<f64>) {
        table.clear();
        match self {
            Self::Dna(planes, _) | Self::Variable(planes, _) => {
                let bases = |[known, low, high]: [u64; 3]| {
                    [!low & !high, low & !high, !low & high, low & high].map(|base| base & known)
                };
                let mut counts = [0_u64; 16];
                for [a, b] in planes.columns(i, j) {
                    let (a, b) = (bases(a), bases(b));
                    for at in 0..16 {
                        counts[at] += u64::from((a[at / 4] & b[at % 4]).count_ones())
                    }
                }
                table.extend(counts.map(|count| count as f64));
                for (base, count) in self.constant().into_iter().enumerate() {
                    table[5 * base] += count;
                }
            }
            Self::Genotypes(_) => {}
            &Self::Bytes { ref states, sites, width } => {
                let mut counts = [[0_u32; 32]; 32];
                for (&a, &b) in
                    states[i * sites..][..sites].iter().zip(&states[j * sites..][..sites])
                {
                    counts[usize::from(a & 31)][usize::from(b & 31)] += 1;
                }
                for row in &counts[..width] {
                    table.extend(row[..width].iter().map(|&count| f64::from(count)));
                }
            }
        }
    }
}
