//! The types through serde. Each is stored as what its constructor takes, and read by that
//! constructor, so no invalid value can come in.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error as _};

use crate::{
    Alignment, Alphabet, DistanceMatrix, Error, Float, Mask, Newick, Partition, Species, Taxa,
    Topology, Tree,
};

macro_rules! stored_as {
    ($type:ty $(where $t:ident)?, $form:ty, $store:expr, $load:expr) => {
        impl<$($t: Float)?> Serialize for $type {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                let store: fn(&Self) -> $form = $store;
                store(self).serialize(serializer)
            }
        }

        impl<'de, $($t: Float)?> Deserialize<'de> for $type {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let load: fn($form) -> Result<Self, Error> = $load;
                load(<$form>::deserialize(deserializer)?).map_err(D::Error::custom)
            }
        }
    };
}

stored_as!(Taxa, Vec<String>, |taxa| taxa.iter().map(Into::into).collect(), Taxa::new);

stored_as!(
    Tree,
    String,
    |tree| format!("{}{tree}", if tree.is_rooted() { "[&R]" } else { "" }),
    |text| Newick::new().comments(true).parse(&text)
);

stored_as!(
    Species,
    BTreeMap<String, String>,
    |species| species.iter().map(|(sample, own)| (sample.into(), own.into())).collect(),
    Species::new
);

stored_as!(
    Partition,
    Vec<(String, Vec<usize>)>,
    |partition| partition.genes().map(|(name, sites)| (name.into(), sites.into())).collect(),
    Partition::new
);

stored_as!(
    Topology,
    (usize, Vec<([usize; 2], f64)>),
    |topology| (topology.leaf_count(), topology.edge_list()),
    |(leaves, edges)| Topology::from_edges(leaves, edges)
);

#[derive(Serialize, Deserialize)]
struct Rows {
    alphabet: Alphabet,
    rows: Vec<(String, String)>,
}

stored_as!(
    Alignment,
    Rows,
    |alignment| Rows {
        alphabet: alignment.alphabet(),
        rows: alignment
            .rows()
            .map(|(name, row)| (name.into(), String::from_utf8_lossy(row).into()))
            .collect(),
    },
    |stored| Alignment::with_alphabet(stored.rows, stored.alphabet)
);

/// A hole is `None`, since JSON has no NaN.
#[derive(Serialize, Deserialize)]
struct Triangle {
    taxa: Taxa,
    lower_triangle: Vec<Option<f64>>,
}

stored_as!(
    DistanceMatrix<T> where T,
    Triangle,
    |matrix| Triangle {
        taxa: matrix.taxa().clone(),
        lower_triangle: matrix
            .lower_triangle()
            .iter()
            .map(|d| (!d.is_nan()).then(|| d.widen()))
            .collect(),
    },
    |stored| {
        let values = stored.lower_triangle.into_iter().map(|d| d.map_or(T::nan(), T::narrow));
        DistanceMatrix::from_lower_triangle(stored.taxa, values.collect())
    }
);

// Row i has the i pairs with the taxa before it.
stored_as!(
    Mask,
    Vec<Vec<bool>>,
    |mask| (0..mask.len()).map(|i| (0..i).map(|j| mask.is_known(i, j)).collect()).collect(),
    |rows| match rows.iter().enumerate().find(|(i, row)| row.len() != *i) {
        Some((i, row)) =>
            Err(Error::WrongSize { what: "pairs in a row", expected: i, found: row.len() }),
        None => Ok(Mask::from_fn(rows.len(), |i, j| rows[i][j])),
    }
);
