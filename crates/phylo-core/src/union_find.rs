//! Groups of things that are linked.

/// The numbers `0..n` in disjoint groups, which links merge (Tarjan 1975).
///
/// ```
/// let mut links = phylo_core::UnionFind::new(4);
/// links.link(3, 1);
/// assert_eq!(links.groups(), [vec![1, 3], vec![0], vec![2]]);
/// ```
#[derive(Clone, Debug)]
pub struct UnionFind {
    parents: Vec<usize>,
}

impl UnionFind {
    /// Each of `n` numbers in a group of its own.
    pub fn new(n: usize) -> Self {
        Self { parents: (0..n).collect() }
    }

    /// The least member of the group that has `member`.
    #[inline]
    pub fn find(&mut self, mut member: usize) -> usize {
        while self.parents[member] != member {
            self.parents[member] = self.parents[self.parents[member]];
            member = self.parents[member];
        }
        member
    }

    /// Merges the groups of `a` and `b`, and says whether they were apart.
    #[inline]
    pub fn link(&mut self, a: usize, b: usize) -> bool {
        let (a, b) = (self.find(a), self.find(b));
        self.parents[a.max(b)] = a.min(b);
        a != b
    }

    /// Puts all of `members` into one group.
    pub fn link_all(&mut self, members: impl IntoIterator<Item = usize>) {
        let mut members = members.into_iter();
        if let Some(first) = members.next() {
            for member in members {
                self.link(first, member);
            }
        }
    }

    /// The groups, each ascending. The largest comes first, and of equals that with the least
    /// member.
    pub fn groups(mut self) -> Vec<Vec<usize>> {
        let mut groups = vec![Vec::new(); self.parents.len()];
        for member in 0..self.parents.len() {
            groups[self.find(member)].push(member);
        }
        groups.retain(|group| !group.is_empty());
        groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
        groups
    }
}
