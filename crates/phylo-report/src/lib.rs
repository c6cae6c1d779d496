#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]

#[cfg(feature = "hints")]
pub mod hints;
mod methods;
mod page;
mod papers;
mod picture;
mod record;
mod summary;
pub mod words;

pub use methods::Methods;
pub use page::Page;
pub use phylo_lasso;
pub use phylo_supertree;
pub use picture::{Drawing, Shape, picture_of_suspects};
pub use record::{Record, StoredError, StoredRun};
pub use serde_json;
pub use summary::Summary;
