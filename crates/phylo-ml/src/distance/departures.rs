//! The counts of sequences that are nearly the same, from where each departs from a reference r.
//!
//! Let f be a word's counts. If a or b equals r there, `f(a, b) = f(a, r) + f(b, r) − f(r, r)`. So
//! the right side is summed over all words beforehand, and a pair only corrects it in the words
//! where both depart. The counts are exact, whatever the reference.

use super::planes::{Planes, count_word};

/// With fewer words or sequences than this, reading them all is as quick.
const WORTH_FROM: usize = 32;

/// Correcting a word costs about as much as reading this many in order.
const CORRECTION_COST: usize = 4;

/// Enough sequences for a majority that is as good a reference as that of all.
const VOTERS: usize = 15;

/// One sequence's word where it is not the reference's, and its `f(a, r)`.
struct Departure {
    word: [u64; 3],
    against: [u8; 4],
    sequence: u32,
}

pub(super) struct Departures {
    reference: Vec<[u64; 3]>,
    /// For each word, in the order of the sequences.
    by_word: Vec<Vec<Departure>>,
    /// `f(a, r) − f(r, r)` over all words, for each sequence; and `f(r, r)`, the known sites.
    excess: Vec<[i64; 4]>,
    known: i64,
}

impl Departures {
    /// `None` if pairs would have too many words to correct.
    pub(super) fn new(planes: &Planes<3>, sequences: usize) -> Option<Self> {
        if planes.words.min(sequences) < WORTH_FROM {
            return None;
        }
        let reference = majority(planes, sequences);
        let mut departing = vec![0_usize; planes.words];
        for i in 0..sequences {
            for (w, _) in departures(planes.row(i), &reference) {
                departing[w] += 1;
            }
        }
        // Both of a pair depart in a word as often as the square of the share that do.
        let shares = departing.iter().map(|&count| count as f64 / sequences as f64);
        if shares.map(|share| share * share).sum::<f64>() >= (planes.words / CORRECTION_COST) as f64
        {
            return None;
        }
        let mut by_word: Vec<_> = departing.into_iter().map(Vec::with_capacity).collect();
        let mut excess = vec![[0; 4]; sequences];
        for (i, excess) in excess.iter_mut().enumerate() {
            for (w, word) in departures(planes.row(i), &reference) {
                let against = count_word([0; 4], [word, reference[w]]).map(|count| count as u8);
                for kind in 0..4 {
                    excess[kind] += i64::from(against[kind]);
                }
                excess[0] -= known_sites(reference[w]);
                by_word[w].push(Departure { word, against, sequence: i as u32 });
            }
        }
        let known = reference.iter().copied().map(known_sites).sum();
        Some(Self { reference, by_word, excess, known })
    }

    /// Replaces `counts` by those of sequence `i` with each before it, as [`count_word`] would give
    /// over all words.
    #[inline(always)]
    pub(super) fn row(&self, planes: &Planes<3>, i: usize, counts: &mut Vec<[i64; 4]>) {
        let mut own = self.excess[i];
        own[0] += self.known;
        counts.clear();
        counts.extend(self.excess[..i].iter().map(|b| std::array::from_fn(|k| own[k] + b[k])));
        for (w, a) in departures(planes.row(i), &self.reference) {
            let mut own = count_word([0; 4], [a, self.reference[w]]).map(|count| count as i64);
            own[0] -= known_sites(self.reference[w]);
            for b in self.by_word[w].iter().take_while(|b| (b.sequence as usize) < i) {
                let (both, counts) =
                    (count_word([0; 4], [a, b.word]), &mut counts[b.sequence as usize]);
                for kind in 0..4 {
                    counts[kind] += both[kind] as i64 - own[kind] - i64::from(b.against[kind]);
                }
            }
        }
    }
}

#[inline(always)]
fn departures(row: &[[u64; 3]], reference: &[[u64; 3]]) -> impl Iterator<Item = (usize, [u64; 3])> {
    row.iter().copied().enumerate().filter(|&(w, word)| word != reference[w])
}

#[inline(always)]
fn known_sites(word: [u64; 3]) -> i64 {
    word[0].count_ones().into()
}

/// The majority of each bit.
fn majority(planes: &Planes<3>, sequences: usize) -> Vec<[u64; 3]> {
    let voters: Vec<_> = (0..VOTERS).map(|at| planes.row(at * sequences / VOTERS)).collect();
    let vote = |w: usize, plane: usize| {
        let votes = |bit: usize| voters.iter().filter(|own| own[w][plane] >> bit & 1 == 1).count();
        (0..64).map(|bit| u64::from(2 * votes(bit) > VOTERS) << bit).sum()
    };
    (0..planes.words).map(|w| std::array::from_fn(|plane| vote(w, plane))).collect()
}

#[cfg(test)]
mod tests {
    use phylo_core::Alignment;
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::{super::planes::base_code, *};

    /// Sequences that each differ from an earlier one in `changes` sites and a short run of N.
    fn planes(count: usize, changes: usize) -> Planes<3> {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let mut rows = vec![b"ACGTT".repeat(2001)];
        for i in 1..count {
            let mut row = rows[rng.random_range(0..i)].clone();
            for _ in 0..changes {
                row[rng.random_range(0..10_005)] = b"ACGT-"[rng.random_range(0..5)];
            }
            row[rng.random_range(0..9_900)..][..100].fill(b'N');
            rows.push(row);
        }
        let named = rows.iter().enumerate().map(|(i, row)| (i.to_string(), row));
        Planes::new(&Alignment::new(named).unwrap(), base_code)
    }

    #[test]
    fn departures_give_the_counts_of_all_words_and_are_not_kept_for_divergent_sequences() {
        assert!(Departures::new(&planes(60, 200), 60).is_none());
        let (planes, mut counts) = (planes(60, 5), Vec::new());
        let departures = Departures::new(&planes, 60).unwrap();
        for i in 0..60 {
            departures.row(&planes, i, &mut counts);
            let plain = |j| planes.columns(i, j).fold([0; 4], count_word).map(|count| count as i64);
            assert_eq!(counts, Vec::from_iter((0..i).map(plain)));
        }
    }
}
