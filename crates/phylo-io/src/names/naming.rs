use std::{
    collections::{BTreeMap, BTreeSet, HashMap, HashSet},
    io::Read,
    sync::Arc,
};

use phylo_core::{Species, Taxa, Tree};

use super::{list::split_copy, map::Map};
use crate::{error::Error, note::Note};

/// MAFFT puts this before the name of a sequence that it has reversed.
const REVERSED: &str = "_R_";

/// How the names in a file become those of species, for alignments, trees and matrices alike.
///
/// A name is looked up in the map. If it is not there, the pattern is applied, and its result is
/// looked up. In FASTA, where a name is the header's first word, the whole header is tried if that
/// word matches neither. A name that nothing matches stays, with a [`Note`].
///
/// If that leaves a species with several samples, see
/// [`Document::species`](crate::Document::species).
///
/// ```
/// use phylo_io::{Naming, Reader};
///
/// let naming = Naming::new().map([("SRR01", "ant"), ("SRR02", "bee")]);
/// let trees = Reader::new().naming(naming).read("gene", "(SRR01,SRR02);".as_bytes())?.trees;
/// assert_eq!(trees[0].to_string(), "(ant,bee);");
/// # Ok::<(), phylo_io::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Naming {
    map: Option<Arc<Map>>,
    #[cfg(feature = "regex")]
    pattern: Option<regex::Regex>,
    pub(crate) whole_names: bool,
    pub(crate) allow_copies: bool,
    strip_reversed: bool,
}

/// What is to be done to one input's names.
pub(crate) struct Plan {
    new_names: HashMap<String, String>,
    pub(crate) species: Species,
    pub(crate) notes: Vec<Note>,
    pub(crate) map_use: MapUse,
}

/// In which of a map's columns an input's names are.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct MapUse {
    pub(crate) as_samples: bool,
    pub(crate) as_species: bool,
}

impl Plan {
    pub(crate) fn new_name<'a>(&'a self, name: &'a str) -> &'a str {
        self.new_names.get(name).map_or(name, String::as_str)
    }
}

impl Naming {
    /// Names stay as they are, and none may be used twice in one alignment, tree or matrix.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives the species of each sample, as `(sample, species)`. An empty species is passed over.
    ///
    /// ```
    /// use phylo_io::Naming;
    ///
    /// assert_eq!(Naming::new().map([("SRR1", "ant")]).species_of("SRR1"), "ant");
    /// ```
    #[must_use]
    pub fn map(
        mut self,
        pairs: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>,
    ) -> Self {
        self.map = Some(Map::new(pairs.into_iter().map(|(a, b)| (a.into(), b.into()))).into());
        self
    }

    /// Reads the map. Each line is a sample and its species, apart by a tab, a comma or spaces; or
    /// one of ASTRAL's forms, `species:a,b` and `species 2 a b`. `name` is for messages.
    ///
    /// ```
    /// let naming = phylo_io::Naming::new().read_map("map", "ant: a1, a2\nb1\tbee".as_bytes())?;
    /// assert_eq!(["a2", "b1", "cow"].map(|name| naming.species_of(name)), ["ant", "bee", "cow"]);
    /// # Ok::<(), phylo_io::Error>(())
    /// ```
    ///
    /// # Errors
    /// If it cannot be read, a line has another form, or a sample is given two species.
    pub fn read_map(mut self, name: &str, input: impl Read) -> Result<Self, Error> {
        self.map = Some(Map::read(input).map_err(|error| error.within(name))?.into());
        Ok(self)
    }

    /// Takes the first group of a regular expression as the name. It needs the feature `regex`.
    ///
    /// ```
    /// let naming = phylo_io::Naming::new().pattern("^(.*)-[0-9]+$")?;
    /// assert_eq!(naming.species_of("ant-4400"), "ant");
    /// # Ok::<(), phylo_io::Error>(())
    /// ```
    ///
    /// # Errors
    /// If it is malformed, or has no group.
    #[cfg(feature = "regex")]
    pub fn pattern(mut self, pattern: &str) -> Result<Self, Error> {
        let fail = |problem| Error::whole(crate::error::ErrorKind::Syntax(problem)).within(pattern);
        let regex = regex::Regex::new(pattern).map_err(|error| fail(error.to_string()))?;
        if regex.captures_len() < 2 {
            return Err(fail("the pattern needs a group, in parentheses, around the name".into()));
        }
        self.pattern = Some(regex);
        Ok(self)
    }

    /// Takes all of a FASTA header as the name, and takes nothing off it unasked.
    #[must_use]
    pub fn whole_names(mut self, whole: bool) -> Self {
        self.whole_names = whole;
        self
    }

    /// Accepts a name that is used twice in one alignment, tree or matrix, as copies of a gene.
    /// Further copies are called `ant#2`, `ant#3` and so on.
    #[must_use]
    pub fn allow_copies(mut self, allow: bool) -> Self {
        self.allow_copies = allow;
        self
    }

    /// Takes off the `_R_` that MAFFT puts before a sequence that it has reversed, unless the input
    /// also has the name without it.
    #[must_use]
    pub fn strip_reversed(mut self, strip: bool) -> Self {
        self.strip_reversed = strip;
        self
    }

    /// The species that the map and the pattern give for `name`, or else `name`.
    pub fn species_of<'a>(&'a self, name: &'a str) -> &'a str {
        self.apply(name).unwrap_or(name)
    }

    /// A user's own tree, such as a start or a constraint, with one leaf for each species. Its
    /// names may be those of the data's `species` already, or of samples.
    ///
    /// ```
    /// use phylo_io::{Naming, phylo_core::Taxa};
    ///
    /// let (naming, species) = (Naming::new().map([("a1", "ant")]), Taxa::new(["ant", "bee"])?);
    /// assert_eq!(naming.of_species(&"(a1,bee);".parse()?, &species)?.to_string(), "(ant,bee);");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a name would be empty.
    pub fn of_species(&self, tree: &Tree, species: &Taxa) -> Result<Tree, phylo_core::Error> {
        let others = tree.taxa().iter().filter(|name| !species.contains(name));
        Ok(Species::new(others.map(|name| (name, self.species_of(name))))?.prune(tree))
    }

    pub(crate) fn has_rule(&self) -> bool {
        #[cfg(feature = "regex")]
        if self.pattern.is_some() {
            return true;
        }
        self.map.is_some()
    }

    fn apply<'a>(&'a self, name: &'a str) -> Option<&'a str> {
        let mapped = |name| self.map.as_ref()?.species_of(name);
        #[cfg(feature = "regex")]
        if let (None, Some(pattern)) = (mapped(name), &self.pattern) {
            let group = pattern.captures(name)?.get(1)?.as_str().trim();
            return mapped(group).or(Some(group).filter(|group| !group.is_empty()));
        }
        mapped(name)
    }

    /// The name in a FASTA header, given its first word.
    pub(crate) fn choose<'a>(&self, first_word: &'a str, header: &'a str) -> &'a str {
        let matches = |name: &str| {
            self.apply(name)
                .or(name.strip_prefix(REVERSED).and_then(|name| self.apply(name)))
                .is_some()
        };
        if self.whole_names || !matches(first_word) && matches(header) {
            header
        } else {
            first_word
        }
    }

    /// `None` if the names of `lists` stay as they are.
    pub(crate) fn plan<'a>(
        &self,
        lists: impl Iterator<Item = &'a Taxa> + Clone,
    ) -> Result<Option<Plan>, phylo_core::Error> {
        let strips = self.strip_reversed && !self.whole_names;
        let mut all = lists.clone().flat_map(Taxa::iter);
        if !(self.has_rule()
            || self.allow_copies
            || strips && all.any(|name| name.starts_with(REVERSED)))
        {
            return Ok(None);
        }
        let is_twin = |list: &Taxa, name: &str| {
            name.strip_prefix(REVERSED).is_some_and(|plain| list.contains(plain))
        };
        let twins: HashSet<&str> = lists
            .clone()
            .flat_map(|list| list.iter().filter(move |name| is_twin(list, name)))
            .collect();
        let (mut reversed, mut unmatched) = (BTreeSet::new(), BTreeSet::new());
        let mut species = BTreeMap::<&str, &str>::new();
        for name in lists.clone().flat_map(Taxa::iter) {
            species.entry(name).or_insert_with(|| {
                let written = split_copy(name).0;
                let plain = written
                    .strip_prefix(REVERSED)
                    .filter(|plain| strips && !plain.is_empty() && !twins.contains(written));
                reversed.extend(plain.map(|_| written));
                let plain = plain.unwrap_or(written);
                let found = self.apply(plain);
                unmatched.extend((found.is_none() && self.has_rule()).then_some(plain));
                found.unwrap_or(plain)
            });
        }
        let mut several = BTreeSet::new();
        for list in lists {
            let mut seen = HashSet::new();
            several
                .extend(list.iter().map(|name| species[name]).filter(|&name| !seen.insert(name)));
        }
        let has_samples = !several.is_empty();
        let kinds = [
            (Note::Reversed as fn(_) -> _, reversed),
            (Note::UnmatchedNames, unmatched),
            (Note::SeveralSamples, several),
        ];
        let notes = kinds.into_iter().filter(|(_, names)| !names.is_empty());
        let mut notes: Vec<Note> = notes
            .map(|(kind, names)| kind(names.into_iter().map(String::from).collect()))
            .collect();
        let mut map_use = MapUse::default();
        if let Some(map) = &self.map {
            notes.extend(map.column.clone().map(Note::SpeciesColumn));
            for (&name, &own) in &species {
                map_use.as_samples |= own != split_copy(name).0 || map.has_sample(own);
                map_use.as_species |= map.species_of(own).is_some();
            }
        }
        let new_name = |name: &str| match split_copy(name) {
            _ if !has_samples => species[name].into(),
            (written, None) => written.into(),
            (written, Some(copy)) => {
                let mut marked = (1..).map(|marks| format!("{written}{}{copy}", "#".repeat(marks)));
                marked.find(|name| !species.contains_key(name.as_str())).unwrap_or_default()
            }
        };
        let new_names: HashMap<String, String> =
            species.keys().map(|&name| (name.into(), new_name(name))).collect();
        let samples = species
            .iter()
            .filter(|_| has_samples)
            .map(|(&name, &species)| (&new_names[name], species));
        Ok(Some(Plan { species: Species::new(samples)?, new_names, notes, map_use }))
    }
}
