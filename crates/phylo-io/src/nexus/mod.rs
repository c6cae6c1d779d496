//! NEXUS (Maddison, Swofford and Maddison 1997): taxa, characters, distances, sets and trees. Other
//! blocks and commands are passed over.

mod body;
mod characters;
mod distances;
mod sets;
mod settings;
mod taxa;
mod trees;

use phylo_core::Float;

use self::{body::Body, sets::Sets, settings::Settings, taxa::TaxaBlocks, trees::Translation};
use crate::{
    document::Document,
    error::{Error, Result},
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
    /// Each alignment's title, and the sets that name it as theirs.
    tied_sets: Vec<(String, Sets)>,
    /// The title of each matrix of other characters than sequences, and why it cannot be read.
    unread: Vec<(String, Error)>,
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
            statements.has_trees = file.block.name == "trees";
        }
    }
    // Beside sequences such a matrix is of traits. Beside trees alone it is the study's data.
    if document.alignments.is_empty() && document.matrices.is_empty() && sites.is_none() {
        for note in &mut document.notes {
            if let Note::SkippedBlock(name) = note
                && matches!(name.split(' ').next(), Some("data" | "characters"))
            {
                *note = Note::UnusedMatrix(std::mem::take(name));
            }
        }
    }
    document.notes.extend(statements.weight_line.map(Note::TreeWeights));
    if document.name_lists().next().is_none() && sites.is_none() && !file.unread.is_empty() {
        return Err(file.unread.swap_remove(0).1);
    }
    if let Some(sites) =
        sites.or(document.alignments.first().map(|alignment| alignment.site_count()))
    {
        document.partition =
            file.sets.resolve(sites, reader.charpartition.as_deref(), &mut document.notes)?;
    }
    // Of several matrices, each is cut by its own sets.
    for (rows, (_, sets)) in
        std::mem::take(&mut document.alignments).into_iter().zip(file.tied_sets)
    {
        let sites = rows.site_count();
        let Some(parts) =
            sets.resolve(sites, reader.charpartition.as_deref(), &mut document.notes)?
        else {
            document.alignments.push(rows);
            continue;
        };
        let outside = sites - parts.site_count();
        document.notes.extend((outside > 0).then_some(Note::SitesInNoGene(outside, sites)));
        document
            .alignments
            .extend(parts.split(&rows).map_err(Error::whole)?.into_iter().map(|(_, part)| part));
    }
    Ok(())
}

impl File {
    fn matrix<T: Float>(
        &mut self,
        reader: &Reader,
        body: Body<'_, '_, '_>,
        document: &mut Document<T>,
    ) -> Result<()> {
        let Block { name, title, settings, .. } = &self.block;
        if !["data", "characters", "distances"].contains(&name.as_str()) {
            return Ok(());
        } else if let (Err(error), false) =
            (characters::declared_alphabet(settings), name == "distances")
        {
            document.notes.push(Note::SkippedBlock(if title.is_empty() {
                name.clone()
            } else {
                format!("{name} {title}")
            }));
            self.unread.push((title.clone(), error));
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
        } else {
            let rows = characters::read(reader, body, settings, count, &mut document.notes)?;
            let respell = self.taxa.respeller(rows.taxa(), numbered);
            let rows = rows.renamed(respell).map_err(Error::whole)?;
            if taxa.is_empty() {
                self.taxa.add(title, rows.taxa().iter().map(Into::into).collect());
            }
            self.tied_sets.push((taxa::key(title), Sets::default()));
            document.alignments.push(rows);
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
            _ if is_of_unread => {}
            _ if Sets::defines(command) => {
                let is_named =
                    |own: &&mut (String, Sets)| matrix.is_some_and(|name| taxa::key(name) == own.0);
                let are_several = self.tied_sets.len() > 1;
                let tied = self.tied_sets.iter_mut().find(is_named).filter(|_| are_several);
                let added = tied.map_or(&mut self.sets, |own| &mut own.1).add(command, text, line);
                added.or_else(|error| if is_known { Err(error) } else { Ok(()) })?;
            }
            _ if !is_known => {}
            "title" => block.title = words(text).next().unwrap_or_default().into(),
            "link" => block.links.add(text, line),
            "dimensions" | "format" => block.settings.add(text, line),
            "taxlabels" => self.taxa.add(&block.title, words(text).map(Into::into).collect()),
            "set" => self.sets.choose(text, line),
            "exset" if text.split_once('=').is_none_or(|(_, sites)| sites.trim().is_empty()) => {}
            "exset" | "exclude" | "eliminate" | "delete" => {
                document.notes.push(Note::IgnoredExclusion(line))
            }
            "wtset" | "weights" | "weight" if !sets::are_equal_weights(text) => {
                document.notes.push(Note::IgnoredWeights(line))
            }
            "translate" => block.translation.add(text, line)?,
            "tree" | "utree" if block.name == "trees" => {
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
