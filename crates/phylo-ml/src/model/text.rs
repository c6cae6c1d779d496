//! Models in the notation of IQ-TREE and RAxML-NG.

use std::{fmt, str::FromStr};

use super::{Frequencies, Invariant, Model, ModelChoice, ModelName, Rates};
use crate::error::{Error, invalid};

/// A name or a `+` term: its letters, and each list of numbers in braces.
struct Term<'a> {
    word: &'a str,
    lists: Vec<Vec<f64>>,
}

impl<'a> Term<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let mut pieces = text.trim().split('{');
        let word = pieces.next()?.trim();
        let list = |piece: &str| {
            let numbers = piece.trim().strip_suffix('}')?.split([',', '/']);
            numbers.map(|number| number.trim().parse().ok()).collect()
        };
        Some(Self { word, lists: pieces.map(list).collect::<Option<_>>()? })
    }
}

/// Splits at each `+` that is outside braces, where it may belong to an exponent.
fn terms(text: &str) -> impl Iterator<Item = &str> {
    let mut is_inside = false;
    text.split(move |symbol| {
        is_inside = symbol == '{' || is_inside && symbol != '}';
        symbol == '+' && !is_inside
    })
}

impl FromStr for ModelName {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::find(text.trim()).ok_or_else(|| Error::UnknownModel(text.into()))
    }
}

impl FromStr for ModelChoice {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let mut terms = terms(text);
        let first = terms.next().unwrap_or_default();
        let name = Term::parse(first).filter(|name| name.lists.len() < 2);
        let name = name.ok_or_else(|| Error::UnknownModel(first.into()))?;
        let mut choice = Self::named(name.word)?;
        choice.parameters = name.lists.into_iter().next();

        for term in terms {
            if choice.rates == Rates::Usual && choice.name.is_model() {
                choice.rates = Rates::Uniform;
            }
            if Term::parse(term).and_then(|term| choice.add(term)).is_none() {
                return Err(Error::UnknownTerm { term: term.trim().into(), model: text.into() });
            }
        }
        if choice.lewis && choice.has_invariant() {
            return Err(invalid("invariant sites", "there are none among variable sites".into()));
        }
        if choice.name.is_model() {
            choice.typical()?;
        }
        Ok(choice)
    }
}

impl ModelChoice {
    /// Classic RAxML adds `F` to a name for counted frequencies, and `X` for estimated ones.
    fn named(word: &str) -> Result<Self, Error> {
        if let Some(name) = ModelName::find(word) {
            return Ok(Self::new(name));
        }
        if let Some((name, rest)) = word.trim_start_matches("PROT").split_once("GAMMA") {
            // As in GTRGAMMA, GTRGAMMAI and PROTGAMMAWAG.
            let has_invariant = rest.starts_with('I');
            let choice = Self::named(&format!("{name}{}", rest.strip_prefix('I').unwrap_or(rest)))?;
            return Ok(choice.gamma(super::Gamma::Estimate).invariant(has_invariant));
        }
        for (suffix, frequencies) in [('F', Frequencies::Counted), ('X', Frequencies::Estimated)] {
            let name = word.strip_suffix(suffix).and_then(ModelName::find);
            if let Some(name) = name.filter(|name| name.is_model()) {
                return Ok(Self { frequencies, ..Self::new(name) });
            }
        }
        Err(Error::UnknownModel(word.into()))
    }

    /// Takes in one `+` term, or returns `None` if it is not one of ours.
    fn add(&mut self, term: Term<'_>) -> Option<()> {
        let word = term.word.to_ascii_uppercase();
        let letters = word.replace(|symbol: char| symbol.is_ascii_digit(), "");
        let digits = word.replace(|symbol: char| !symbol.is_ascii_digit(), "");
        let categories = if digits.is_empty() { 4 } else { digits.parse().ok()? };
        if !digits.is_empty() && !matches!(letters.as_str(), "G" | "GM" | "R") {
            return None;
        }
        let lists: Vec<&[f64]> = term.lists.iter().map(Vec::as_slice).collect();
        match (letters.as_str(), &lists[..]) {
            ("F" | "FC", []) => self.frequencies = Frequencies::Counted,
            ("FO", []) => self.frequencies = Frequencies::Estimated,
            ("FQ" | "FE", []) => self.frequencies = Frequencies::Equal,
            ("F" | "FU", &[given]) => self.frequencies = Frequencies::Given(given.into()),
            ("I" | "IO", []) => self.invariant = Invariant::Estimated,
            ("I" | "IU", &[&[share]]) => self.invariant = Invariant::Given(share),
            ("G" | "GM", []) => self.rates = Rates::Gamma { categories, shape: None },
            ("G" | "GM", &[&[shape]]) => {
                self.rates = Rates::Gamma { categories, shape: Some(shape) };
            }
            ("R", []) => self.rates = Rates::Free { categories },
            // IQ-TREE alternates weights and rates. RAxML-NG lists the rates and then the weights.
            ("R", &[pairs]) => {
                let every_other = |first| pairs.iter().skip(first).step_by(2).copied().collect();
                self.rates = Rates::Given { weights: every_other(0), rates: every_other(1) };
            }
            ("R", &[rates, weights]) => {
                self.rates = Rates::Given { rates: rates.into(), weights: weights.into() };
            }
            ("E", []) => self.rates = Rates::Uniform,
            ("ASC" | "ASC_LEWIS", []) => self.lewis = true,
            // RAxML-NG's rate for a partition. Every gene has its own here, which is estimated.
            ("B" | "BU", _) => {}
            _ => return None,
        }
        Some(())
    }
}

fn braces(values: &[f64]) -> String {
    let numbers: Vec<String> = values.iter().map(f64::to_string).collect();
    if values.is_empty() { String::new() } else { format!("{{{}}}", numbers.join(",")) }
}

impl fmt::Display for ModelChoice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut terms = match &self.frequencies {
            Frequencies::Usual => String::new(),
            Frequencies::Equal => "+FQ".into(),
            Frequencies::Counted => "+F".into(),
            Frequencies::Estimated => "+FO".into(),
            Frequencies::Given(given) => format!("+F{}", braces(given)),
        };
        match self.invariant {
            Invariant::None => {}
            Invariant::Estimated => terms += "+I",
            Invariant::Given(share) => terms += &format!("+I{{{share}}}"),
        }
        if self.lewis {
            terms += "+ASC";
        }
        match &self.rates {
            // A bare name would leave the rates open. `+E` is IQ-TREE's term for equal ones.
            Rates::Uniform if terms.is_empty() || !self.name.is_model() => terms += "+E",
            Rates::Usual | Rates::Uniform => {}
            Rates::Gamma { categories, shape } => {
                terms += &format!("+G{categories}{}", braces(shape.as_slice()));
            }
            Rates::Free { categories } => terms += &format!("+R{categories}"),
            Rates::Given { rates, weights } => {
                let pairs: Vec<f64> =
                    weights.iter().zip(rates).flat_map(|(w, r)| [*w, *r]).collect();
                terms += &format!("+R{}{}", rates.len(), braces(&pairs));
            }
        }
        write!(f, "{}{}{terms}", self.name, braces(self.parameters.as_deref().unwrap_or_default()))
    }
}

/// Frequencies that are not given are equal, or a protein matrix's own.
impl FromStr for Model {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let choice: ModelChoice = text.parse()?;
        let needs_data = choice.parameters.is_none() && choice.name.parameter_count() > 0
            || matches!(choice.frequencies, Frequencies::Counted | Frequencies::Estimated)
            || matches!(choice.rates, Rates::Gamma { shape: None, .. } | Rates::Free { .. })
            || choice.invariant == Invariant::Estimated
            || choice.lewis;
        if needs_data {
            return Err(Error::OpenModel(text.into()));
        }
        choice.typical()
    }
}

impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = ModelChoice::from(self).to_string();
        f.write_str(text.strip_suffix("+E").unwrap_or(&text))
    }
}

#[cfg(test)]
mod tests {
    use phylo_core::Alphabet;

    use super::*;

    #[test]
    fn both_programs_spellings_give_one_model() {
        for (iqtree, raxml) in [
            ("HKY{2.5}+F{0.1,0.2,0.3,0.4}+G4{0.7}", "HKY{2/5}+FU{0.1/0.2/0.3/0.4}+G4m{0.7}"),
            ("GTR{1,2,3,4,5}+I{0.2}", "gtr{2/4/6/8/10/2}+IU{2e-1}+BU{1.1e+0}"),
            ("TIM2e{2,3,4}", "TIM2ef{4/6/2/8}"),
            ("LG+R2{0.25,2,0.75,1}", "LG+R2{2/1}{0.25/0.75}"),
        ] {
            let model: Model = iqtree.parse().unwrap();
            assert_eq!(raxml.parse::<Model>().unwrap(), model);
            assert_eq!(model.to_string().parse::<Model>().unwrap(), model);
        }
    }

    #[test]
    fn a_choice_prints_as_it_was_written() {
        for text in ["TIM2+F+I+G4", "LG+F+R4", "TN93+F+ASC+G4", "GTR+FO", "WAG", "JC69+E", "bic"] {
            assert_eq!(text.parse::<ModelChoice>().unwrap().to_string(), text);
        }
        for (classic, text) in [("GTRGAMMAI", "GTR+I+G4"), ("PROTGAMMAWAGF", "WAG+F+G4")] {
            assert_eq!(classic.parse::<ModelChoice>().unwrap().to_string(), text);
        }
        assert_eq!("WAGF".parse::<ModelChoice>().unwrap().frequencies, Frequencies::Counted);
    }

    #[test]
    fn every_model_has_a_stochastic_matrix_that_keeps_its_frequencies() {
        let all = [Alphabet::Dna, Alphabet::Protein, Alphabet::Binary].map(ModelName::all_for);
        for name in all.into_iter().flatten() {
            let model = ModelChoice::new(name).typical().unwrap();
            let (chances, pi) = (model.transition_probabilities(0.3).unwrap(), model.frequencies());
            for (state, frequency) in pi.iter().enumerate() {
                let inflow: f64 = chances.column(state).iter().zip(pi).map(|(p, f)| p * f).sum();
                assert!((chances.row(state).sum() - 1.0).abs() < 1e-9, "{name}");
                assert!((inflow - frequency).abs() < 1e-9, "{name}");
            }
        }
    }

    #[test]
    fn what_we_lack_is_refused_by_name() {
        for (text, named) in
            [("LG+C20+G", "C20"), ("GY+F", "GY"), ("GTR+GA", "GA"), ("LG4X", "LG4X")]
        {
            let message = text.parse::<ModelChoice>().unwrap_err().to_string();
            assert!(message.contains(named), "{message}");
        }
        assert!(matches!("GTR+G".parse::<Model>(), Err(Error::OpenModel(_))));
    }
}
