//! What `--json` and `--report` say of the run itself.

use std::io::{self, Write};

use phylo_core::Tree;
use phylo_report::{Record, Summary};
use serde_json::Value;

pub(crate) fn arguments() -> Vec<String> {
    std::env::args_os().skip(1).map(|argument| argument.to_string_lossy().into()).collect()
}

pub(crate) fn start(options: Value, seed: u64, tree: &Tree) -> Record {
    Record::new(tree).set("arguments", arguments()).set("options", options).set("seed", seed)
}

/// Writes the first of `records`, with any others inside it.
pub(crate) fn write(
    out: &mut dyn Write,
    mut records: Vec<Record>,
    all_groups: bool,
    notes: &[String],
    summary: &Summary,
) -> io::Result<()> {
    let first = records.remove(0);
    let record = if all_groups {
        first.other_groups(records)
    } else {
        first.set("other_groups", Value::Null)
    };
    write!(
        out,
        "{}",
        record
            .inputs(&crate::guard::inputs())
            .set("input_notes", notes)
            .set("warnings", &summary.warnings[..])
    )
}
