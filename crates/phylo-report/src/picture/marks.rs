//! What a picture says of the branches that the data leave open.

use phylo_core::NodeId;

#[derive(Clone, Debug, Default)]
pub(crate) struct Marks {
    /// By node, whether its branch is undetermined; empty if that is not known.
    open: Vec<bool>,
    verdicts: Vec<String>,
}

impl Marks {
    pub(crate) fn add(&mut self, open: Vec<bool>, verdict: String) {
        self.open.resize(open.len(), false);
        self.open.iter_mut().zip(open).for_each(|(own, other)| *own |= other);
        self.verdicts.push(verdict);
    }

    pub(crate) fn add_open(&mut self, open: Vec<bool>, count: usize) {
        if count > 0 {
            self.add(open, format!("open branches: {count}"));
        }
    }

    pub(super) fn is_open(&self, node: NodeId) -> bool {
        self.open.get(node.index()) == Some(&true)
    }

    pub(super) fn caption(&self) -> Option<String> {
        let key = if self.open.contains(&true) { " (dashed, and marked ?)" } else { "" };
        (!self.verdicts.is_empty()).then(|| self.verdicts.join("; ") + key)
    }
}
