//! A table of each taxon's groups, as a taxonomy or for colors.

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    io::Read,
};

use phylo_core::{NodeId, Taxa, Tree, TreeBuilder};
use unicode_normalization::UnicodeNormalization;

use super::{
    Naming,
    titles::{self, ANY, SAMPLE, SPECIES},
};
use crate::{
    error::{Error, ErrorKind},
    reader::Reader,
    text::cells::{Row, rows},
};

/// Each taxon with the groups that it is in, such as its genus and its family.
///
/// It is read from a table with a taxon in the first column and a group in each other, in any order
/// of rank. Cells are separated by tabs, commas, semicolons or spaces. Case, the encoding of accents and a
/// final period do not matter in a group's name. A cell such as `NA`, `unknown` or `incertae sedis` is no group.
/// Under a header, the taxa are in the column with a title such as `taxon` or `species`.
///
/// ```
/// let table = "ant\tFormicidae\tinsects\nwasp\t\tinsects\nant2\tformicidae.\tinsects\ncow\t\t\n";
/// let taxonomy = phylo_io::Taxonomy::read("families.tsv", table.as_bytes())?;
/// assert_eq!(taxonomy.tree()?.sorted().to_string(), "(((ant,ant2),wasp),cow);");
/// assert_eq!(taxonomy.first_group("wasp"), Some("insects"));
/// # Ok::<(), phylo_io::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Taxonomy {
    name: String,
    /// Each group is its column and its name.
    taxa: BTreeMap<String, Vec<(usize, String)>>,
}

impl Taxonomy {
    /// Reads the table called `name`.
    ///
    /// # Errors
    /// If it is not text, has no group, or puts a taxon in two groups of one column.
    pub fn read(name: &str, input: impl Read) -> Result<Self, Error> {
        let mut rows = rows(input, true).map_err(|error| error.within(name))?;
        let titled = titles::find(&rows[0].cells, &[&SAMPLE[..], &SPECIES, &ANY].concat());
        rows.drain(..usize::from(titled.is_some()));
        let mut taxa = BTreeMap::new();
        let mut spellings = HashMap::new();
        for Row { line, mut cells } in rows {
            let column = titled.unwrap_or(0);
            cells.resize(cells.len().max(column + 1), String::new());
            cells[..=column].rotate_right(1);
            let mut groups = Vec::new();
            for (at, cell) in
                cells.iter().enumerate().skip(1).filter(|(_, cell)| !titles::is_placeholder(cell))
            {
                let key = String::from_iter(cell.trim_end_matches('.').nfkc()).to_lowercase();
                groups.push((at, spellings.entry(key).or_insert_with(|| cell.clone()).clone()));
            }
            if !cells[0].is_empty()
                && taxa.insert(cells[0].clone(), groups.clone()).is_some_and(|old| old != groups)
            {
                return Err(Error::at(
                    line,
                    ErrorKind::Syntax(format!("'{}' was in other groups above", cells[0])),
                )
                .within(name));
            }
        }
        if taxa.values().all(Vec::is_empty) {
            return Err(syntax(
                name,
                "expected a tree, or a table of taxa and their groups".into(),
            ));
        }
        Ok(Self { name: name.into(), taxa })
    }

    /// The first group in a taxon's row.
    pub fn first_group(&self, taxon: &str) -> Option<&str> {
        Some(&self.taxa.get(taxon)?.first()?.1)
    }

    /// A table of one group says nothing unless the taxa that it does not list are outside.
    fn with_outsiders(mut self, naming: &Naming, taxa: &Taxa) -> Self {
        let first = self.taxa.values().find_map(|groups| groups.first());
        let is_shared = |group| self.taxa.values().all(|groups| groups.contains(group));
        let is_lone = first.is_some() && self.taxa.values().flatten().all(is_shared);
        if is_lone {
            let listed: HashSet<String> =
                self.taxa.keys().map(|name| naming.species_of(name).into()).collect();
            for name in taxa.iter().filter(|&name| !listed.contains(name)) {
                self.taxa.entry(name.into()).or_default();
            }
        }
        self
    }

    /// The tree in which each group is a clade. A taxon with no group is outside them all.
    ///
    /// # Errors
    /// If two groups overlap and neither is within the other.
    pub fn tree(&self) -> Result<Tree, Error> {
        let mut members = BTreeMap::<&(usize, String), Vec<usize>>::new();
        for (at, groups) in self.taxa.values().enumerate() {
            for group in groups {
                members.entry(group).or_default().push(at);
            }
        }
        let mut groups = Vec::from_iter(members);
        groups.sort_by_key(|(_, members)| members.len());

        // Each taxon's largest clade so far, with its size and its name.
        let mut builder = TreeBuilder::new();
        let mut tops: Vec<(NodeId, usize, &str)> =
            self.taxa.keys().map(|name| (builder.leaf(name), 1, name.as_str())).collect();
        let everything = ((0, String::new()), Vec::from_iter(0..tops.len()));
        for ((_, name), members) in groups
            .iter()
            .map(|(group, members)| (*group, members))
            .chain([(&everything.0, &everything.1)])
        {
            let mut parts = BTreeMap::new();
            for &member in members {
                *parts.entry(tops[member]).or_insert(0) += 1;
            }
            if let Some(((.., other), _)) =
                parts.iter().find(|((_, size, _), inside)| size != *inside)
            {
                return Err(syntax(
                    &self.name,
                    format!(
                        "the groups '{other}' and '{name}' overlap, and neither is within the \
                         other"
                    ),
                ));
            } else if parts.len() > 1 {
                let clade = builder.join(parts.keys().map(|&(node, ..)| (node, None)));
                for &member in members {
                    tops[member] = (clade, members.len(), name);
                }
            }
        }
        builder.build(tops[0].0).map_err(|error| Error::whole(error).within(&self.name))
    }
}

fn syntax(name: &str, problem: String) -> Error {
    Error::whole(ErrorKind::Syntax(problem)).within(name)
}

/// Reads a constraint on `taxa`: one tree, or a [`Taxonomy`]. Its names may be those of samples,
/// which `naming` turns into species. Taxa that it does not list may go anywhere, except that they
/// are outside the group of a table that has only one.
///
/// ```
/// let tree = phylo_io::read_constraint(
///     "orders",
///     "ant,insects\nbee,insects\ncow,mammals\ndoe,mammals".as_bytes(),
///     &phylo_io::Naming::new(),
///     &phylo_io::phylo_core::Taxa::new(["ant", "bee", "cow", "doe"])?,
/// )?;
/// assert_eq!(tree.sorted().to_string(), "((ant,bee),(cow,doe));");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If it is neither, or has several trees.
pub fn read_constraint(
    name: &str,
    mut input: impl Read,
    naming: &Naming,
    taxa: &Taxa,
) -> Result<Tree, Error> {
    let mut bytes = Vec::new();
    input.read_to_end(&mut bytes).map_err(|error| Error::whole(error).within(name))?;
    let tree = match Reader::new().read(name, &bytes[..]).map(|document| document.trees) {
        Ok(mut trees) if trees.len() == 1 => Ok(trees.remove(0)),
        Ok(trees) if trees.len() > 1 => {
            Err(syntax(name, format!("a constraint is one tree, and this has {}", trees.len())))
        }
        Err(error)
            if rows(&bytes[..], true).is_ok_and(|rows| {
                rows[0].cells[0].starts_with(['(', '['])
                    || rows[0].cells[0].eq_ignore_ascii_case("begin")
            }) =>
        {
            Err(error)
        }
        _ => Taxonomy::read(name, &bytes[..])?.with_outsiders(naming, taxa).tree(),
    };
    naming.of_species(&tree?, taxa).map_err(|error| Error::whole(error).within(name))
}
