use std::{
    borrow::Cow,
    io::{self, Write},
};

use phylo_core::{Alignment, DistanceMatrix, Float, Taxa, Tree};

use rayon::prelude::*;

use crate::matrix::numbers::NOT_MARKERS;

/// Rows are spelled on all threads from this many taxa, in tasks of as many as share a cache line.
const PARALLEL_FROM: usize = 500;
const ROWS_A_TASK: usize = 8;
const TASKS: usize = 8;

/// FastME's buffer for a number has 21 bytes.
const WIDEST: usize = 20;

/// The bytes of a double with all its digits, some leading zeros and a separator.
const USUAL_WIDTH: usize = 24;

/// A format for writing a matrix.
///
/// ```
/// use phylo_io::{
///     MatrixFormat, MatrixWriter,
///     phylo_core::{DistanceMatrix, Taxa},
/// };
///
/// let matrix =
///     DistanceMatrix::from_lower_triangle(Taxa::new(["a", "b", "c"])?, vec![2.0, 6.0, f64::NAN])?;
/// let mut text = Vec::new();
/// MatrixWriter::new(MatrixFormat::Nexus).write(&mut text, &matrix)?;
/// assert!(text.starts_with(b"#NEXUS"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum MatrixFormat {
    /// A square with the number of taxa above it, whole names, and `NA` for missing.
    #[default]
    Phylip,
    /// A square table with a header row, row labels, and `NA` for missing.
    Csv,
    /// The same, separated by tabs.
    Tsv,
    /// A taxa block and a lower triangle with its diagonal, with `?` for missing.
    Nexus,
}

/// Writes matrices some rows at a time, with the fewest digits that read back exactly.
///
/// ```
/// use phylo_io::{
///     MatrixFormat, MatrixWriter,
///     phylo_core::{DistanceMatrix, Taxa},
/// };
///
/// let matrix =
///     DistanceMatrix::from_lower_triangle(Taxa::new(["a", "b", "c"])?, vec![2.0, 6.0, f64::NAN])?;
/// let mut text = Vec::new();
/// MatrixWriter::new(MatrixFormat::Csv).write(&mut text, &matrix)?;
/// assert!(text.ends_with(b"c,6,NA,0\n"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct MatrixWriter {
    format: MatrixFormat,
    plain_decimals: bool,
    short_numbers: bool,
    verbatim_names: bool,
}

/// Whether a spreadsheet would run `text` as a formula, once any apostrophes before it are gone.
pub(crate) fn needs_guard(text: &str) -> bool {
    text.trim_start_matches('\'').starts_with(['=', '+', '-', '@'])
}

fn quoted(text: &str, quote: char, needed: bool) -> Cow<'_, str> {
    if needed {
        format!("{quote}{}{quote}", text.replace(quote, &format!("{quote}{quote}"))).into()
    } else {
        text.into()
    }
}

fn table_cell(text: &str) -> Cow<'_, str> {
    // A header of one or two bare numbers would read as PHYLIP's.
    quoted(
        text,
        '"',
        text.starts_with(|c: char| c.is_ascii_digit())
            || text.contains([',', '%', ';', '"', '\'', '|', '\t', '\n', '\r', '#']),
    )
}

fn word(text: &str) -> Cow<'_, str> {
    quoted(text, '"', text.contains(char::is_whitespace) || text.starts_with(['"', '\'', '%', '#']))
}

fn nexus_word(text: &str) -> Cow<'_, str> {
    quoted(text, '\'', text.contains(|c: char| !c.is_alphanumeric() && !"_.|".contains(c)))
}

fn check_names<'a>(mut names: impl Iterator<Item = &'a str>) -> io::Result<()> {
    // A byte-order mark at the start of a line is dropped in reading.
    let is_unprintable = |c: char| c.is_control() || c == '\u{feff}';
    match names.find(|name| name.contains(is_unprintable) || name.trim() != *name) {
        Some(name) => Err(io::Error::new(
            io::ErrorKind::InvalidInput,
            format!(
                "the name {name:?} has a control character or outer spaces, and would not read \
                 back"
            ),
        )),
        None => Ok(()),
    }
}

fn write_taxa_block(out: &mut impl Write, taxa: &Taxa) -> io::Result<()> {
    writeln!(out, "#NEXUS\nBEGIN TAXA;\n\tDIMENSIONS NTAX = {};\n\tTAXLABELS", taxa.len())?;
    taxa.iter().try_for_each(|name| writeln!(out, "\t\t{}", nexus_word(name)))?;
    writeln!(out, "\t;\nEND;")
}

impl MatrixWriter {
    /// A writer of `format`.
    pub fn new(format: MatrixFormat) -> Self {
        Self { format, ..Self::default() }
    }

    /// Drops as many decimals as it takes for a plain number to have 20 characters, which is the
    /// most that FastME reads. It is for use with [`plain_decimals`](Self::plain_decimals), and
    /// what is written may then not read back exactly.
    #[must_use]
    pub fn short_numbers(mut self, short: bool) -> Self {
        self.short_numbers = short;
        self
    }

    /// Never uses exponents, which some programs refuse.
    #[must_use]
    pub fn plain_decimals(mut self, plain: bool) -> Self {
        self.plain_decimals = plain;
        self
    }

    /// Leaves out the apostrophe that [`label`](Self::label) puts before some names in CSV and TSV.
    #[must_use]
    pub fn verbatim_names(mut self, verbatim: bool) -> Self {
        self.verbatim_names = verbatim;
        self
    }

    /// `name` as this writer spells it, quoted if need be; for tables of your own beside a matrix.
    ///
    /// In CSV and TSV, a name that a spreadsheet would run as a formula gets an apostrophe before
    /// it. [`Reader`](crate::Reader) takes that off again.
    ///
    /// ```
    /// use phylo_io::{MatrixFormat, MatrixWriter};
    ///
    /// assert_eq!(MatrixWriter::new(MatrixFormat::Csv).label("=1+1, really"), "\"'=1+1, really\"");
    /// ```
    pub fn label(&self, name: &str) -> String {
        match self.format {
            MatrixFormat::Phylip => format!("{:10}", word(name)),
            MatrixFormat::Nexus => nexus_word(name).into(),
            _ if needs_guard(name) && !self.verbatim_names => {
                table_cell(&format!("'{name}")).into()
            }
            _ => table_cell(name).into(),
        }
    }

    /// The same for a cell below a table's header, which need not be quoted for starting with a digit.
    pub fn cell(&self, text: &str) -> String {
        let is_plain =
            text.chars().all(|c| c.is_alphanumeric() || "_.-/".contains(c)) && !needs_guard(text);
        if is_plain { text.into() } else { self.label(text) }
    }

    /// Writes `matrix` to `out`, which needs no buffering.
    ///
    /// ```
    /// use phylo_io::{
    ///     MatrixFormat, MatrixWriter, Reader,
    ///     phylo_core::{DistanceMatrix, Taxa},
    /// };
    ///
    /// let matrix =
    ///     DistanceMatrix::from_lower_triangle(Taxa::new(["a", "b", "c"])?, vec![2.0, 6.0, f64::NAN])?;
    /// let mut text = Vec::new();
    /// MatrixWriter::new(MatrixFormat::Phylip).write(&mut text, &matrix)?;
    /// assert_eq!(Reader::new().read("again", &text[..])?.into_matrix()?, matrix);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If writing fails, or a name has a control character or a space at one end.
    pub fn write<T: Float>(&self, out: impl Write, matrix: &DistanceMatrix<T>) -> io::Result<()> {
        let taxa = matrix.taxa();
        let mut out = io::BufWriter::with_capacity(1 << 16, out);
        check_names(taxa.iter())?;
        let (separator, missing) = match self.format {
            MatrixFormat::Phylip => (b' ', "NA"),
            MatrixFormat::Csv => (b',', "NA"),
            MatrixFormat::Tsv => (b'\t', "NA"),
            MatrixFormat::Nexus => (b' ', "?"),
        };
        match self.format {
            MatrixFormat::Phylip => writeln!(out, "{}", taxa.len())?,
            MatrixFormat::Nexus => {
                write_taxa_block(&mut out, taxa)?;
                writeln!(out, "BEGIN DISTANCES;\n\tFORMAT TRIANGLE = LOWER;\n\tMATRIX")?;
            }
            _ => writeln!(
                out,
                "{}",
                taxa.iter()
                    .flat_map(|name| [char::from(separator).into(), self.label(name)])
                    .collect::<String>()
            )?,
        }
        let spell = |rows: &[usize]| -> io::Result<Vec<u8>> {
            let mut digits = zmij::Buffer::new();
            let mut text = Vec::with_capacity(rows.len() * taxa.len() * USUAL_WIDTH);
            for &i in rows {
                text.extend(self.label(&taxa[i]).bytes());
                let columns =
                    0..if self.format == MatrixFormat::Nexus { i + 1 } else { taxa.len() };
                // Gathered first, so that the reads down the column overlap.
                for value in Vec::from_iter(columns.map(|j| matrix.get(i, j))) {
                    text.push(separator);
                    match value {
                        Some(value) => self.write_number(&mut text, value, &mut digits)?,
                        None => text.extend(missing.bytes()),
                    }
                }
                text.push(b'\n');
            }
            Ok(text)
        };
        for rows in Vec::from_iter(0..taxa.len()).chunks(ROWS_A_TASK * TASKS) {
            let texts: Vec<_> = if taxa.len() < PARALLEL_FROM {
                vec![spell(rows)]
            } else {
                rows.par_chunks(ROWS_A_TASK).map(spell).collect()
            };
            texts.into_iter().try_for_each(|text| out.write_all(&text?))?;
        }
        if self.format == MatrixFormat::Nexus {
            writeln!(out, "\t;\nEND;")?;
        }
        out.flush()
    }

    fn write_number<T: Float>(
        &self,
        out: &mut impl Write,
        value: T,
        digits: &mut zmij::Buffer,
    ) -> io::Result<()> {
        let wide = value.widen() + 0.0;
        let text = match NOT_MARKERS.iter().find(|&&(marker, _)| marker == wide) {
            Some((_, spelling)) => spelling,
            None if size_of::<T>() == 4 => digits.format_finite(wide as f32),
            None => digits.format_finite(wide),
        };
        if self.plain_decimals && (text.contains('e') || self.short_numbers && text.len() > WIDEST)
        {
            let plain = value.to_string();
            match plain.find('.').filter(|_| self.short_numbers && plain.len() > WIDEST) {
                Some(point) => write!(out, "{value:.*}", WIDEST.saturating_sub(point + 1)),
                None => out.write_all(plain.as_bytes()),
            }
        } else {
            out.write_all(text.strip_suffix(".0").unwrap_or(text).as_bytes())
        }
    }
}

/// Writes trees as NEXUS, with a taxa block and a translation table. For Newick, use [`Tree`]'s
/// `Display`.
///
/// ```
/// use phylo_io::write_nexus_trees;
///
/// let mut text = Vec::new();
/// write_nexus_trees(&mut text, &["(a,b,c);".parse()?])?;
/// assert!(String::from_utf8(text)?.contains("[&U] (1,2,3);"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If writing fails, or a name or label has a control character or a space at one end.
pub fn write_nexus_trees(mut out: impl Write, trees: &[Tree]) -> io::Result<()> {
    let taxa = Taxa::union(trees.iter().map(Tree::taxa));
    check_names(trees.iter().flat_map(|tree| tree.nodes().filter_map(|node| tree.label(node))))?;
    write_taxa_block(&mut out, &taxa)?;
    let table: Vec<String> = (1..)
        .zip(taxa.iter())
        .map(|(number, name)| format!("\t\t{number}\t{}", nexus_word(name)))
        .collect();
    writeln!(out, "BEGIN TREES;\n\tTRANSLATE\n{}\n\t;", table.join(",\n"))?;
    for (number, tree) in (1..).zip(trees) {
        let numbered = tree
            .renamed(|name| taxa.index_of(name).map_or(0, |i| i + 1).to_string())
            .map_err(io::Error::other)?;
        let rooting = if tree.is_rooted() { 'R' } else { 'U' };
        writeln!(out, "\tTREE tree{number} = [&{rooting}] {numbered:#}")?;
    }
    writeln!(out, "END;")
}

/// Writes an alignment as FASTA, one line a sequence. A name with spaces is quoted.
///
/// ```
/// use phylo_io::{phylo_core::Alignment, write_fasta};
///
/// let mut text = Vec::new();
/// write_fasta(&mut text, &Alignment::new([("ant", "AC-T")])?)?;
/// assert_eq!(text, b">ant\nAC-T\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If writing fails, or a name has a control character or a space at one end.
pub fn write_fasta(mut out: impl Write, alignment: &Alignment) -> io::Result<()> {
    check_names(alignment.taxa().iter())?;
    for (name, sequence) in alignment.rows() {
        writeln!(out, ">{}\n{}", word(name), String::from_utf8_lossy(sequence))?;
    }
    Ok(())
}

/// Writes named genes end to end as NEXUS, with a charset for each. A taxon that a gene lacks has
/// `?` there. IQ-TREE reads the file as both alignment and partitions.
///
/// # Errors
/// If writing fails, or a name has a control character or a space at one end.
pub fn write_supermatrix(mut out: impl Write, genes: &[(&str, Alignment)]) -> io::Result<()> {
    let taxa = Taxa::union(genes.iter().map(|(_, rows)| rows.taxa()));
    check_names(taxa.iter().chain(genes.iter().map(|&(name, _)| name)))?;
    let kind = |rows: &Alignment| match rows.alphabet() {
        phylo_core::Alphabet::Dna => "DNA",
        phylo_core::Alphabet::Protein => "PROTEIN",
        _ => "STANDARD",
    };
    let (mut sites, mut ranges) = (0, Vec::new());
    for (_, rows) in genes {
        ranges.push(format!("{}-{}", sites + 1, sites + rows.site_count()));
        sites += rows.site_count();
    }
    let kinds = Vec::from_iter(genes.iter().map(|(_, rows)| kind(rows)));
    let mut datatype = kinds.first().copied().unwrap_or("DNA").to_owned();
    if kinds.iter().any(|&own| own != datatype) {
        let parts = kinds.iter().zip(&ranges).map(|(kind, range)| format!("{kind}:{range}"));
        datatype = format!("MIXED({})", Vec::from_iter(parts).join(","));
    }

    writeln!(out, "#NEXUS\nBEGIN DATA;\n\tDIMENSIONS NTAX={} NCHAR={sites};", taxa.len())?;
    writeln!(out, "\tFORMAT DATATYPE={datatype} MISSING=? GAP=-;\n\tMATRIX")?;
    for name in taxa.iter() {
        write!(out, "\t{} ", nexus_word(name))?;
        for (_, rows) in genes {
            match rows.taxa().index_of(name) {
                Some(row) => out.write_all(rows.sequence(row))?,
                None => out.write_all(&vec![b'?'; rows.site_count()])?,
            }
        }
        writeln!(out)?;
    }
    writeln!(out, "\t;\nEND;\nBEGIN SETS;")?;
    for ((name, _), range) in genes.iter().zip(ranges) {
        // NEXUS takes a bare number for a site.
        let name = if name.parse::<u64>().is_ok() { &format!("gene_{name}") } else { *name };
        writeln!(out, "\tCHARSET {} = {range};", nexus_word(name))?;
    }
    writeln!(out, "END;")
}
