//! How names are spelled in CSV and TSV files.

use clap::Args;
use phylo_io::{MatrixFormat, MatrixWriter};

use crate::console::Console;

#[derive(Args)]
pub(crate) struct TableNames {
    /// In CSV and TSV, put no apostrophe before a name that a spreadsheet would run as a formula
    #[arg(long, help_heading = "Output")]
    verbatim_names: bool,
}

impl TableNames {
    /// A writer for `names`, with a warning if it will alter one.
    pub(crate) fn writer<'a>(
        &self,
        console: &Console,
        format: MatrixFormat,
        names: impl IntoIterator<Item = &'a str>,
    ) -> MatrixWriter {
        let [writer, verbatim] = [self.verbatim_names, true]
            .map(|verbatim| MatrixWriter::new(format).verbatim_names(verbatim));
        if let Some(name) =
            names.into_iter().find(|name| writer.label(name) != verbatim.label(name))
        {
            console.warn(format_args!(
                "names like {name} get an apostrophe before them, so that spreadsheets keep them \
                 as text; --verbatim-names leaves it out"
            ));
        }
        writer
    }
}
