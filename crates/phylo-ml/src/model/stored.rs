//! A model through serde: what its constructors take, so that no impossible one can come in.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error as _};

use super::{Model, ModelName};
use crate::Error;

#[derive(Serialize, Deserialize)]
struct Stored {
    name: String,
    parameters: Vec<f64>,
    frequencies: Vec<f64>,
    /// The shape, and the number of categories.
    gamma: Option<(f64, usize)>,
    #[serde(default)]
    invariant: f64,
}

impl Stored {
    fn load(self) -> Result<Model, Error> {
        let name = self.name.parse::<ModelName>()?;
        let mut model = Model::restored(name, &self.parameters, &self.frequencies)?;
        if let Some((shape, categories)) = self.gamma {
            model = model.with_gamma(shape, categories)?;
        }
        model.with_invariant(self.invariant)
    }
}

impl Serialize for Model {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let stored = Stored {
            name: self.name.to_string(),
            parameters: self.parameters.clone(),
            frequencies: self.frequencies.clone(),
            gamma: self.shape.map(|shape| (shape, self.rates.len())),
            invariant: self.invariant,
        };
        stored.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Model {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Stored::deserialize(deserializer)?.load().map_err(D::Error::custom)
    }
}
