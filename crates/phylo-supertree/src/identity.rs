//! What tells one run from another, for files of replicates, checkpoints and the JSON.
//!
//! Stored files hold hashes of these words, so a word never changes. A new option goes into
//! [`further_settings`], and only where it is set.

use std::{fmt, hash::Hasher};

use phylo_agglom::Method;
use phylo_ml::Gamma;
use serde_json::{Value, json};

use crate::{
    Gene, Groups, Options, Refine, Spelled,
    gene::{Data, name_order},
};

/// FNV-1a, which is the same on every machine and in every version.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Fingerprint(u64);

impl Fingerprint {
    pub(crate) fn of(text: &str) -> Self {
        Self(fnv::FnvHasher::default().finish()).with([text])
    }

    pub(crate) fn with(self, pieces: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
        let mut hasher = fnv::FnvHasher::with_key(self.0);
        for piece in pieces {
            hasher.write(piece.as_ref());
        }
        Self(hasher.finish())
    }

    /// With the genes' taxa and data.
    pub(crate) fn with_genes(mut self, genes: &[Gene]) -> Self {
        for gene in name_order(genes).into_iter().map(|at| &genes[at]) {
            self = self.with(gene.taxa().name_order().iter().map(|&i| &gene.taxa()[i]));
            self = match &*gene.data {
                Data::Alignment(alignment) => self.with(alignment.rows().map(|(_, row)| row)),
                Data::Tree(tree) => self.with([tree.sorted().to_string()]),
                Data::Matrix(matrix) => self.with(matrix.known().map(|(.., d)| d.to_le_bytes())),
            };
        }
        self
    }

    /// Of all that a search depends on.
    pub(crate) fn of_run(genes: &[Gene], options: &Options) -> Self {
        let Options { seed, groups, copies, via_gene_trees, .. } = options;
        let (settings, further) = (options.settings(), further_settings(genes, options));
        let species =
            |gene: &'_ Gene| Vec::from_iter(gene.species.iter().map(|own| own.1.to_owned()));
        Self::of(&format!("{seed} {settings} {further} {groups:?} {copies:?} {via_gene_trees}"))
            .with(options.start_trees.iter().map(ToString::to_string))
            .with(genes.iter().flat_map(species).collect::<std::collections::BTreeSet<_>>())
            .with_genes(genes)
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl Options {
    /// The options that say how a tree is built, as the JSON's field `options` has them.
    pub fn settings(&self) -> Value {
        let gamma = match self.gamma {
            Some(Gamma::Shape(shape)) => shape.into(),
            Some(Gamma::Estimate) => "estimate".into(),
            _ => Value::Null,
        };
        let model = json!({
            "name": self.model.clone().unwrap_or_default().to_string().to_lowercase(),
            "gamma": gamma,
            "parameters": self.parameters,
            "frequencies": self.frequencies,
        });
        let mut settings = match self.triple_ml {
            true => json!({
                "method": if self.method == Some(Method::Weighbor) { "weighbor-triplet" } else { "triplet" },
                "model": model,
                "zero_negative": self.zero_negative,
            }),
            false => json!({
                "model": model,
                "triplets": self.triplets,
                "combine": self.combine.word(),
                "weighting": self.weighting.map(Spelled::word),
                "edges": self.edges.word(),
                "method": self.method.unwrap_or(Method::Mvr).word(),
            }),
        };
        if let Some(sites @ 1..) = self.min_overlap {
            settings["min_overlap"] = sites.into();
        }
        if self.triple_ml {
            return settings;
        }
        if let Some(percent) = self.min_support {
            settings["min_support"] = percent.into();
        }
        settings["candidates"] = match self.candidates {
            usize::MAX => "all".into(),
            count => count.into(),
        };
        settings["largest_group"] = (self.groups == Groups::Largest).into();
        settings["zero_negative"] = self.zero_negative.into();
        settings["refine"] = self.search().word().into();
        for (name, is_set) in [("clock", self.clock), ("approximate", self.approximate)] {
            if is_set {
                settings[name] = true.into();
            }
        }
        settings
    }
}

/// The other options that change a tree.
pub(crate) fn further_settings(genes: &[Gene], options: &Options) -> String {
    if options.triple_ml {
        return String::new();
    }
    let is_automatic = matches!(options.search(), Refine::Auto | Refine::ThoroughLikelihood);
    let method_matters = is_automatic || genes.iter().all(|gene| gene.as_tree().is_some());
    let flags = [
        ("method", options.method.is_some() && method_matters),
        ("gamma", options.gamma.is_some() && is_automatic),
        ("overlaps", options.min_overlap == Some(0)),
        ("bic", options.model_or(None).name() == phylo_ml::ModelName::Bic),
        ("invariant", options.invariant),
        (
            "uniform",
            options.gamma == Some(Gamma::None) && !is_automatic && options.search() != Refine::None,
        ),
    ];
    let mut words =
        Vec::from_iter(flags.iter().filter(|flag| flag.1).map(|flag| flag.0.to_owned()));
    words.extend(options.constant_sites.map(|sites| format!("{sites:?}")));
    words.extend(options.constraint.as_ref().map(|tree| tree.sorted().to_string()));
    let own_models = name_order(genes).into_iter().filter_map(|at| genes[at].model.as_ref());
    words.extend(own_models.filter(|_| options.model.is_none()).map(ToString::to_string));
    words.join(" ")
}
