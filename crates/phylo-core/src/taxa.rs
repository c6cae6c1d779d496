use std::{
    collections::{BTreeMap, HashSet},
    fmt,
    ops::Index,
    sync::Arc,
};

use unicode_normalization::UnicodeNormalization;

use crate::Error;

/// An ordered list of distinct, non-empty names. Cloning it is cheap.
///
/// ```
/// let taxa = phylo_core::Taxa::new(["cow", "ant"])?;
/// assert_eq!(&taxa[0], "cow");
/// assert_eq!(taxa.index_of("ant"), Some(1));
/// assert_eq!(taxa.name_order(), [1, 0]);
/// # Ok::<(), phylo_core::Error>(())
/// ```
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Taxa {
    /// Each is shared too, so that a union or a selection copies no text.
    names: Arc<[Arc<str>]>,
    order: Arc<[usize]>,
}

impl Taxa {
    /// Takes the names in the order given.
    ///
    /// ```
    /// use phylo_core::Taxa;
    ///
    /// assert_eq!(Taxa::new(["bee", "ant"])?.index_of("ant"), Some(1));
    /// assert!(Taxa::new(["ant", ""]).is_err());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a name is empty or repeated.
    pub fn new(names: impl IntoIterator<Item = impl Into<String>>) -> Result<Self, Error> {
        Self::of_shared(names.into_iter().map(|name| name.into().into()).collect())
    }

    pub(crate) fn of_shared(names: Arc<[Arc<str>]>) -> Result<Self, Error> {
        if let Some(index) = names.iter().position(|name| name.is_empty()) {
            return Err(Error::EmptyName(index));
        }
        let mut order: Vec<usize> = (0..names.len()).collect();
        order.sort_by_key(|&i| &names[i]);
        if let Some(&[first, second]) =
            order.windows(2).find(|pair| names[pair[0]] == names[pair[1]])
        {
            return Err(Error::DuplicateName { name: names[first].to_string(), first, second });
        }
        Ok(Self { names, order: order.into() })
    }

    /// Every name in any of `lists`, once, in name order.
    ///
    /// ```
    /// use phylo_core::Taxa;
    ///
    /// assert!(
    ///     Taxa::union([&Taxa::new(["cow", "ant"])?, &Taxa::new(["bee", "ant"])?])
    ///         .iter()
    ///         .eq(["ant", "bee", "cow"])
    /// );
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn union<'a>(lists: impl IntoIterator<Item = &'a Taxa>) -> Self {
        let (mut seen, mut names) = (HashSet::new(), Vec::new());
        for list in lists {
            let in_order = list.order.iter().map(|&i| &list.names[i]);
            names.extend(in_order.filter(|&name| seen.insert(name)).cloned());
        }
        // A few sorted runs, which this merges.
        names.sort();
        Self { order: (0..names.len()).collect(), names: names.into() }
    }

    /// The number of taxa.
    pub fn len(&self) -> usize {
        self.names.len()
    }

    /// Whether there are no taxa.
    pub fn is_empty(&self) -> bool {
        self.names.is_empty()
    }

    /// The names, in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &str> + DoubleEndedIterator + Clone {
        self.names.iter().map(|name| &**name)
    }

    /// The position of `name`, in O(log n).
    ///
    /// ```
    /// let taxa = phylo_core::Taxa::new(["bee", "ant"])?;
    /// assert_eq!((taxa.index_of("ant"), taxa.index_of("Ant")), (Some(1), None));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn index_of(&self, name: &str) -> Option<usize> {
        let rank = self.order.binary_search_by(|&i| self[i].cmp(name)).ok()?;
        Some(self.order[rank])
    }

    /// Whether `name` is here, in O(log n).
    pub fn contains(&self, name: &str) -> bool {
        self.index_of(name).is_some()
    }

    /// The names that are here and not in `other`, in name order.
    pub fn not_in(&self, other: &Self) -> Vec<String> {
        let in_order = self.order.iter().map(|&i| &self[i]);
        in_order.filter(|name| !other.contains(name)).map(Into::into).collect()
    }

    /// The indices sorted by name, bytewise. Methods work in this order, so row order never
    /// matters.
    ///
    /// ```
    /// use phylo_core::Taxa;
    ///
    /// assert_eq!(Taxa::new(["cow", "ant", "bee"])?.name_order(), [1, 2, 0]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn name_order(&self) -> &[usize] {
        &self.order
    }

    /// The groups of names that are probably one taxon: they differ only by case, by space against
    /// underscore, or by how an accent is encoded. Each is in name order.
    ///
    /// ```
    /// let taxa = phylo_core::Taxa::new(["Ant major", "bee", "ant_major", "dö", "do\u{308}"])?;
    /// assert_eq!(taxa.similar_names(), [["Ant major", "ant_major"], ["do\u{308}", "dö"]]);
    /// # Ok::<(), phylo_core::Error>(())
    /// ```
    pub fn similar_names(&self) -> Vec<Vec<String>> {
        let mut spellings = BTreeMap::<String, Vec<String>>::new();
        for name in self.order.iter().map(|&i| &self[i]) {
            let plain = name.to_lowercase().replace(' ', "_").nfd().collect();
            spellings.entry(plain).or_default().push(name.into());
        }
        spellings.into_values().filter(|group| group.len() > 1).collect()
    }

    pub(crate) fn select(&self, indices: &[usize]) -> Result<Self, Error> {
        Self::of_shared(indices.iter().map(|&i| self.names[i].clone()).collect())
    }

    pub(crate) fn sorted(&self) -> Self {
        Self::union([self])
    }
}

/// Names that can become [`Taxa`]: those themselves, or a list of strings.
pub trait IntoTaxa {
    /// Takes the names in the order given.
    ///
    /// # Errors
    /// If a name is empty or repeated.
    fn into_taxa(self) -> Result<Taxa, Error>;
}

impl IntoTaxa for Taxa {
    fn into_taxa(self) -> Result<Taxa, Error> {
        Ok(self)
    }
}

impl<I: IntoIterator<Item: AsRef<str>>> IntoTaxa for I {
    fn into_taxa(self) -> Result<Taxa, Error> {
        Taxa::of_shared(self.into_iter().map(|name| name.as_ref().into()).collect())
    }
}

impl Index<usize> for Taxa {
    type Output = str;

    fn index(&self, index: usize) -> &str {
        &self.names[index]
    }
}

impl fmt::Debug for Taxa {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}
