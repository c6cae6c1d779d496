use crate::{
    Error,
    strategy::{Pair, Strategy, Subtrees, VarianceModel, mean_difference},
};

/// The published ways to join subtrees x and y under a new node u.
///
/// All but Weighbor set `Tx = d[x,y]/2 + Σ wᵢ (d[x,i] − d[y,i])` with `Σ wᵢ = 1/2`, `Ty = d[x,y] −
/// Tx`, and `d[u,i] = λ (d[x,i] − Tx) + (1 − λ)(d[y,i] − Ty)`. They differ in `w` and `λ`.
///
/// ```
/// use phylo_agglom::{
///     Agglomerator, Method,
///     phylo_core::{Tree, compare},
/// };
///
/// let tree: Tree = "((a:1,b:2):1,c:1,d:3);".parse()?;
/// let unj = Agglomerator::new().method(Method::Unj).build(tree.path_lengths()?)?;
/// assert_eq!(compare::robinson_foulds(&unj.tree, &tree).count(), 0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Method {
    /// NJ\* (Saitou and Nei 1987): equal weights and λ = 1/2. `njs` in ape.
    Nj,
    /// BIONJ\* (Gascuel 1997): equal weights, and the one λ in 0..=1 that minimises the new
    /// variances, which start proportional to the distances. `bionjs` in ape.
    #[default]
    Bionj,
    /// MVR\* (Gascuel 2000): `wᵢ ∝ 1/(v[x,i] + v[y,i])` and `λᵢ = v[y,i]/(v[x,i] + v[y,i])`.
    /// The most accurate when variances are known; otherwise they are `d²`. `mvrs` in ape.
    Mvr,
    /// UNJ\* (Gascuel 1997): `w` and λ are proportional to the subtrees' numbers of taxa.
    Unj,
    /// [`Weighbor`](crate::Weighbor), which also selects its own pairs. It needs a matrix without
    /// holes, and [the number of sites](crate::Agglomerator::sites), so this value is no
    /// [`Strategy`] by itself.
    Weighbor,
}

/// As in the papers: `BIONJ*`, `Weighbor`.
impl std::fmt::Display for Method {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Nj => "NJ*",
            Self::Bionj => "BIONJ*",
            Self::Mvr => "MVR*",
            Self::Unj => "UNJ*",
            Self::Weighbor => "Weighbor",
        })
    }
}

/// In any case, with or without the star.
impl std::str::FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        match name.trim().trim_end_matches('*').to_ascii_lowercase().as_str() {
            "nj" => Ok(Self::Nj),
            "bionj" => Ok(Self::Bionj),
            "mvr" => Ok(Self::Mvr),
            "unj" => Ok(Self::Unj),
            "weighbor" => Ok(Self::Weighbor),
            _ => Err(Error::UnknownMethod(name.into())),
        }
    }
}

impl Strategy for Method {
    fn select(&mut self, _: &Subtrees<'_>) -> Result<Option<[usize; 2]>, Error> {
        if *self == Self::Weighbor { Err(Error::NoSites) } else { Ok(None) }
    }

    fn variance_model(&self) -> VarianceModel {
        match self {
            Self::Nj | Self::Unj | Self::Weighbor => VarianceModel::Unused,
            Self::Bionj => VarianceModel::Distance,
            Self::Mvr => VarianceModel::SquaredDistance,
        }
    }

    fn lengths(&mut self, pair: &Pair<'_>) -> Result<[f64; 2], Error> {
        let [vx, vy] = pair.variances;
        Ok(match self {
            Self::Nj | Self::Bionj | Self::Weighbor => pair.weighted_lengths(|_| 1.0),
            Self::Mvr => pair.weighted_lengths(|i| 1.0 / (vx[i] + vy[i])),
            Self::Unj => pair.weighted_lengths(|i| pair.sizes[i] as f64),
        })
    }

    fn reduce(
        &mut self,
        pair: &Pair<'_>,
        lengths: [f64; 2],
        distances: &mut [f64],
        variances: &mut [f64],
    ) {
        let [vx, vy] = pair.variances;
        let sides = vx.iter().zip(vy);
        match self {
            Self::Nj | Self::Weighbor => blend(pair, lengths, distances, std::iter::repeat(0.5)),
            Self::Unj => {
                let [x, y] = pair.positions.map(|at| pair.sizes[at] as f64);
                blend(pair, lengths, distances, std::iter::repeat(x / (x + y)));
            }
            Self::Bionj => {
                let gap = mean_difference(vy, vx, |_| 1.0);
                let lambda = if pair.variance > 0.0 {
                    (0.5 + gap / (2.0 * pair.variance)).clamp(0.0, 1.0)
                } else {
                    0.5
                };
                blend(pair, lengths, distances, std::iter::repeat(lambda));
                for (variance, (x, y)) in variances.iter_mut().zip(sides) {
                    *variance =
                        lambda * x + (1.0 - lambda) * y - lambda * (1.0 - lambda) * pair.variance;
                }
            }
            Self::Mvr => {
                for (lambda, (x, y)) in variances.iter_mut().zip(sides) {
                    *lambda = y / (x + y);
                }
                blend(pair, lengths, distances, variances.iter().copied());
                for (lambda, x) in variances.iter_mut().zip(vx) {
                    *lambda *= x;
                }
            }
        }
    }
}

fn blend(
    pair: &Pair<'_>,
    [to_x, to_y]: [f64; 2],
    distances: &mut [f64],
    lambdas: impl Iterator<Item = f64>,
) {
    let sides = pair.distances[0].iter().zip(pair.distances[1]);
    for ((distance, (x, y)), lambda) in distances.iter_mut().zip(sides).zip(lambdas) {
        *distance = lambda * (x - to_x) + (1.0 - lambda) * (y - to_y);
    }
}
