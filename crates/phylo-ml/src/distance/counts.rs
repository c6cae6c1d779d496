//! Counting how two sequences differ, at the sites where both have one definite state.

use phylo_core::{Alignment, Alphabet};

const UNKNOWN: u8 = 31;

/// The sites compared, and how many differ by A↔G, by C↔T, and otherwise.
#[derive(Clone, Copy)]
pub(super) struct Differences {
    pub(super) sites: f64,
    pub(super) changes: [f64; 3],
}

impl Differences {
    pub(super) fn shares(self) -> [f64; 3] {
        self.changes.map(|count| count / self.sites)
    }

    pub(super) fn proportion(self) -> f64 {
        self.changes.iter().sum::<f64>() / self.sites
    }
}

pub(super) enum Sequences {
    /// Three runs of `words` for each sequence: is known, is a pyrimidine, is G or T.
    Dna {
        planes: Vec<u64>,
        words: usize,
    },
    Protein {
        states: Vec<u8>,
        sites: usize,
    },
}

impl Sequences {
    pub(super) fn new(alignment: &Alignment) -> Self {
        let (alphabet, sites) = (alignment.alphabet(), alignment.site_count());
        let state: [u8; 256] =
            std::array::from_fn(|symbol| match alphabet.state_set(symbol as u8) {
                set if set.is_power_of_two() => set.trailing_zeros() as u8,
                _ => UNKNOWN,
            });
        let rows = alignment.rows().map(|(_, sequence)| sequence);
        if alphabet != Alphabet::Dna {
            return Self::Protein {
                states: rows.flatten().map(|&symbol| state[usize::from(symbol)]).collect(),
                sites,
            };
        }
        let words = sites.div_ceil(64).next_multiple_of(4);
        let mut planes = vec![0; 3 * words * rows.len()];
        for (i, row) in rows.enumerate() {
            for (w, chunk) in row.chunks(64).enumerate() {
                let mut states = [UNKNOWN; 64];
                states
                    .iter_mut()
                    .zip(chunk)
                    .for_each(|(cell, &symbol)| *cell = state[usize::from(symbol)]);
                let bits = [!bit_plane(&states, 4), bit_plane(&states, 0), bit_plane(&states, 1)];
                (0..3).for_each(|plane| planes[(3 * i + plane) * words + w] = bits[plane]);
            }
        }
        Self::Dna { planes, words }
    }

    #[inline(always)]
    pub(super) fn differences(&self, i: usize, j: usize) -> Differences {
        let (mut sites, mut transitions, mut pyrimidine, mut others) = (0, 0, 0, 0);
        match self {
            Self::Dna { planes, words } => {
                for (a, b) in columns(planes, *words, i).zip(columns(planes, *words, j)) {
                    let both = a[0] & b[0];
                    let across = (a[1] ^ b[1]) & both;
                    let within = (a[2] ^ b[2]) & both & !across;
                    sites += u64::from(both.count_ones());
                    others += u64::from(across.count_ones());
                    transitions += u64::from(within.count_ones());
                    pyrimidine += u64::from((within & a[1]).count_ones());
                }
            }
            &Self::Protein { ref states, sites: len } => {
                for (&a, &b) in states[i * len..][..len].iter().zip(&states[j * len..][..len]) {
                    let both = (a != UNKNOWN) & (b != UNKNOWN);
                    sites += u64::from(both);
                    others += u64::from(both & (a != b));
                }
            }
        }
        Differences {
            sites: sites as f64,
            changes: [transitions - pyrimidine, pyrimidine, others].map(|count| count as f64),
        }
    }

    /// How often each state of `i` (row) faces each state of `j` (column).
    #[inline(always)]
    pub(super) fn tabulate(&self, i: usize, j: usize, table: &mut Vec<f64>) {
        table.clear();
        match self {
            Self::Dna { planes, words } => {
                let bases = |[known, low, high]: [u64; 3]| {
                    [!low & !high, low & !high, !low & high, low & high].map(|base| base & known)
                };
                let mut counts = [0_u64; 16];
                for (a, b) in
                    columns(planes, *words, i).map(bases).zip(columns(planes, *words, j).map(bases))
                {
                    (0..16).for_each(|at| {
                        counts[at] += u64::from((a[at / 4] & b[at % 4]).count_ones())
                    });
                }
                table.extend(counts.map(|count| count as f64));
            }
            &Self::Protein { ref states, sites } => {
                let mut counts = [[0_u32; 32]; 32];
                for (&a, &b) in
                    states[i * sites..][..sites].iter().zip(&states[j * sites..][..sites])
                {
                    counts[usize::from(a & 31)][usize::from(b & 31)] += 1;
                }
                counts[..20]
                    .iter()
                    .for_each(|row| table.extend(row[..20].iter().map(|&count| f64::from(count))));
            }
        }
    }
}

#[inline(always)]
fn columns(planes: &[u64], words: usize, i: usize) -> impl Iterator<Item = [u64; 3]> {
    let plane = |plane: usize| &planes[(3 * i + plane) * words..][..words];
    plane(0).iter().zip(plane(1)).zip(plane(2)).map(|((&known, &low), &high)| [known, low, high])
}

/// One bit of each of 64 bytes. The product gathers eight of them into its top byte.
fn bit_plane(bytes: &[u8; 64], bit: u32) -> u64 {
    let gather = |eight: &[u8; 8]| {
        (u64::from_le_bytes(*eight) >> bit & 0x0101_0101_0101_0101)
            .wrapping_mul(0x0102_0408_1020_4080)
            >> 56
    };
    bytes.as_chunks().0.iter().rev().fold(0, |plane, eight| plane << 8 | gather(eight))
}
