//! The sites that parsimony can use, as bits.

use super::chunks::Chunk;

/// One chunk's informative sites, 64 to a word.
pub(crate) struct Characters {
    pub(crate) leaves: Vec<usize>,
    pub(crate) states: usize,
    pub(crate) words: usize,
    /// By leaf, word and state: the sites at which the leaf cannot have the state.
    ruled_out: Vec<u64>,
}

impl Characters {
    /// Each leaf has a row of `chunk`'s codes, or for each pattern its set of states.
    pub(crate) fn new(
        chunk: &Chunk,
        sequences: &[(usize, &[u8])],
        subtrees: &[(usize, &[u32])],
    ) -> Self {
        let (patterns, states) = (chunk.weights.len(), chunk.states);
        // Only a site with two states that are each in two leaves can prefer one tree.
        let (mut once, mut twice) = (vec![0_u32; patterns], vec![0_u32; patterns]);
        let mut count = |sets: &mut dyn Iterator<Item = u32>| {
            for ((once, twice), set) in once.iter_mut().zip(&mut twice).zip(sets) {
                *twice |= *once & set;
                *once |= set;
            }
        };
        for (_, sets) in subtrees {
            count(&mut sets.iter().map(|&set| if set.is_power_of_two() { set } else { 0 }));
        }
        for (_, codes) in sequences {
            for ((once, twice), &code) in once.iter_mut().zip(&mut twice).zip(*codes) {
                let set = 1 << (code & 31) & ((1 << states) - 1);
                *twice |= *once & set;
                *once |= set;
            }
        }
        let informative = (0..patterns).filter(|&at| twice[at].count_ones() > 1);
        let sites: Vec<usize> = informative
            .flat_map(|at| std::iter::repeat_n(at, chunk.weights[at] as usize))
            .collect();

        let mut ruled_out = Vec::new();
        for (_, codes) in sequences {
            pack(&sites, states, |at| chunk.sets[usize::from(codes[at])], &mut ruled_out);
        }
        for (_, sets) in subtrees {
            pack(&sites, states, |at| sets[at], &mut ruled_out);
        }
        let leaves =
            sequences.iter().map(|(leaf, _)| *leaf).chain(subtrees.iter().map(|(leaf, _)| *leaf));
        Self { leaves: leaves.collect(), states, words: sites.len().div_ceil(64), ruled_out }
    }

    /// For each state, the sites of one word at which a row's leaf cannot have it.
    pub(crate) fn ruled_out(&self, row: usize, word: usize) -> &[u64] {
        &self.ruled_out[(row * self.words + word) * self.states..][..self.states]
    }
}

fn pack(sites: &[usize], states: usize, set_at: impl Fn(usize) -> u32, out: &mut Vec<u64>) {
    for word in sites.chunks(64) {
        let mut sets = [u32::MAX; 64];
        for (set, &site) in sets.iter_mut().zip(word) {
            *set = set_at(site);
        }
        for state in 0..states {
            let bits = sets.iter().enumerate().map(|(at, set)| u64::from(!set >> state & 1) << at);
            out.push(bits.sum());
        }
    }
}
