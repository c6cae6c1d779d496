//! Finding the genes of a concatenation from where its sequences start and end.

use std::ops::Range;

use crate::Alignment;

/// About one place in this many sites is tried as a boundary.
const WINDOW: usize = 32;
/// A sequence counts as starting or ending where it has data on one side only, within this many
/// sites.
const REACH: usize = 16;
/// One more block costs as much as this many sites. A likelihood spends about that on setting up
/// each branch, and fewer sites could not bear a model of their own.
const COST_OF_A_BLOCK: usize = 100;
/// Runs of more windows than this are not tried as a whole, but are still joined to their like.
const LONGEST_RUN: usize = 256;

impl Alignment {
    /// The runs of sites that different taxa have data for, as the genes of a concatenation do.
    /// An alignment in which every taxon has data nearly everywhere is one block.
    ///
    /// The cuts minimise `Σ taxa × (sites + 100)`. It takes time linear in the alignment's size.
    pub fn blocks(&self) -> Vec<Range<usize>> {
        let has_data: [bool; 256] =
            std::array::from_fn(|symbol| self.alphabet().is_informative(symbol as u8));
        let cuts = self.likely_boundaries(&has_data);
        let words = self.taxa().len().div_ceil(64);
        let mut present = vec![vec![0_u64; words]; cuts.len() - 1];
        for (taxon, (_, row)) in self.rows().enumerate() {
            for (set, ends) in present.iter_mut().zip(cuts.windows(2)) {
                let is_there =
                    row[ends[0]..ends[1]].iter().any(|&symbol| has_data[symbol as usize]);
                set[taxon / 64] |= u64::from(is_there) << (taxon % 64);
            }
        }

        // For each cut: the least cost up to it, the cut before it, and the taxa between the two.
        let mut best = vec![(0, 0, vec![0; words])];
        for end in 1..cuts.len() {
            let mut union = vec![0_u64; words];
            let mut least = (usize::MAX, 0, Vec::new());
            for start in (end.saturating_sub(LONGEST_RUN)..end).rev() {
                for (all, word) in union.iter_mut().zip(&present[start]) {
                    *all |= word;
                }
                let taxa: usize = union.iter().map(|word| word.count_ones() as usize).sum();
                let cost = best[start].0 + taxa * (cuts[end] - cuts[start] + COST_OF_A_BLOCK);
                if cost <= least.0 {
                    least = (cost, start, union.clone());
                }
            }
            best.push(least);
        }

        let mut blocks: Vec<Range<usize>> = Vec::new();
        let mut end = cuts.len() - 1;
        let mut later_taxa = None;
        while end > 0 {
            let (_, start, taxa) = &best[end];
            match blocks.last_mut() {
                Some(later) if later_taxa == Some(taxa) => later.start = cuts[*start],
                _ => blocks.push(cuts[*start]..cuts[end]),
            }
            later_taxa = Some(taxa);
            end = *start;
        }
        blocks.reverse();
        blocks
    }

    /// The two ends, and in each window the place at which the most sequences start or end.
    fn likely_boundaries(&self, has_data: &[bool; 256]) -> Vec<usize> {
        let sites = self.site_count();
        // The count at each place is the sum of these up to it.
        let mut changes = vec![0_isize; sites + 2];
        let mut count = |places: Range<usize>| {
            changes[places.start] += 1;
            changes[places.end.min(sites + 1)] -= 1;
        };
        for (_, row) in self.rows() {
            let mut start = 0;
            for run in row.chunk_by(|&a, &b| has_data[a as usize] == has_data[b as usize]) {
                let end = start + run.len();
                if !has_data[run[0] as usize] && run.len() >= REACH {
                    let width = REACH.min(run.len() - REACH + 1);
                    if start > 0 {
                        count(start..start + width);
                    }
                    if end < sites {
                        count(end + 1 - width..end + 1);
                    }
                }
                start = end;
            }
        }
        for place in 1..changes.len() {
            changes[place] += changes[place - 1];
        }

        let mut cuts = vec![0];
        for first in (1..sites).step_by(WINDOW) {
            let places = first..sites.min(first + WINDOW);
            let most = places.clone().map(|place| changes[place]).max().unwrap_or(0);
            // A run of equal counts has the true boundary at one of its ends.
            let mut tops = places.filter(|&place| most > 0 && changes[place] == most);
            cuts.extend(tops.next());
            cuts.extend(tops.next_back());
        }
        cuts.push(sites);
        cuts
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use crate::Alignment;

    #[test]
    fn the_blocks_of_a_concatenation_are_its_genes_to_the_site() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        for _ in 0..50 {
            let (mut rows, mut genes) = (vec![Vec::new(); 40], Vec::new());
            for _ in 0..5 {
                let sites = rng.random_range(300..900);
                genes.push(rows[0].len()..rows[0].len() + sites);
                for row in &mut rows {
                    row.resize(row.len() + sites, if rng.random_bool(0.5) { b'A' } else { b'-' });
                }
            }
            let named = rows.iter().enumerate().map(|(at, row)| (at.to_string(), row));
            assert_eq!(Alignment::new(named).unwrap().blocks(), genes);
        }
    }

    #[test]
    fn short_gaps_make_no_block() {
        let gapped = |at: usize| {
            format!("{}{}{}", "A".repeat(20 * at), "-".repeat(30), "A".repeat(900 - 20 * at))
        };
        let gene = Alignment::new((0..40).map(|at| (at.to_string(), gapped(at)))).unwrap();
        assert_eq!(gene.blocks().len(), 1);
    }
}
