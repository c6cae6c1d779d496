//! NEXUS (Maddison, Swofford and Maddison 1997): taxa, characters, distances, sets and trees. Other
//! blocks and commands are passed over.

mod body;
mod characters;
mod charsets;
mod deletions;
mod distances;
mod sets;
mod settings;
mod taxa;
mod trees;

use std::collections::HashSet;

use phylo_core::{Alignment, Alphabet, Float, Partition, Taxa};

use self::{
    body::Body, deletions::Deletions, sets::Sets, settings::Settings, taxa::TaxaBlocks,
    trees::Translation,
};
use crate::{
    document::{Document, MatrixRecord},
    error::{Error, ErrorKind, Result},
    names::list::check_taxon_count,
    note::Note,
    reader::Reader,
    text::{Line, Lines, Statements, split_word, words},
};

/// The blocks that have something for us. Any other may use the same commands in its own way.
const KNOWN_BLOCKS: [&str; 10] = [
    "taxa",
    "data",
    "characters",
    "distances",
    "trees",
    "sets",
    "assumptions",
    "codons",
    "mrbayes",
    "paup",
];

/// The block being read.
#[derive(Default)]
struct Block {
    name: String,
    title: String,
    settings: Settings,
    translation: Translation,
    /// The titles of the blocks that it is linked to.
    links: Settings,
}

#[derive(Default)]
struct File {
    block: Block,
    taxa: TaxaBlocks,
    sets: Sets,
    deletions: Deletions,
    matrices: Vec<Matrix>,
    /// The first matrix of two-state characters. Beside sequences it is of traits, and is not used.
    two_state: Option<Alignment>,
    /// The title of each matrix of other characters than sequences, and why it cannot be read.
    unread: Vec<(String, Error)>,
}

/// A matrix of sequences.
struct Matrix {
    title: String,
    rows: Alignment,
    /// The kind of each site, if they are mixed.
    kinds: Vec<Option<Alphabet>>,
    /// The sets that name it as theirs.
    sets: Sets,
}

impl Matrix {
    /// The rows that are not `deleted`, and their genes. Excluded sites become unknown, so that the
    /// others keep their numbers.
    fn apply(
        self,
        sets: &Sets,
        deleted: &HashSet<String>,
        reader: &Reader,
        notes: &mut Vec<Note>,
    ) -> Result<(Alignment, Option<Partition>)> {
        let Self { mut rows, kinds, .. } = self;
        let resolved =
            sets.resolve(rows.site_count(), &kinds, reader.charpartition.as_deref(), notes)?;
        if !deleted.is_empty() || resolved.is_excluded.contains(&true) {
            let masked = |row: &[u8]| {
                let symbols = row.iter().zip(&resolved.is_excluded);
                Vec::from_iter(
                    symbols.map(|(&symbol, &is_excluded)| if is_excluded { b'?' } else { symbol }),
                )
            };
            let kept = rows.rows().filter(|(name, _)| !deleted.contains(*name));
            let kept = kept.map(|(name, row)| (name, masked(row)));
            rows = Alignment::with_alphabet(kept, rows.alphabet()).map_err(Error::whole)?;
        }
        Ok((rows, resolved.partition))
    }
}

/// `sites` is the length of the alignment, if it is in another file.
pub(crate) fn read<T: Float>(
    reader: &Reader,
    lines: &mut Lines<'_>,
    sites: Option<usize>,
    document: &mut Document<T>,
) -> Result<()> {
    let (mut statements, mut file, mut is_outside) =
        (Statements::new(lines), File::default(), false);
    while let Some(first) = next_command(&mut statements)? {
        let (command, start) = split_word(&first.text).unwrap_or_default();
        let (command, line) = (command.to_ascii_lowercase(), first.number);
        let is_framing = ["begin", "end", "endblock"].contains(&command.as_str());
        if file.block.name.is_empty() && !is_framing && !Sets::defines(&command) {
            let is_first = !std::mem::replace(&mut is_outside, true);
            document.notes.extend(is_first.then_some(Note::OutsideBlocks(line)));
        } else if command == "matrix" {
            let first = Some(Line { number: line, text: start.into() });
            file.matrix(reader, Body { first, statements: &mut statements }, document)?;
        } else {
            is_outside &= !is_framing;
            file.command(reader, &command, &statements.rest(start)?, line, document)?;
            if let Some(weight) = statements.weight.take().filter(|_| command.ends_with("tree")) {
                document.weigh_tree(document.trees.len().saturating_sub(1), &weight, line)?;
            }
            statements.has_trees = file.block.name == "trees";
        }
    }
    if let Some(sites) = sites {
        let asked = reader.charpartition.as_deref();
        document.partition = file.sets.resolve(sites, &[], asked, &mut document.notes)?.partition;
        return Ok(());
    }
    file.finish(reader, document)
}

impl File {
    /// Applies the sets and exclusions to the matrices, and adds those to `document`.
    fn finish<T: Float>(mut self, reader: &Reader, document: &mut Document<T>) -> Result<()> {
        if !document.tree_weights.is_empty() {
            document.tree_weights.resize(document.trees.len(), 1.0);
        }
        if self.matrices.is_empty() && document.matrices.is_empty() {
            if let Some(rows) = self.two_state.take() {
                self.matrices.push(Matrix {
                    title: String::new(),
                    rows,
                    kinds: Vec::new(),
                    sets: Sets::default(),
                });
                self.unread.remove(0);
            } else if document.trees.is_empty() && !self.unread.is_empty() {
                return Err(self.unread.swap_remove(0).1);
            }
        }
        // Beside sequences such a matrix is of traits. Beside trees alone it is the study's data.
        let is_needed = self.matrices.is_empty() && document.matrices.is_empty();
        let note = if is_needed { Note::UnusedMatrix } else { Note::SkippedBlock };
        document.notes.extend(self.unread.drain(..).map(|(title, _)| note(title)));
        let deleted = self.delete(document)?;
        for (at, mut matrix) in self.matrices.into_iter().enumerate() {
            let own = std::mem::take(&mut matrix.sets);
            let has_own = !own.is_empty() || at > 0;
            let sets = if has_own { &own } else { &self.sets };
            match matrix.apply(sets, &deleted, reader, &mut document.notes)? {
                // Of several matrices, each is cut by its own sets.
                (rows, Some(genes)) if has_own => {
                    let parts = genes.split(&rows).map_err(Error::whole)?;
                    document.alignments.extend(parts.into_iter().map(|(_, part)| part));
                }
                (rows, genes) => {
                    document.partition = genes.or(document.partition.take());
                    document.alignments.push(rows);
                }
            }
        }
        Ok(())
    }

    /// Takes the deleted taxa out of the trees and distances, and returns them.
    fn delete<T: Float>(&self, document: &mut Document<T>) -> Result<HashSet<String>> {
        if self.deletions.is_empty() {
            return Ok(HashSet::new());
        }
        // A number counts the rows of the first matrix, so the order matters.
        let lists =
            self.matrices.iter().map(|matrix| matrix.rows.taxa()).chain(document.name_lists());
        let mut seen = HashSet::new();
        let names = Vec::from_iter(lists.flat_map(Taxa::iter).filter(|&name| seen.insert(name)));
        let deleted = self.deletions.among(&names)?;
        if deleted.is_empty() {
            return Ok(deleted);
        }
        let note = Note::DeletedTaxa(
            names.into_iter().filter(|&name| deleted.contains(name)).map(Into::into).collect(),
        );
        document.notes.push(note);
        for tree in &mut document.trees {
            let left = tree.restrict(|name| !deleted.contains(name));
            *tree = left.ok_or_else(|| {
                Error::whole(ErrorKind::Syntax("every taxon of a tree is deleted".into()))
            })?;
        }
        for MatrixRecord { distances, .. } in &mut document.matrices {
            let kept = Vec::from_iter(
                (0..distances.len()).filter(|&at| !deleted.contains(&distances.taxa()[at])),
            );
            *distances = distances.select(&kept).map_err(Error::whole)?;
        }
        Ok(deleted)
    }
    fn matrix<T: Float>(
        &mut self,
        reader: &Reader,
        body: Body<'_, '_, '_>,
        document: &mut Document<T>,
    ) -> Result<()> {
        let Block { name, title, settings, .. } = &self.block;
        if !["data", "characters", "distances"].contains(&name.as_str()) {
            return Ok(());
        }
        let taxa = self.taxa.linked(&self.block.links, settings.line)?.to_vec();
        let count = settings.count("ntax")?.or((!taxa.is_empty()).then_some(taxa.len()));
        check_taxon_count(count.unwrap_or(0), settings.line)?;
        // A `data` block brings its own taxa, so a number there is a name.
        let numbered = if name == "data" || settings.is_on("newtaxa") { &[] } else { &taxa[..] };
        if name == "distances" {
            distances::read(reader, body, settings, count, &taxa, document)?;
            let mut record = document.matrices.remove(document.matrices.len() - 1);
            let respell = self.taxa.respeller(record.distances.taxa(), numbered);
            record.distances = record.distances.renamed(respell).map_err(Error::whole)?;
            document.matrices.push(record);
        } else if let Err(error) = characters::declared_alphabet(settings) {
            let reader = reader.clone().alphabet(Alphabet::Binary);
            let read = characters::read(&reader, body, settings, count, &taxa, &mut Vec::new());
            let unread = (if title.is_empty() { name } else { title }.clone(), error);
            match read {
                Ok((rows, _)) if self.two_state.is_none() => {
                    self.two_state = Some(rows);
                    self.unread.insert(0, unread);
                }
                _ => self.unread.push(unread),
            }
        } else {
            let (rows, kinds) =
                characters::read(reader, body, settings, count, &taxa, &mut document.notes)?;
            let respell = self.taxa.respeller(rows.taxa(), numbered);
            let rows = rows.renamed(respell).map_err(Error::whole)?;
            if taxa.is_empty() {
                self.taxa.add(title, rows.taxa().iter().map(Into::into).collect());
            }
            self.matrices.push(Matrix {
                title: taxa::key(title),
                rows,
                kinds,
                sets: Sets::default(),
            });
        }
        Ok(())
    }

    fn command<T>(
        &mut self,
        reader: &Reader,
        command: &str,
        text: &str,
        line: usize,
        document: &mut Document<T>,
    ) -> Result<()> {
        let block = &mut self.block;
        let is_known = block.name.is_empty() || KNOWN_BLOCKS.contains(&block.name.as_str());
        // Mesquite says which matrix a set is of, for the block or in parentheses.
        let mut qualifiers = Settings::default();
        qualifiers.add(
            text.split_once('(')
                .and_then(|(_, rest)| rest.split(')').next())
                .filter(|_| Sets::defines(command))
                .unwrap_or_default(),
            line,
        );
        let matrix = qualifiers.get("characters").or(block.links.get("characters"));
        let is_of_unread = self
            .unread
            .iter()
            .any(|(title, _)| matrix.is_some_and(|matrix| taxa::key(matrix) == taxa::key(title)));
        match command {
            "begin" => {
                *block = Block { name: text.trim().to_ascii_lowercase(), ..Block::default() };
                if !KNOWN_BLOCKS.contains(&block.name.as_str()) {
                    document.notes.push(Note::SkippedBlock(block.name.clone()));
                }
            }
            // Without its semicolon, `end` runs on into the next block, which is then read as this
            // one.
            "end" | "endblock" if text.trim().is_empty() => *block = Block::default(),
            _ if is_of_unread && !self.matrices.is_empty() => {}
            "exset" | "wtset" if !is_known || !text.contains('=') => {}
            _ if Sets::defines(command) => {
                let is_named =
                    |own: &&mut Matrix| matrix.is_some_and(|name| taxa::key(name) == own.title);
                let are_several = self.matrices.len() > 1;
                let tied = self.matrices.iter_mut().find(is_named).filter(|_| are_several);
                let added =
                    tied.map_or(&mut self.sets, |own| &mut own.sets).add(command, text, line);
                added.or_else(|error| if is_known { Err(error) } else { Ok(()) })?;
            }
            _ if !is_known => {}
            "title" => block.title = words(text).next().unwrap_or_default().into(),
            "link" => block.links.add(text, line),
            "dimensions" | "format" => block.settings.add(text, line),
            // SplitsTree's way to say that the matrix has the names.
            "taxlabels" if text.trim() == "_detect_" => {}
            "taxlabels" => self.taxa.add(&block.title, words(text).map(Into::into).collect()),
            "set" | "assume" => self.sets.choose(text, line),
            "exclude" | "eliminate" => self.sets.exclude(text, true, line),
            "include" => self.sets.exclude(text, false, line),
            "weights" | "weight" => self.sets.weigh(text, line),
            "taxset" | "delete" | "restore" | "undelete" => self.deletions.add(command, text, line),
            "translate" => block.translation.add(text, line)?,
            "tree" | "utree" if block.name == "trees" => {
                // MrBayes and BEAST name each tree after the step at which it was drawn.
                document.is_sample |= ["gen.", "rep.", "STATE_"]
                    .iter()
                    .any(|start| text.trim_start().starts_with(start));
                let taxa = self.taxa.linked(&block.links, line)?;
                for tree in block.translation.trees(reader, text, taxa, line)? {
                    let respell = self.taxa.respeller(tree.taxa(), &[]);
                    document
                        .trees
                        .push(tree.renamed(respell).map_err(|error| Error::at(line, error))?);
                }
            }
            _ => {}
        }
        Ok(())
    }
}

/// The first line of the next command. Lines that start with `#` are remarks, which people write
/// though NEXUS has none, and would otherwise swallow the command after them.
fn next_command(statements: &mut Statements<'_, '_>) -> Result<Option<Line>> {
    let mut next = statements.start()?;
    while let Some(line) = next.as_mut().filter(|line| line.text.trim_start().starts_with('#')) {
        match split_word(&line.text) {
            Some((word, rest))
                if word.eq_ignore_ascii_case("#nexus") && !rest.trim().is_empty() =>
            {
                line.text = rest.into()
            }
            _ => next = statements.next_piece()?,
        }
    }
    Ok(next)
}
