//! Noticing names that carry more than a species, and finding a pattern that takes the rest off.

use std::collections::{BTreeMap, HashMap, HashSet};

use phylo_core::Taxa;

use crate::note::Note;

const SEPARATORS: [char; 9] = ['-', '_', '|', '@', '.', ':', '/', '#', '^'];

/// The part of a name that a rule keeps, by the fields between its separators.
#[derive(Clone, Copy, PartialEq)]
enum Keep {
    BeforeNumber,
    AllButLast,
    First,
    FirstTwo,
    AllButFirst,
    Last,
    Second,
}

#[derive(Clone, Copy)]
struct Rule(Keep, char);

impl Rule {
    /// The narrowest come first, and win ties.
    fn all() -> impl Iterator<Item = Self> {
        use Keep::*;
        [BeforeNumber, AllButLast, First, FirstTwo, AllButFirst, Last, Second]
            .into_iter()
            .flat_map(|keep| SEPARATORS.map(|separator| Self(keep, separator)))
    }

    /// What the group of [`pattern`](Self::pattern) matches, if that has a letter.
    fn apply(self, name: &str) -> Option<&str> {
        let Self(keep, separator) = self;
        let ((first, rest), (head, last)) =
            name.split_once(separator).zip(name.rsplit_once(separator))?;
        let kept = match keep {
            Keep::BeforeNumber
                if last.is_empty() || !last.bytes().all(|byte| byte.is_ascii_digit()) =>
            {
                return None;
            }
            Keep::BeforeNumber | Keep::AllButLast => head,
            Keep::First => first,
            Keep::FirstTwo => &name[..=first.len() + rest.find(separator)?],
            Keep::AllButFirst => rest,
            Keep::Last => last,
            Keep::Second => &rest[..rest.find(separator)?],
        };
        kept.contains(char::is_alphabetic).then_some(kept)
    }

    fn pattern(self) -> String {
        let mark = match self.1 {
            '|' | '.' => format!("[{}]", self.1),
            '^' => r"\^".into(),
            plain => plain.into(),
        };
        let field = format!("[^{}]*", self.1);
        match self.0 {
            Keep::BeforeNumber => format!("^(.*){mark}[0-9]+$"),
            Keep::AllButLast => format!("^(.*){mark}{field}$"),
            Keep::First => format!("^({field}){mark}"),
            Keep::FirstTwo => format!("^({field}{mark}{field}){mark}"),
            Keep::AllButFirst => format!("^{field}{mark}(.*)$"),
            Keep::Last => format!("{mark}({field})$"),
            Keep::Second => format!("^{field}{mark}({field}){mark}"),
        }
    }
}

/// Each name, with the genes that have it.
type Uses<'a> = Vec<(&'a str, Vec<usize>)>;

/// The names that a rule would make one species.
struct Group<'a> {
    species: &'a str,
    members: Vec<&'a (&'a str, Vec<usize>)>,
}

impl Group<'_> {
    fn gene_count(&self) -> usize {
        self.members.iter().flat_map(|(_, genes)| genes).collect::<HashSet<_>>().len()
    }

    fn shares_a_gene(&self) -> bool {
        self.gene_count() < self.members.iter().map(|(_, genes)| genes.len()).sum()
    }

    fn example(&self) -> Vec<String> {
        self.members.iter().take(3).map(|(name, _)| (*name).into()).collect()
    }
}

/// The groups of two names or more, in name order.
fn groups<'a>(uses: &'a Uses<'a>, rule: Rule) -> Vec<Group<'a>> {
    if uses.iter().all(|(name, _)| rule.apply(name).is_none()) {
        return Vec::new();
    }
    let mut groups = HashMap::<&str, Vec<_>>::new();
    uses.iter().for_each(|entry| {
        groups.entry(rule.apply(entry.0).unwrap_or(entry.0)).or_default().push(entry)
    });
    let several = groups.into_iter().filter(|(_, members)| members.len() > 1);
    let mut groups: Vec<_> = several.map(|(species, members)| Group { species, members }).collect();
    groups.sort_by_key(|group| group.species);
    groups
}

/// Looks for signs that the names of `genes`, each given with its own name, are not yet those of
/// species. The [`Note`] has a [pattern](crate::Naming) to try.
///
/// ```
/// use phylo_io::{Note, advise_on_names, phylo_core::Taxa};
///
/// let [one, two] =
///     [["ant-1", "bee-1"], ["ant-2", "bee-2"]].map(|names| Taxa::new(names).unwrap());
/// let Some(Note::TaggedNames { pattern, .. }) = advise_on_names([("1", &one), ("2", &two)])
/// else {
///     panic!()
/// };
/// assert_eq!(pattern.as_deref(), Some("^(.*)-[0-9]+$"));
/// ```
pub fn advise_on_names<'a>(genes: impl IntoIterator<Item = (&'a str, &'a Taxa)>) -> Option<Note> {
    let (mut titles, mut uses) = (Vec::new(), HashMap::<&str, Vec<usize>>::new());
    for (title, taxa) in genes {
        taxa.iter().for_each(|name| uses.entry(name).or_default().push(titles.len()));
        titles.push(title.to_lowercase());
    }
    let uses: Uses<'_> = BTreeMap::from_iter(uses).into_iter().collect();
    let in_one_gene = uses.iter().filter(|(_, genes)| genes.len() == 1).count();
    let hardly_linked = titles.len() > 1 && 10 * in_one_gene >= 9 * uses.len();
    hardly_linked
        .then(|| all_tagged(&uses))
        .flatten()
        .or_else(|| some_tagged(&uses, &titles))
        .or_else(|| numbered_samples(&uses))
}

/// Of the rules that link most names across genes, the one that leaves most species: to keep only
/// the genus links as many. Of those, the one that keeps most of each name, since it cannot merge
/// species that the others keep apart.
fn all_tagged(uses: &Uses<'_>) -> Option<Note> {
    let judge = |rule: Rule| {
        let mut linking = groups(uses, rule);
        linking.retain(|group| group.gene_count() > 1);
        let linked: usize = linking.iter().map(|group| group.members.len()).sum();
        let kept: usize = linking.iter().map(|group| group.species.len()).sum();
        let is_clean = !linking.iter().any(|group| ends_in_refseq_prefix(group.species));
        (linking.len() > 1 && 2 * linked > uses.len())
            .then(|| ((is_clean, linking.len(), kept), rule, linking[0].example()))
    };
    let (_, rule, example) = Rule::all()
        .filter_map(judge)
        .reduce(|best, next| if next.0 > best.0 { next } else { best })?;
    Some(Note::TaggedNames { example, pattern: Some(rule.pattern()) })
}

/// Accessions like `XP_692298.1` have a separator inside, so a rule can leave their first half.
fn ends_in_refseq_prefix(name: &str) -> bool {
    let last = name.rsplit(SEPARATORS).next().unwrap_or(name);
    ["AP", "NM", "NP", "WP", "XM", "XP", "YP"].contains(&last)
}

/// Names that are never in one gene together, and differ by what is no part of a species' name.
fn some_tagged(uses: &Uses<'_>, titles: &[String]) -> Option<Note> {
    let judge = |rule: Rule| {
        let is_telling = |group: &Group<'_>| {
            let has_plain = group.members.iter().any(|(name, _)| *name == group.species);
            let is_tagged = |&&(name, ref genes): &&(&str, Vec<usize>)| {
                let tag =
                    name.replacen(group.species, "", 1).trim_matches(SEPARATORS).to_lowercase();
                let names_gene = genes.iter().all(|&gene| {
                    titles[gene]
                        .split('#')
                        .next()
                        .is_some_and(|title| tag == title || title.len() > 2 && tag.contains(title))
                });
                // Subspecies and strains follow an underscore, and some epithets have a hyphen.
                let is_word =
                    "_-".contains(rule.1) && tag.chars().all(|c| c.is_alphabetic() || c == rule.1);
                name == group.species
                    || names_gene
                    || !is_word && (has_plain || genes.len() == 1 && rule.1 != '_')
            };
            !group.shares_a_gene() && group.members.iter().all(is_tagged)
        };
        let (telling, others): (Vec<_>, Vec<_>) =
            groups(uses, rule).into_iter().partition(is_telling);
        let gain: usize = telling.iter().map(|group| group.members.len()).sum();
        let example = telling.first()?.example();
        // Where the rule would mostly merge names that are plainly distinct, the likeness is
        // chance.
        (others.len() <= telling.len()).then_some(((others.is_empty(), gain), rule, example))
    };
    let ((is_safe, _), rule, example) = Rule::all()
        .filter_map(judge)
        .reduce(|best, next| if next.0 > best.0 { next } else { best })?;
    Some(Note::TaggedNames { example, pattern: is_safe.then(|| rule.pattern()) })
}

/// Nearly all names end in a number, and without it there are several species, some repeated.
fn numbered_samples(uses: &Uses<'_>) -> Option<Note> {
    Rule::all().filter(|rule| rule.0 == Keep::BeforeNumber).find_map(|rule| {
        let species: Vec<&str> = uses.iter().filter_map(|(name, _)| rule.apply(name)).collect();
        let is_usual =
            5 * species.len() >= 4 * uses.len() && species.iter().collect::<HashSet<_>>().len() > 3;
        let example = is_usual.then(|| groups(uses, rule))?.first()?.example();
        Some(Note::NumberedSamples { example, pattern: rule.pattern() })
    })
}

#[cfg(all(test, feature = "regex"))]
mod tests {
    use proptest::prelude::*;

    use super::Rule;

    #[test]
    fn each_pattern_does_what_its_rule_does() {
        let rules: Vec<_> =
            Rule::all().map(|rule| (rule, regex::Regex::new(&rule.pattern()).unwrap())).collect();
        proptest!(|(name in "[ab1é_|.@:/#^-]{1,9}")| {
            for (rule, regex) in &rules {
                let group = regex.captures(&name).map(|found| found.get(1).unwrap().as_str());
                prop_assert_eq!(rule.apply(&name), group.filter(|kept| kept.contains(char::is_alphabetic)), "{}", regex);
            }
        });
    }
}
