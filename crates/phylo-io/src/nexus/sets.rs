//! From character sets and partitions, which may overlap, to genes that do not.

use phylo_core::{Alphabet, Declared, Partition};

use super::{
    charsets::{Charsets, Definition},
    settings::Settings,
    taxa::key,
};
use crate::{
    Error, ErrorKind, Note,
    error::Result,
    partition::declared_kind,
    text::{split_outside, words},
};

/// The gene of the sites that no charset has.
const OTHER_SITES: &str = "other_sites";

struct Gene {
    name: String,
    sites: Vec<usize>,
    declared: Declared,
}

/// What a file says of the sites of one matrix.
#[derive(Default)]
pub(super) struct Sets {
    charsets: Vec<Definition>,
    /// The charsets that IQ-TREE's files give a kind of sequence, by key.
    kinds: Vec<(String, Alphabet)>,
    partitions: Vec<Definition>,
    /// Sets that are no genes, but that others may refer to: codon positions, and named exsets.
    helpers: Vec<Definition>,
    /// Sites that are taken out, or with `false` put back, in the file's order.
    exclusions: Vec<(bool, Definition)>,
    weights: Option<Definition>,
    /// The partition that the file makes current.
    chosen: Option<String>,
    has_codons: bool,
}

/// The genes of a matrix, if it has any, and the sites that its file excludes.
pub(super) struct Resolved {
    pub(super) partition: Option<Partition>,
    pub(super) is_excluded: Vec<bool>,
}

impl Sets {
    /// Whether `command` defines a set. Partition files have these outside any block.
    pub(super) fn defines(command: &str) -> bool {
        ["charset", "charpartition", "partition", "codonposset", "exset", "wtset"]
            .contains(&command)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.charsets.is_empty()
            && self.partitions.is_empty()
            && self.exclusions.is_empty()
            && self.weights.is_none()
    }

    /// MrBayes' `set partition = name`, and PAUP's `assume exset = name`.
    pub(super) fn choose(&mut self, text: &str, line: usize) {
        let mut settings = Settings::default();
        settings.add(text, line);
        self.chosen = settings.get("partition").map(Into::into).or(self.chosen.take());
        if let Some(name) = settings.get("exset") {
            self.exclude(name, true, line);
        }
    }

    /// Takes sites out, or puts them back.
    pub(super) fn exclude(&mut self, text: &str, is_out: bool, line: usize) {
        let sites = match text.to_ascii_lowercase().rsplit_once('/') {
            Some((sites, only)) if only.trim() == "only" => {
                self.exclusions.push((!is_out, Definition::unnamed("all", line)));
                &text[..sites.len()]
            }
            _ => text,
        };
        self.exclusions.push((is_out, Definition::unnamed(sites, line)));
    }

    /// PAUP's `weights`.
    pub(super) fn weigh(&mut self, text: &str, line: usize) {
        self.weights = Some(Definition::unnamed(text, line));
    }

    pub(super) fn add(&mut self, command: &str, text: &str, line: usize) -> Result<()> {
        let (mut set, is_starred) = Definition::parse(command, text, line)?;
        match command {
            "charset" => {
                // IQ-TREE may put the kind of sequence first.
                if let Some((kind, ranges)) = set.body.split_once(',')
                    && let Some(alphabet) = declared_kind(kind)
                {
                    let kind = kind.trim().to_ascii_uppercase();
                    self.has_codons |= kind.starts_with("CODON") || kind.starts_with("NT2AA");
                    self.kinds.push((key(&set.name), alphabet));
                    set.body = ranges.into();
                }
                self.charsets.push(set);
            }
            "codonposset" => {
                for (position, ranges) in
                    set.body.split(',').filter_map(|part| part.split_once(':'))
                {
                    let name = match position.trim() {
                        "n" | "N" => "noncoding".into(),
                        number => format!("pos{number}"),
                    };
                    self.helpers.push(Definition { name, body: ranges.into(), line });
                }
            }
            // A star puts a set in force, in place of any earlier one.
            "exset" => {
                if is_starred {
                    self.exclude(&format!("{} /only", set.body), true, line);
                }
                self.helpers.push(set);
            }
            "wtset" if is_starred => self.weights = Some(set),
            "wtset" => {}
            "charpartition" => {
                if is_starred {
                    self.chosen = Some(set.name.clone());
                }
                self.partitions.push(set);
            }
            // MrBayes puts the number of parts first.
            _ => {
                if let Some((_, parts)) = set.body.split_once(':') {
                    set.body = parts.into();
                }
                self.partitions.push(set);
            }
        }
        Ok(())
    }

    /// The partition that was `asked` for, or else the file's own choice, or else the finest.
    fn partition(&self, asked: Option<&str>) -> Result<Option<&Definition>> {
        let named =
            |name: &str| self.partitions.iter().rfind(|own| own.name.eq_ignore_ascii_case(name));
        if let Some(asked) = asked.filter(|_| !self.partitions.is_empty()) {
            let names: Vec<&str> = self.partitions.iter().map(|own| own.name.as_str()).collect();
            let problem =
                format!("there is no partition '{asked}', but there are: {}", names.join(", "));
            return named(asked).map(Some).ok_or_else(|| Error::whole(ErrorKind::Syntax(problem)));
        }
        let finest =
            self.partitions.iter().rev().max_by_key(|own| split_outside(&own.body, ',').len());
        Ok(self.chosen.as_deref().and_then(named).or(finest))
    }

    /// `kinds` has the kind of each site of a matrix that mixes them, and is otherwise empty.
    pub(super) fn resolve(
        &self,
        sites: usize,
        kinds: &[Option<Alphabet>],
        asked: Option<&str>,
        notes: &mut Vec<Note>,
    ) -> Result<Resolved> {
        if self.has_codons {
            notes.push(Note::CodonsAsDna);
        }
        let mut known = Charsets::new(sites);
        for set in &self.helpers {
            // They may be of another matrix, and matter only if a set refers to them.
            _ = known.define(set, &mut Vec::new());
        }
        let mut charsets = Vec::new();
        for set in &self.charsets {
            let sites = known.define(set, notes)?.to_vec();
            charsets.push(Gene {
                name: set.name.clone(),
                sites,
                declared: self.declared(&set.name),
            });
        }
        for set in &self.helpers {
            // An exset may be made of charsets.
            if known.get(&set.name).is_none() {
                _ = known.define(set, &mut Vec::new());
            }
        }

        let is_excluded = self.excluded(&known, notes)?;
        let excluded = is_excluded.iter().filter(|&&is_excluded| is_excluded).count();
        if excluded > 0 {
            notes.push(Note::ExcludedSites(excluded));
        }
        let mut genes = match self.partition(asked)? {
            Some(partition) => {
                notes.push(Note::Charpartition(partition.name.clone()));
                self.parts(partition, &known, notes)?
            }
            None if charsets.is_empty() && kinds.is_empty() && excluded == 0 => {
                return Ok(Resolved { partition: None, is_excluded });
            }
            None => smallest_first(charsets, sites, notes),
        };
        let is_used = |site: usize| !is_excluded[site] && kinds.get(site) != Some(&None);
        let mut is_outside: Vec<bool> = (0..sites).map(is_used).collect();
        for gene in &mut genes {
            gene.sites.retain(|&site| is_used(site));
            gene.sites.iter().for_each(|&site| is_outside[site] = false);
        }
        let outside = is_outside.iter().filter(|&&is_outside| is_outside).count();
        if outside > 0 {
            notes.push(Note::SitesInNoGene(outside, sites));
        }
        genes.retain(|gene| !gene.sites.is_empty());
        if !kinds.is_empty() {
            genes = genes.into_iter().flat_map(|gene| by_kind(gene, kinds)).collect();
        }
        let declared = genes.iter().map(|gene| gene.declared.clone()).collect();
        let partition = Partition::new(genes.into_iter().map(|gene| (gene.name, gene.sites)));
        let line = self.partition(asked)?.map_or(1, |partition| partition.line);
        let partition = partition.map_err(|error| Error::at(line, error))?.declaring(declared);
        Ok(Resolved { partition: Some(partition), is_excluded })
    }

    fn declared(&self, charset: &str) -> Declared {
        let kind = self.kinds.iter().find(|(name, _)| *name == key(charset));
        Declared { alphabet: kind.map(|&(_, alphabet)| alphabet), ..Declared::default() }
    }

    /// A weight of 0 excludes a site. The others must be equal, as no method here weighs sites.
    fn excluded(&self, known: &Charsets, notes: &mut Vec<Note>) -> Result<Vec<bool>> {
        let mut is_excluded = vec![false; known.sites];
        for (is_out, set) in &self.exclusions {
            for site in known.expand(&set.body, false, set.line, notes)? {
                is_excluded[site] = *is_out;
            }
        }
        let Some(Definition { body, line, .. }) = &self.weights else { return Ok(is_excluded) };
        let mut weights = vec![Some(1.0); known.sites];
        for (weight, sites) in body.split(',').filter_map(|part| part.split_once(':')) {
            for site in known.expand(sites, false, *line, notes)? {
                weights[site] = weight.trim().parse::<f64>().ok();
                is_excluded[site] |= weights[site] == Some(0.0);
            }
        }
        let mut used =
            (0..known.sites).filter(|&site| !is_excluded[site]).map(|site| weights[site]);
        let first = used.next();
        if used.any(|weight| Some(weight) != first) {
            let problem = "this gives some sites more weight than others, which is not supported; \
                           take the line out to count every site once";
            return Err(Error::syntax(*line, problem));
        }
        Ok(is_excluded)
    }

    fn parts(
        &self,
        partition: &Definition,
        known: &Charsets,
        notes: &mut Vec<Note>,
    ) -> Result<Vec<Gene>> {
        let (mut genes, mut total) = (Vec::<Gene>::new(), 0);
        for part in
            split_outside(&partition.body, ',').into_iter().filter(|part| !part.trim().is_empty())
        {
            let (label, members) = part.rsplit_once(':').unwrap_or((part, part));
            let label = words(label).collect::<Vec<_>>().join(" ");
            // IQ-TREE may put a rate in braces after the name.
            let members = members.split('{').next().unwrap_or(members);
            let named: Option<Vec<_>> = words(members).map(|word| known.get(&word)).collect();
            let sites = if members.trim().eq_ignore_ascii_case("remainder") && named.is_none() {
                let mut is_free = vec![true; known.sites];
                genes.iter().flat_map(|gene| &gene.sites).for_each(|&site| is_free[site] = false);
                (0..known.sites).filter(|&site| is_free[site]).collect()
            } else {
                // A part is of charsets if it can be, even where their names are numbers.
                known.expand(members, named.is_some(), partition.line, notes)?
            };
            let mut gene = Gene { name: label.clone(), sites, declared: Declared::default() };
            if let Some(charsets @ [(first, _), ..]) = named.as_deref() {
                gene.declared = self.declared(first);
                // IQ-TREE labels a part with its model, and PAUP with any name.
                if label.contains('+') {
                    gene.declared.model = Some(label);
                } else if key(&label) != key(first) {
                    gene.declared.label = Some(label);
                }
                if charsets.len() == 1 || gene.declared.model.is_some() {
                    gene.name.clone_from(first);
                }
            }
            total += gene.sites.len();
            genes.push(gene);
            // More sites than there are means an overlap, which building the partition reports.
            if total > known.sites {
                break;
            }
        }
        Ok(genes)
    }
}

/// Gives each site to the smallest set that has it. The sites that are left are one more gene.
fn smallest_first(mut genes: Vec<Gene>, sites: usize, notes: &mut Vec<Note>) -> Vec<Gene> {
    let mut is_taken = vec![false; sites];
    let mut overlap = false;
    let mut by_size: Vec<&mut Vec<usize>> = genes.iter_mut().map(|gene| &mut gene.sites).collect();
    by_size.sort_by_key(|members| members.len());
    for members in by_size {
        let before = members.len();
        members.retain(|&site| !std::mem::replace(&mut is_taken[site], true));
        overlap |= members.len() < before;
    }
    if overlap {
        notes.push(Note::OverlappingCharsets);
    }
    let others: Vec<usize> = (0..sites).filter(|&site| !is_taken[site]).collect();
    if !genes.is_empty() && !others.is_empty() {
        notes.push(Note::OtherSites(others.len()));
    }
    let name = if genes.is_empty() { "sites" } else { OTHER_SITES };
    genes.push(Gene { name: name.into(), sites: others, declared: Declared::default() });
    genes
}

/// One gene for each kind of sequence that `gene` has.
fn by_kind(gene: Gene, kinds: &[Option<Alphabet>]) -> Vec<Gene> {
    let mut parts = Vec::new();
    for alphabet in [Alphabet::Dna, Alphabet::Protein] {
        let sites = Vec::from_iter(
            gene.sites.iter().copied().filter(|&site| kinds[site] == Some(alphabet)),
        );
        let is_whole = sites.len() == gene.sites.len();
        let name = if is_whole { gene.name.clone() } else { format!("{}_{alphabet}", gene.name) };
        if !sites.is_empty() {
            let declared = Declared { alphabet: Some(alphabet), ..gene.declared.clone() };
            parts.push(Gene { name, sites, declared });
        }
    }
    parts
}
