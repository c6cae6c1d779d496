//! Names, support values and comments.

use super::{NodeId, Tree};
use crate::Error;

/// The keys under which NHX, MrBayes, BEAST, ASTRAL and FigTree keep a branch's support.
const SUPPORT_KEYS: [&str; 7] = ["B", "prob", "posterior", "pp1", "support", "bootstrap", "label"];

/// What may be written at a node. Most nodes have none of it.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Notes {
    /// It belongs to the clade.
    pub(super) name: Option<Box<str>>,
    /// These two belong to the branch.
    pub(super) supports: Box<[Option<f64>]>,
    pub(super) comment: Option<Box<str>>,
}

impl Notes {
    /// Takes an inner node's label in Newick: supports such as `82.5/97` or `NA`, a name, or both,
    /// as in GTDB's `97:g__Bos`.
    pub(super) fn read_label(&mut self, label: &str) {
        let support = |part: &str| match part.trim() {
            "NA" | "" => Some(None),
            number => number.parse().ok().filter(|value: &f64| value.is_finite()).map(Some),
        };
        let (numbers, name) = label.split_once(':').unwrap_or((label, ""));
        let supports: Option<Box<[Option<f64>]>> = numbers.split('/').map(support).collect();
        match supports.filter(|_| !numbers.is_empty()) {
            Some(supports) => {
                self.supports = supports;
                self.name = text(Some(name));
            }
            None => self.name = text(Some(label)),
        }
    }

    /// The label that [`read_label`](Self::read_label) would read.
    pub(super) fn written_label(&self) -> String {
        let part = |support: &Option<f64>| support.map_or("NA".into(), |value| value.to_string());
        let numbers = Vec::from_iter(self.supports.iter().map(part)).join("/");
        match self.name.as_deref() {
            Some(name) if numbers.is_empty() => name.into(),
            Some(name) => format!("{numbers}:{name}"),
            None => numbers,
        }
    }
}

/// An empty text is none.
pub(super) fn text(text: Option<&str>) -> Option<Box<str>> {
    text.filter(|text| !text.is_empty()).map(Into::into)
}

impl Tree {
    /// A leaf's name, or the name of the clade below an inner node. Numbers in a Newick label are
    /// [`supports`](Self::supports) instead.
    #[doc(alias = "name")]
    pub fn label(&self, node: NodeId) -> Option<&str> {
        match self.leaf_position(node) {
            Some(position) => Some(&self.taxa[position]),
            None => self.node(node).notes.as_ref()?.name.as_deref(),
        }
    }

    /// Names the clade below an inner node, or removes its name.
    ///
    /// # Errors
    /// If `node` is a leaf.
    pub fn set_label(&mut self, node: NodeId, label: Option<&str>) -> Result<(), Error> {
        if self.is_leaf(node) {
            return Err(Error::InvalidTree("a leaf's label is its name, which cannot change"));
        }
        self.node_mut(node).edit_notes(|notes| notes.name = text(label));
        Ok(())
    }

    /// An inner node's supports and name together, as Newick has them, without quotes.
    pub fn written_label(&self, node: NodeId) -> String {
        self.node(node).notes.as_ref().map(|notes| notes.written_label()).unwrap_or_default()
    }

    /// The supports of the branch above `node`: two for a label such as `82.5/97`. `None` is
    /// written `NA`, and marks a branch that the data leave open.
    pub fn supports(&self, node: NodeId) -> &[Option<f64>] {
        self.node(node).notes.as_ref().map_or(&[], |notes| &notes.supports)
    }

    /// The support of the inner branch above `node`, on whatever scale it was written.
    ///
    /// It is the last of its [`supports`](Self::supports). Failing that it is a
    /// [kept comment](crate::Newick::comments) that is a number, as RAxML writes, or an
    /// [`attribute`](Self::attribute) named `B`, `prob`, `posterior`, `pp1`, `support`, `bootstrap`
    /// or `label`.
    pub fn support(&self, node: NodeId) -> Option<f64> {
        let number = |text: &str| text.trim().parse().ok().filter(|value: &f64| value.is_finite());
        if self.is_leaf(node) {
            return None;
        }
        if let Some(&last) = self.supports(node).last() {
            return last;
        }
        let bare = self.comment(node).and_then(|text| number(text.trim_matches(['[', ']'])));
        bare.or_else(|| SUPPORT_KEYS.iter().find_map(|key| number(self.attribute(node, key)?)))
    }

    /// What a full [`support`](Self::support) is in this tree: 100 if any is over 1, and otherwise
    /// 1. `None` if it has none above zero, or its labels are numbers of some other kind.
    pub fn full_support(&self) -> Option<f64> {
        let supports = || self.branches().filter_map(|node| self.support(node));
        let highest = supports().fold(0.0, f64::max);
        if highest == 0.0 || highest > 100.0 || supports().any(|support| support < 0.0) {
            return None;
        }
        Some(if highest > 1.0 { 100.0 } else { 1.0 })
    }

    /// The same tree with each inner branch's supports taken from `supports`. A value that is not
    /// finite becomes `None`.
    #[must_use]
    pub fn with_supports<S>(&self, mut supports: impl FnMut(NodeId) -> S) -> Self
    where
        S: IntoIterator<Item = Option<f64>>,
    {
        let mut tree = self.clone();
        for node in self.branches().filter(|&node| !self.is_leaf(node)) {
            let finite = |value: Option<f64>| value.filter(|value| value.is_finite());
            let values = supports(node).into_iter().map(finite).collect();
            tree.node_mut(node).edit_notes(|notes| notes.supports = values);
        }
        tree
    }

    /// A node's comments with their brackets, if they were [kept](crate::Newick::comments) or set.
    pub fn comment(&self, node: NodeId) -> Option<&str> {
        self.node(node).notes.as_ref()?.comment.as_deref()
    }

    /// Sets or removes a node's comments. Those like `[&height=2]` are written before its length,
    /// where FigTree reads them as the node's, and others after it.
    ///
    /// # Errors
    /// If any of the text is outside brackets, or they do not pair up.
    pub fn set_comment(&mut self, node: NodeId, comment: Option<&str>) -> Result<(), Error> {
        let depth =
            comment.unwrap_or_default().bytes().try_fold(0_usize, |depth, byte| match byte {
                b'[' => Some(depth + 1),
                b']' => depth.checked_sub(1),
                _ if depth == 0 => None,
                _ => Some(depth),
            });
        if depth != Some(0) {
            return Err(Error::InvalidTree("a comment must be enclosed in brackets that pair up"));
        }
        self.node_mut(node).edit_notes(|notes| notes.comment = text(comment));
        Ok(())
    }

    /// The value of `key` in a node's `[&&NHX:key=value]` or `[&key=value]`, or in a label of that
    /// form, as ASTRAL writes. Quotes around it are taken off.
    pub fn attribute(&self, node: NodeId, key: &str) -> Option<&str> {
        let label = self.label(node).filter(|label| !self.is_leaf(node) && label.starts_with('['));
        let (mut depth, mut is_quoted) = (0, false);
        let mut ends_field = |c: char| {
            is_quoted ^= c == '"';
            depth += i32::from(c == '{') - i32::from(c == '}');
            depth == 0 && !is_quoted && "[],:;".contains(c)
        };
        [self.comment(node), label].into_iter().flatten().find_map(|text| {
            let mut fields = text.split(&mut ends_field).filter_map(|field| field.split_once('='));
            let (_, value) = fields.find(|(name, _)| name.trim().trim_start_matches('&') == key)?;
            Some(value.trim().trim_matches('"'))
        })
    }
}
