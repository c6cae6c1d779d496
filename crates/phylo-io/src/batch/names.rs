//! Names that differ between inputs, and plainly mean one taxon, or the other way round.

use std::collections::{BTreeSet, HashMap, HashSet};

use phylo_core::Taxa;

use super::Batch;
use crate::{Document, Error, ErrorKind, Naming, Note, error::Result, names::binomials};

impl Batch {
    /// Spells each taxon alike in every input, and adds a note for each kind of change.
    pub(super) fn settle_names(&mut self, naming: &Naming) -> Result<()> {
        if !naming.has_rule() && !naming.whole_names {
            self.part_binomials()?;
            self.strip_tags()?;
            self.advise_on_accessions();
        }
        self.join_spaces()
    }

    fn lists(&self) -> impl Iterator<Item = &Taxa> {
        self.documents.iter().flat_map(|(_, document)| document.name_lists())
    }

    /// `>Formica rufa` and `>Formica fusca` are two taxa, though a name is a header's first word.
    fn part_binomials(&mut self) -> Result<()> {
        let headers = self.documents.iter().flat_map(|(_, document)| &document.binomials);
        let genera = binomials::with_several_epithets(headers);
        self.respell(Note::Binomials, |_, document| {
            let parted = document.binomials.iter().filter(|[genus, _]| genera.contains(genus));
            parted.map(|[genus, epithet]| (genus.clone(), format!("{genus}_{epithet}"))).collect()
        })
    }

    /// In `its.fasta`, `ant_its` is the taxon that another input calls `ant`, or `ant_rbcL`.
    fn strip_tags(&mut self) -> Result<()> {
        let mut inputs = HashMap::<String, usize>::new();
        let names = |document: &Document| Taxa::union(document.name_lists());
        let has_tag = |(title, document): &(String, Document)| {
            document
                .name_lists()
                .flat_map(Taxa::iter)
                .any(|name| without_tag(name, title).is_some())
        };
        if self.documents.len() < 2 || !self.documents.iter().any(has_tag) {
            return Ok(());
        }
        let mut written = HashMap::<String, usize>::new();
        for (title, document) in &self.documents {
            for name in names(document).iter() {
                *inputs.entry(without_tag(name, title).unwrap_or(name).into()).or_default() += 1;
                *written.entry(name.into()).or_default() += 1;
            }
        }
        self.respell(Note::Tags, |title, document| {
            let own = names(document);
            // A name that another input has too only happens to end like this file's.
            let tagged = own.iter().filter(|&name| written[name] == 1);
            let plain =
                tagged.filter_map(|name| Some((name.into(), without_tag(name, title)?.into())));
            let plain: HashMap<String, String> = plain.collect();
            let links = plain.values().any(|name| inputs[name] > 1);
            if links { plain } else { HashMap::new() }
        })
    }

    /// In Newick and NEXUS, `red_ant` is how `'red ant'` is written without quotes.
    fn join_spaces(&mut self) -> Result<()> {
        let spaced = self.lists().flat_map(Taxa::iter).filter(|name| name.contains(' '));
        let spaced: HashSet<&str> = spaced.collect();
        let mut joined = HashMap::new();
        for name in spaced {
            let twin = name.replace(' ', "_");
            let mut with_twin = self.lists().filter(|list| list.contains(&twin)).peekable();
            if with_twin.peek().is_some() && with_twin.all(|list| !list.contains(name)) {
                joined.insert(name.to_owned(), twin);
            }
        }
        if joined.is_empty() {
            return Ok(());
        }
        self.respell(Note::Underscores, |_, _| joined.clone())
    }

    /// GenBank's headers start with an accession, which no two genes share.
    fn advise_on_accessions(&mut self) {
        let all = || self.lists().flat_map(Taxa::iter);
        if self.documents.len() > 1
            && self.documents.iter().all(|(_, document)| document.has_accessions)
            && all().collect::<HashSet<_>>().len() == all().count()
        {
            let example = self
                .lists()
                .filter_map(|list| list.iter().next())
                .take(2)
                .map(Into::into)
                .collect();
            self.notes.push(Note::TaggedNames { example, pattern: Some(r"^\S+ (\S+ \S+)".into()) });
        }
    }

    /// Applies each input's `new_names`, unless two of its names would become one.
    fn respell(
        &mut self,
        note: fn(Vec<String>) -> Note,
        new_names: impl Fn(&str, &Document) -> HashMap<String, String>,
    ) -> Result<()> {
        let mut changed = BTreeSet::new();
        for (title, document) in self.documents.iter_mut().filter(|(_, own)| own.species.is_empty())
        {
            let new_names = new_names(title, document);
            let rename = |name: &str| new_names.get(name).map_or(name, String::as_str).to_owned();
            let stay_apart = |list: &Taxa| Taxa::new(list.iter().map(rename)).is_ok();
            if !new_names.is_empty() && document.name_lists().all(stay_apart) {
                document
                    .rename(rename)
                    .map_err(|error| Error::whole(error).within(&document.name))?;
                changed.extend(new_names.into_values());
            }
        }
        if !changed.is_empty() {
            self.notes.push(note(changed.into_iter().collect()));
        }
        Ok(())
    }

    /// Fails if the reader's map knows the inputs' names only as species, and so renames nothing.
    ///
    /// # Errors
    ///
    /// Then, as its columns are likely to be swapped.
    pub fn check_map(&self) -> Result<(), Error> {
        let uses = || self.documents.iter().map(|(_, document)| document.map_use);
        if uses().any(|own| own.as_species) && !uses().any(|own| own.as_samples) {
            let problem = "its columns seem to be swapped, as the names in the data are all in \
                           the column of species; put the name in the data first, and then its species";
            return Err(Error::whole(ErrorKind::Syntax(problem.into())).within("the map"));
        }
        Ok(())
    }
}

/// `name` without the file's `title` at either end.
fn without_tag<'a>(name: &'a str, title: &str) -> Option<&'a str> {
    const SEPARATORS: [char; 7] = ['_', '-', '|', '@', '.', ':', '^'];
    // `its.aligned.fasta` is of the gene `its`.
    let gene = title.split('.').next().unwrap_or(title);
    let strip = |tag: &str| {
        let (head, tail) = name.split_at_checked(name.len().checked_sub(tag.len())?)?;
        if tail.eq_ignore_ascii_case(tag) {
            return head.strip_suffix(SEPARATORS);
        }
        let (head, tail) = name.split_at_checked(tag.len())?;
        tail.strip_prefix(SEPARATORS).filter(|_| head.eq_ignore_ascii_case(tag))
    };
    // A bare number or letter is as likely to be a sample's.
    let is_telling = gene.len() > 1 && gene.contains(char::is_alphabetic);
    strip(title).or_else(|| strip(gene)).filter(|plain| is_telling && !plain.is_empty())
}
