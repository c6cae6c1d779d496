//! The table of models: what each is called, and what it is.

use std::fmt;

use phylo_core::Alphabet;

/// What a name stands for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Family {
    /// It is chosen for each alignment.
    Chosen,
    /// A distance that needs no model.
    Formula(Option<Alphabet>),
    /// GTR with some rates tied. The digits are the classes of AC, AG, AT, CG, CT and GT.
    Tied(&'static [u8; 6], Bases),
    /// All changes are equally likely.
    Uniform(Alphabet, Bases),
    /// A published amino-acid matrix.
    Empirical,
}

/// A model's frequencies, unless others are named.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Bases {
    Equal,
    Counted,
}

use Bases::{Counted, Equal};
use Family::{Chosen, Empirical, Formula, Tied, Uniform};

macro_rules! models {
    ($($(#[$doc:meta])* $variant:ident: $family:expr, $names:literal;)+) => {
        /// A substitution model, or a distance formula that needs none.
        ///
        /// It parses from the names that IQ-TREE and RAxML-NG use, in any case. A DNA model's
        /// parameters are its distinct rates in the order AC, AG, AT, CG, CT, relative to GT's.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum ModelName {
            $($(#[$doc])* $variant,)+
        }

        /// In the order of the variants. The first of a model's names is the one that is printed.
        const TABLE: &[(ModelName, Family, &str)] = &[$((ModelName::$variant, $family, $names),)+];
    };
}

models! {
    /// The best that we know for the alignment, which later versions may improve. Distances get
    /// K2P by likelihood with one κ, or LG. For trees, see [`ModelChoice`](crate::ModelChoice).
    #[default]
    Auto: Chosen, "auto";
    /// The model of least BIC, among all that suit the alphabet. For trees only.
    #[doc(alias = "ModelFinder")]
    Bic: Chosen, "bic test mfp";
    /// The share of sites that differ. Distances only.
    P: Formula(None), "p raw";
    /// `−ln(det F)/4 − ln 4` for the table F of base pairs (Lockhart et al. 1994). Distances only.
    LogDet: Formula(Some(Alphabet::Dna)), "LogDet";
    /// LogDet corrected for each sequence's base frequencies (Lake 1994). Distances only.
    Paralinear: Formula(Some(Alphabet::Dna)), "paralinear";
    /// For genotypes: the share of alleles that differ, where a code for two bases is a
    /// heterozygote and a plain base a homozygote. It is PLINK's 1 − IBS. Distances only.
    AlleleSharing: Formula(Some(Alphabet::Dna)), "allele-sharing";

    /// The general reversible model (Tavaré 1986). It takes five rates, or all six.
    Gtr: Tied(b"012345", Counted), "GTR";
    /// GTR with equal frequencies (Zharkikh 1994).
    Sym: Tied(b"012345", Equal), "SYM";
    /// AG = CT.
    Tvm: Tied(b"012314", Counted), "TVM";
    /// TVM with equal frequencies.
    Tvme: Tied(b"012314", Equal), "TVMe TVMef";
    /// AC = GT and AT = CG.
    Tim: Tied(b"012230", Counted), "TIM TIM1 TIM1uf";
    /// TIM with equal frequencies.
    Time: Tied(b"012230", Equal), "TIMe TIMef TIM1e TIM1ef";
    /// AC = AT and CG = GT.
    Tim2: Tied(b"010232", Counted), "TIM2 TIM2uf";
    /// TIM2 with equal frequencies.
    Tim2e: Tied(b"010232", Equal), "TIM2e TIM2ef";
    /// AC = CG and AT = GT.
    Tim3: Tied(b"012032", Counted), "TIM3 TIM3uf";
    /// TIM3 with equal frequencies.
    Tim3e: Tied(b"012032", Equal), "TIM3e TIM3ef";
    /// Kimura (1981): AC = GT, AG = CT and AT = CG, with equal frequencies.
    K3p: Tied(b"012210", Equal), "K3P K81 TPM1";
    /// K3P with unequal frequencies.
    K3pu: Tied(b"012210", Counted), "K3Pu K81u K81uf K3Puf TPM1u TPM1uf";
    /// AC = AT, AG = CT and CG = GT, with equal frequencies.
    Tpm2: Tied(b"010212", Equal), "TPM2";
    /// TPM2 with unequal frequencies.
    Tpm2u: Tied(b"010212", Counted), "TPM2u TPM2uf";
    /// AC = CG, AG = CT and AT = GT, with equal frequencies.
    Tpm3: Tied(b"012012", Equal), "TPM3";
    /// TPM3 with unequal frequencies.
    Tpm3u: Tied(b"012012", Counted), "TPM3u TPM3uf";
    /// Tamura and Nei (1993). Parameters: κ for A↔G, then κ for C↔T.
    Tn93: Tied(b"010020", Counted), "TN93 TN TrN";
    /// TN93 with equal frequencies.
    Tne: Tied(b"010020", Equal), "TNe TN93ef TNef TrNef TrNe";
    /// Hasegawa, Kishino and Yano (1985): K2P with unequal frequencies. Parameter: κ.
    Hky: Tied(b"010010", Counted), "HKY HKY85";
    /// Kimura (1980). Parameter: κ, the rate of a transition over that of a transversion.
    K2p: Tied(b"010010", Equal), "K2P K80";
    /// Felsenstein (1981): JC69 with unequal frequencies.
    F81: Uniform(Alphabet::Dna, Counted), "F81";
    /// Jukes and Cantor (1969): all changes are equally likely.
    Jc69: Uniform(Alphabet::Dna, Equal), "JC69 JC";
    /// Felsenstein (1984). Parameter: K, so that A↔G has the rate `1 + K/πR` and C↔T `1 + K/πY`.
    F84: Tied(b"010010", Counted), "F84";

    /// Proteins, after Le and Gascuel (2008).
    Lg: Empirical, "LG";
    /// Proteins, after Whelan and Goldman (2001).
    Wag: Empirical, "WAG";
    /// Proteins, after Jones, Taylor and Thornton (1992).
    Jtt: Empirical, "JTT";
    /// JTT as revised by Kosiol and Goldman (2005).
    JttDcmut: Empirical, "JTTDCMut JTT-DCMut";
    /// Proteins, after Dayhoff, Schwartz and Orcutt (1978).
    Dayhoff: Empirical, "Dayhoff";
    /// Dayhoff's matrix as revised by Kosiol and Goldman (2005).
    Dcmut: Empirical, "DCMut";
    /// Proteins, after Müller and Vingron (2000).
    Vt: Empirical, "VT";
    /// Proteins, after Henikoff and Henikoff (1992).
    Blosum62: Empirical, "Blosum62";
    /// Proteins, after Veerassamy, Smith and Tillier (2003).
    Pmb: Empirical, "PMB";
    /// Chloroplast proteins (Adachi et al. 2000).
    CpRev: Empirical, "cpREV";
    /// Mitochondrial proteins of vertebrates (Adachi and Hasegawa 1996).
    MtRev: Empirical, "mtREV mtREV24";
    /// Mitochondrial proteins of mammals (Yang, Nielsen and Hasegawa 1998).
    MtMam: Empirical, "mtMAM";
    /// Mitochondrial proteins of arthropods (Abascal, Posada and Zardoya 2007).
    MtArt: Empirical, "mtART";
    /// Mitochondrial proteins of animals (Rota-Stabelli, Yang and Telford 2009).
    MtZoa: Empirical, "mtZOA";
    /// Mitochondrial proteins of animals (Le, Dang and Le 2017).
    MtMet: Empirical, "mtMet";
    /// Mitochondrial proteins of vertebrates (Le, Dang and Le 2017).
    MtVer: Empirical, "mtVer";
    /// Mitochondrial proteins of invertebrates (Le, Dang and Le 2017).
    MtInv: Empirical, "mtInv";
    /// Retroviral proteins (Dimmic et al. 2002).
    RtRev: Empirical, "rtREV";
    /// HIV, between patients (Nickle et al. 2007).
    HivB: Empirical, "HIVb";
    /// HIV, within a patient (Nickle et al. 2007).
    HivW: Empirical, "HIVw";
    /// Influenza (Dang et al. 2010).
    Flu: Empirical, "FLU";
    /// Flaviviruses (Le and Vinh 2020).
    Flavi: Empirical, "FLAVI";
    /// Protein families (Minh et al. 2021).
    QPfam: Empirical, "Q.pfam";
    /// Birds (Minh et al. 2021).
    QBird: Empirical, "Q.bird";
    /// Insects (Minh et al. 2021).
    QInsect: Empirical, "Q.insect";
    /// Mammals (Minh et al. 2021).
    QMammal: Empirical, "Q.mammal";
    /// Plants (Minh et al. 2021).
    QPlant: Empirical, "Q.plant";
    /// Yeasts (Minh et al. 2021).
    QYeast: Empirical, "Q.yeast";
    /// Proteins, with all changes equally likely.
    Poisson: Uniform(Alphabet::Protein, Equal), "Poisson";

    /// Two states, with unequal frequencies.
    Gtr2: Uniform(Alphabet::Binary, Counted), "GTR2 BIN";
    /// Two equally frequent states: the Mk model of Lewis (2001).
    Jc2: Uniform(Alphabet::Binary, Equal), "JC2 MK";
}

impl ModelName {
    pub(super) fn find(text: &str) -> Option<Self> {
        let is_named = |names: &str| names.split(' ').any(|name| name.eq_ignore_ascii_case(text));
        TABLE.iter().find(|(.., names)| is_named(names)).map(|&(model, ..)| model)
    }

    pub(super) fn family(self) -> Family {
        TABLE[self as usize].1
    }

    /// The substitution models for an alphabet. The richest or most usual comes first.
    pub fn all_for(alphabet: Alphabet) -> impl Iterator<Item = Self> {
        let all = TABLE.iter().map(|&(model, ..)| model);
        all.filter(move |model| model.is_model() && model.alphabet() == Some(alphabet))
    }

    /// Whether it names a substitution model, rather than a formula or a way to choose one.
    pub fn is_model(self) -> bool {
        !matches!(self.family(), Chosen | Formula(_))
    }

    /// Whether it is a formula for distances, which has no likelihood.
    pub fn is_formula(self) -> bool {
        matches!(self.family(), Formula(_))
    }

    /// The kind of sequence that it is for, or `None` if it suits any.
    pub fn alphabet(self) -> Option<Alphabet> {
        match self.family() {
            Chosen => None,
            Formula(alphabet) => alphabet,
            Tied(..) => Some(Alphabet::Dna),
            Uniform(alphabet, _) => Some(alphabet),
            Empirical => Some(Alphabet::Protein),
        }
    }

    pub(super) fn is_empirical(self) -> bool {
        self.family() == Empirical
    }

    /// Whether its frequencies are counted from the data, unless others are named.
    pub(crate) fn counts_frequencies(self) -> bool {
        matches!(self.family(), Tied(_, Counted) | Uniform(_, Counted))
    }

    /// For AC, AG, AT, CG, CT and GT, the parameter that is its rate. `None` is a rate of 1.
    pub(super) fn parameter_of_each_change(self) -> [Option<usize>; 6] {
        let Tied(classes, _) = self.family() else { return [None; 6] };
        let fixed = classes[5];
        classes.map(|class| {
            let index = usize::from(class - b'0') - usize::from(class > fixed);
            if class == fixed { None } else { Some(index) }
        })
    }

    /// How many exchange rates it leaves open.
    pub(crate) fn parameter_count(self) -> usize {
        self.parameter_of_each_change().into_iter().flatten().max().map_or(0, |last| last + 1)
    }

    /// Its parameters where they come nearest to these six exchange rates.
    pub(crate) fn parameters_like(self, rates: [f64; 6]) -> Vec<f64> {
        let changes = self.parameter_of_each_change();
        let mean = |parameter: Option<usize>| {
            let tied: Vec<usize> = (0..6).filter(|&change| changes[change] == parameter).collect();
            tied.iter().map(|&change| rates[change]).sum::<f64>() / tied.len() as f64
        };
        (0..self.parameter_count()).map(|at| mean(Some(at)) / mean(None)).collect()
    }
}

impl fmt::Display for ModelName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(TABLE[*self as usize].2.split(' ').next().unwrap_or_default())
    }
}
