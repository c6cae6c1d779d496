//! What `--json` and `--report` say of the run itself.

use std::io::{self, Write};

use phylo_report::Record;
use phylo_supertree::{Groups, Options, Outcome};
use serde_json::Value;

pub(crate) fn arguments() -> Vec<String> {
    std::env::args_os().skip(1).map(|argument| argument.to_string_lossy().into()).collect()
}

/// The record of a run's first tree, with any others inside it.
pub(crate) fn of_run(outcome: &Outcome, options: &Options) -> Record {
    let mut records = outcome.trees.iter().map(|tree| Record::of_tree(tree, options));
    let first = records.next().unwrap_or_default();
    if options.groups == Groups::All {
        first.other_groups(records)
    } else {
        first.set("other_groups", Value::Null)
    }
}

pub(crate) fn write(out: &mut dyn Write, record: Record, notes: &[String]) -> io::Result<()> {
    write!(
        out,
        "{}",
        record
            .set("arguments", arguments())
            .inputs(&crate::guard::inputs())
            .set("input_notes", notes)
    )
}
