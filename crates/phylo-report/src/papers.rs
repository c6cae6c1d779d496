//! The papers that a page and a methods paragraph cite.

use phylo_supertree::Method;

#[derive(Clone, Copy)]
pub(crate) struct Paper {
    pub(crate) reference: &'static str,
    pub(crate) doi: &'static str,
}

impl Paper {
    /// As in a sentence: `Criscuolo and Gascuel 2008`.
    pub(crate) fn short(&self) -> String {
        let (authors, rest) = self.reference.split_once(" (").unwrap_or_default();
        let surnames: Vec<&str> =
            authors.split(", ").filter_map(|author| author.split(' ').next()).collect();
        let year = rest.split(')').next().unwrap_or_default();
        match surnames[..] {
            [only] if !authors.ends_with("et al.") => format!("{only} {year}"),
            [first, second] => format!("{first} and {second} {year}"),
            _ => format!("{} et al. {year}", surnames[0]),
        }
    }

    pub(crate) fn in_full(&self) -> String {
        format!("{} doi:{}", self.reference, self.doi)
    }
}

pub(crate) fn of_joining(method: Method) -> Paper {
    if method == Method::Weighbor { WEIGHBOR } else { NJ_STAR }
}

const WEIGHBOR: Paper = Paper {
    reference: "Bruno WJ, Socci ND, Halpern AL (2000). Weighted neighbor joining: a \
                likelihood-based approach to distance-based phylogeny reconstruction. Molecular \
                Biology and Evolution 17:189–197.",
    doi: "10.1093/oxfordjournals.molbev.a026231",
};

pub(crate) const TRIPLE_ML: Paper = Paper {
    reference: "Ranwez V, Gascuel O (2002). Improvement of distance-based phylogenetic methods by \
                a local maximum likelihood approach using triplets. Molecular Biology and \
                Evolution 19:1952–1963.",
    doi: "10.1093/oxfordjournals.molbev.a004019",
};

pub(crate) const SDM: Paper = Paper {
    reference: "Criscuolo A, Berry V, Douzery EJP, Gascuel O (2006). SDM: a fast distance-based \
                approach for (super)tree building in phylogenomics. Systematic Biology 55:740–755.",
    doi: "10.1080/10635150600969872",
};

pub(crate) const ACS: Paper = Paper {
    reference: "Lapointe FJ, Cucumel G (1997). The average consensus procedure: combination of \
                weighted trees containing identical or overlapping sets of taxa. Systematic \
                Biology 46:306–312.",
    doi: "10.1093/sysbio/46.2.306",
};

pub(crate) const NJ_STAR: Paper = Paper {
    reference: "Criscuolo A, Gascuel O (2008). Fast NJ-like algorithms to deal with incomplete \
                distance matrices. BMC Bioinformatics 9:166.",
    doi: "10.1186/1471-2105-9-166",
};

pub(crate) const FITCH: Paper = Paper {
    reference: "Fitch WM, Margoliash E (1967). Construction of phylogenetic trees. Science \
                155:279–284.",
    doi: "10.1126/science.155.3760.279",
};

pub(crate) const TRIPLET_COVER: Paper = Paper {
    reference: "Grünewald S, Huber KT, Moulton V, Steel M (2018). Combinatorial properties of \
                triplet covers for binary trees. Advances in Applied Mathematics 99:59–82.",
    doi: "10.48550/arXiv.1707.07908",
};

pub(crate) const LIKELIHOOD: Paper = Paper {
    reference: "Felsenstein J (1981). Evolutionary trees from DNA sequences: a maximum likelihood \
                approach. Journal of Molecular Evolution 17:368–376.",
    doi: "10.1007/BF01734359",
};

pub(crate) const ASTEROID: Paper = Paper {
    reference: "Morel B, Williams TA, Stamatakis A (2023). Asteroid: a new algorithm to infer \
                species trees from gene trees under high proportions of missing data. \
                Bioinformatics 39:btac832.",
    doi: "10.1093/bioinformatics/btac832",
};

pub(crate) const BOOTSTRAP: Paper = Paper {
    reference: "Felsenstein J (1985). Confidence limits on phylogenies: an approach using the \
                bootstrap. Evolution 39:783–791.",
    doi: "10.1111/j.1558-5646.1985.tb00420.x",
};

pub(crate) const TRANSFER: Paper = Paper {
    reference: "Lemoine F et al. (2018). Renewing Felsenstein's phylogenetic bootstrap in the era \
                of big data. Nature 556:452–456.",
    doi: "10.1038/s41586-018-0043-0",
};

pub(crate) const SH_ALRT: Paper = Paper {
    reference: "Guindon S et al. (2010). New algorithms and methods to estimate \
                maximum-likelihood phylogenies: assessing the performance of PhyML 3.0. \
                Systematic Biology 59:307–321.",
    doi: "10.1093/sysbio/syq010",
};

pub(crate) const ABAYES: Paper = Paper {
    reference: "Anisimova M et al. (2011). Survey of branch support methods demonstrates \
                accuracy, power, and robustness of fast likelihood-based approximation schemes. \
                Systematic Biology 60:685–699.",
    doi: "10.1093/sysbio/syr041",
};

pub(crate) const POSTERIOR: Paper = Paper {
    reference: "Sayyari E, Mirarab S (2016). Fast coalescent-based computation of local branch \
                support from quartet frequencies. Molecular Biology and Evolution 33:1654–1668.",
    doi: "10.1093/molbev/msw079",
};

pub(crate) const PARSIMONY: Paper = Paper {
    reference: "Fitch WM (1971). Toward defining the course of evolution: minimum change for a \
                specific tree topology. Systematic Zoology 20:406–416.",
    doi: "10.1093/sysbio/20.4.406",
};

pub(crate) const BIC: Paper = Paper {
    reference: "Schwarz G (1978). Estimating the dimension of a model. Annals of Statistics \
                6:461–464.",
    doi: "10.1214/aos/1176344136",
};

pub(crate) const LEWIS: Paper = Paper {
    reference: "Lewis PO (2001). A likelihood approach to estimating phylogeny from discrete \
                morphological character data. Systematic Biology 50:913–925.",
    doi: "10.1080/106351501753462876",
};

pub(crate) const UFBOOT: Paper = Paper {
    reference: "Minh BQ, Nguyen MAT, von Haeseler A (2013). Ultrafast approximation for \
                phylogenetic bootstrap. Molecular Biology and Evolution 30:1188–1195.",
    doi: "10.1093/molbev/mst024",
};

pub(crate) const TERRACES: Paper = Paper {
    reference: "Sanderson MJ, McMahon MM, Steel M (2011). Terraces in phylogenetic tree space. \
                Science 333:448–450.",
    doi: "10.1126/science.1206357",
};

pub(crate) const DISCO: Paper = Paper {
    reference: "Willson J, Roddur MS, Liu B, Zaharias P, Warnow T (2022). DISCO: species tree \
                inference using multicopy gene family tree decomposition. Systematic Biology \
                71:610–629.",
    doi: "10.1093/sysbio/syab070",
};

pub(crate) const MRP: Paper = Paper {
    reference: "Baum BR (1992). Combining trees as a way of combining data sets for phylogenetic \
         inference, and the desirability of combining gene trees. Taxon 41:3–10.",
    doi: "10.2307/1222480",
};

pub(crate) const AU: Paper = Paper {
    reference: "Shimodaira H (2002). An approximately unbiased test of phylogenetic tree selection. \
         Systematic Biology 51:492–508.",
    doi: "10.1080/10635150290069913",
};

pub(crate) const ROOT_TO_TIP: Paper = Paper {
    reference: "Rambaut A, Lam TT, Carvalho LM, Pybus OG (2016). Exploring the temporal structure of \
         heterochronous sequences using TempEst. Virus Evolution 2:vew007.",
    doi: "10.1093/ve/vew007",
};

pub(crate) const DRIFTING_RATES: Paper = Paper {
    reference: "Thorne JL, Kishino H, Painter IS (1998). Estimating the rate of evolution of the rate \
         of molecular evolution. Molecular Biology and Evolution 15:1647–1657.",
    doi: "10.1093/oxfordjournals.molbev.a025892",
};

pub(crate) const INDEPENDENT_RATES: Paper = Paper {
    reference: "Drummond AJ, Ho SYW, Phillips MJ, Rambaut A (2006). Relaxed phylogenetics and dating \
         with confidence. PLoS Biology 4:e88.",
    doi: "10.1371/journal.pbio.0040088",
};
