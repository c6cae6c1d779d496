//! Fitch's state sets on both sides of every edge, 64 characters to a word, kept current through
//! regrafts.

use phylo_core::{Error, Topology, ensure_memory};

use super::characters::Character;

/// For 64 characters: which may have the first state, and which the second. Both is unknown.
pub(super) type Sets = [u64; 2];
const UNKNOWN: Sets = [u64::MAX; 2];

/// The characters at which two sets have no state in common.
#[inline]
pub(super) fn clash(a: Sets, b: Sets) -> u64 {
    !(a[0] & b[0] | a[1] & b[1])
}

#[inline]
pub(super) fn join(a: Sets, b: Sets) -> Sets {
    let either = clash(a, b);
    [a[0] & b[0] | either, a[1] & b[1] | either]
}

/// The numbers of the characters whose `bits` are set in one `word`.
#[inline]
pub(super) fn members(word: usize, mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = bits.trailing_zeros() as usize;
        bits &= bits.wrapping_sub(1);
        (bit < 64).then_some(64 * word + bit)
    })
}

pub(super) struct Fitch {
    pub(super) tree: Topology,
    pub(super) words: usize,
    sets: Vec<Sets>,
    /// For each edge and each of its ends, the row of `sets` for the subtree at that end. The first
    /// rows are the leaves'. A regraft hands rows on, and copies none.
    rows: Vec<[usize; 2]>,
    /// Each character's steps on the tree.
    pub(super) steps: Vec<u32>,
    /// While leaves are hidden, every walk starts from them. So only the sides that face them are
    /// kept current, and an added leaf changes no others than those on its way.
    has_hidden: bool,
}

/// The bytes that the sets of so many characters take on so many taxa.
pub(super) fn memory_for(characters: usize, taxa: usize) -> u64 {
    (4 * taxa * characters.div_ceil(64) * size_of::<Sets>()) as u64
}

impl Fitch {
    pub(super) fn new(tree: Topology, characters: &[Character]) -> Result<Self, Error> {
        let (words, leaves) = (characters.len().div_ceil(64), tree.leaf_count());
        ensure_memory(memory_for(characters.len(), leaves).into())?;
        let mut unlisted = vec![UNKNOWN; words];
        for (at, character) in characters.iter().enumerate() {
            unlisted[at / 64][1] &= !(u64::from(character.is_complete) << (at % 64));
        }
        let mut sets = unlisted.repeat(2 * tree.edges().len());
        for (at, character) in characters.iter().enumerate() {
            for (position, &leaf) in character.known.iter().enumerate() {
                let state = usize::from(character.ones.contains(&position));
                let own = &mut sets[leaf * words + at / 64];
                own[state] |= 1 << (at % 64);
                own[1 - state] &= !(1 << (at % 64));
            }
        }
        let mut fitch = Self {
            tree: tree.clone(),
            words,
            sets,
            rows: Vec::new(),
            steps: Vec::new(),
            has_hidden: false,
        };
        fitch.set_tree(tree);
        Ok(fitch)
    }

    /// Takes another tree of the same leaves, and computes everything.
    pub(super) fn set_tree(&mut self, tree: Topology) {
        let mut inner_rows = tree.leaf_count()..;
        let mut row =
            |end: usize| if tree.is_leaf(end) { end } else { inner_rows.next().unwrap_or(0) };
        self.rows = tree.edges().map(|edge| tree.ends(edge).map(&mut row)).collect();
        self.tree = tree;
        self.steps = vec![0; 64 * self.words];

        let (tour, all) = (self.tree.tour(), Vec::from_iter(0..self.words));
        for &(edge, node) in tour.iter().rev() {
            if !self.tree.is_leaf(node) {
                self.count_clashes(self.inputs(edge, node));
                self.compute(edge, node, &all);
            }
        }
        self.count_clashes(self.rows[tour[0].0]);
        for (edge, node) in tour.into_iter().skip(1) {
            self.compute(edge, self.tree.across(edge, node), &all);
        }
    }

    fn row(&self, edge: usize, node: usize) -> usize {
        self.rows[edge][usize::from(self.tree.ends(edge)[1] == node)]
    }

    /// The sets of the subtree at `node`, as seen across `edge`.
    pub(super) fn side(&self, edge: usize, node: usize) -> &[Sets] {
        &self.sets[self.row(edge, node) * self.words..][..self.words]
    }

    /// The rows that those are joined from.
    fn inputs(&self, edge: usize, node: usize) -> [usize; 2] {
        self.tree.others(node, edge).map(|next| self.row(next, self.tree.across(next, node)))
    }

    fn count_clashes(&mut self, [a, b]: [usize; 2]) {
        for word in 0..self.words {
            let bits = clash(self.sets[a * self.words + word], self.sets[b * self.words + word]);
            for character in members(word, bits) {
                self.steps[character] += 1;
            }
        }
    }

    /// Computes some `words` of one side again, and returns those that changed.
    fn compute(&mut self, edge: usize, node: usize, words: &[usize]) -> Vec<usize> {
        let [a, b] = self.inputs(edge, node).map(|row| row * self.words);
        let (own, mut changed) = (self.row(edge, node) * self.words, Vec::new());
        for &word in words {
            let joined = join(self.sets[a + word], self.sets[b + word]);
            if std::mem::replace(&mut self.sets[own + word], joined) != joined {
                changed.push(word);
            }
        }
        changed
    }

    /// Makes all leaves unknown, and returns their sets.
    pub(super) fn hide_leaves(&mut self) -> Vec<Sets> {
        let hidden = self.sets[..self.tree.leaf_count() * self.words].to_vec();
        self.sets.fill(UNKNOWN);
        self.steps.fill(0);
        self.has_hidden = true;
        hidden
    }

    /// Gives a leaf its sets back. The steps are not counted.
    pub(super) fn show_leaf(&mut self, leaf: usize, hidden: &[Sets]) {
        let own = leaf * self.words..(leaf + 1) * self.words;
        self.sets[own.clone()].copy_from_slice(&hidden[own]);
        let stem = self.tree.stem(leaf);
        self.compute(stem, self.tree.across(stem, leaf), &Vec::from_iter(0..self.words));
    }

    /// Brings all sides up to date, once every leaf is shown.
    pub(super) fn end_hiding(&mut self) {
        let counted = std::mem::take(&mut self.steps);
        self.has_hidden = false;
        self.set_tree(self.tree.clone());
        debug_assert_eq!(counted, self.steps);
    }

    /// Moves the subtree on `stem` from `joint` along `path` to `target`. It has a known state only
    /// in the words that are `active`, so the rest of the tree changes in no others.
    pub(super) fn regraft(
        &mut self,
        [stem, joint, target]: [usize; 3],
        path: &[(usize, usize)],
        active: &[usize],
    ) {
        let ((freed, neighbor), near) = (path[0], path[path.len() - 1].1);
        let [a, b] = self.tree.others(joint, stem);
        let left = if a == freed { b } else { a };
        let (behind, far) = (self.tree.across(left, joint), self.tree.across(target, near));
        let handed_on = [
            (left, behind, self.row(left, behind)),
            (left, neighbor, self.row(freed, neighbor)),
            (freed, near, self.row(target, near)),
            (freed, joint, self.row(freed, joint)),
            (target, far, self.row(target, far)),
            (target, joint, self.row(left, joint)),
        ];
        self.tree.regraft_along(stem, joint, target, path);
        for (edge, node, row) in handed_on {
            self.rows[edge][usize::from(self.tree.ends(edge)[1] == node)] = row;
        }

        // Along the way, the sides that face the new place have lost the subtree.
        let onward = path.iter().skip(1).map(|&(edge, _)| edge).chain([freed]);
        for (&(_, node), edge) in path.iter().zip(onward) {
            self.compute(edge, node, active);
        }
        let mut stale = Vec::from_iter(path.iter().map(|&(_, node)| node).chain([behind, far]));
        stale.sort_unstable();
        self.spread([stem, joint], active, &stale);
    }

    /// Computes the sides that face away from `joint`, for as far as they change. Those at the
    /// `stale` nodes may change though the side before them has not.
    pub(super) fn spread(&mut self, [stem, joint]: [usize; 2], active: &[usize], stale: &[usize]) {
        let (all, mut open) = (Vec::from_iter(0..self.words), Vec::new());
        for edge in self.tree.onward(joint, stem).chain([stem]) {
            let changed = self.compute(edge, joint, &all);
            let words = if edge == stem { changed } else { active.to_vec() };
            open.push((edge, self.tree.across(edge, joint), words));
        }
        while let Some((edge, node, changed)) = open.pop() {
            let words = match stale.binary_search(&node) {
                Ok(_) => active,
                Err(_) if self.has_hidden => continue,
                Err(_) => &changed,
            };
            for next in self.tree.onward(node, edge).filter(|_| !words.is_empty()) {
                open.push((next, self.tree.across(next, node), self.compute(next, node, words)));
            }
        }
    }
}
