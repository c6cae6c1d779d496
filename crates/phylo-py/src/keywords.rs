//! A call's keyword arguments. Each is taken once, and any left over is an error.

use pyo3::{
    conversion::FromPyObjectOwned,
    exceptions::{PyTypeError, PyValueError},
    prelude::*,
    types::PyDict,
};

pub(crate) struct Keywords<'py>(Bound<'py, PyDict>);

impl<'py> Keywords<'py> {
    pub(crate) fn new(given: Bound<'py, PyDict>) -> Self {
        Self(given)
    }

    /// `None` if it was left out, or is Python's `None`.
    pub(crate) fn take<T: FromPyObjectOwned<'py>>(&self, key: &str) -> PyResult<Option<T>> {
        let Some(value) = self.0.get_item(key)? else { return Ok(None) };
        self.0.del_item(key)?;
        if value.is_none() {
            return Ok(None);
        }
        value.extract().map(Some).map_err(|error: T::Error| {
            let (error, py): (PyErr, _) = (error.into(), self.0.py());
            let message = format!("{key}: {}", error.value(py));
            if error.is_instance_of::<PyTypeError>(py) {
                PyTypeError::new_err(message)
            } else {
                PyValueError::new_err(message)
            }
        })
    }

    /// Its value, if it is valid. It is left to be taken, and judged.
    pub(crate) fn peek<T: FromPyObjectOwned<'py>>(&self, key: &str) -> Option<T> {
        self.0.get_item(key).ok()??.extract().ok()
    }

    pub(crate) fn flag(&self, key: &str) -> PyResult<bool> {
        Ok(self.take(key)?.unwrap_or(false))
    }

    /// The value that goes with the word given.
    pub(crate) fn choice<T: Copy>(&self, key: &str, choices: &[(&str, T)]) -> PyResult<Option<T>> {
        let Some(given) = self.take::<String>(key)? else { return Ok(None) };
        let found = choices.iter().find(|(word, _)| *word == given).map(|&(_, value)| Some(value));
        found.ok_or_else(|| {
            let words: Vec<&str> = choices.iter().map(|&(word, _)| word).collect();
            PyValueError::new_err(format!(
                "{key} is '{given}', and must be one of {}",
                words.join(", ")
            ))
        })
    }

    /// A value that the libraries parse from text.
    pub(crate) fn parsed<T, E: std::fmt::Display>(
        &self,
        key: &str,
        parse: fn(&str) -> Result<T, E>,
    ) -> PyResult<Option<T>> {
        let parsed = self.take::<String>(key)?.map(|text| parse(&text)).transpose();
        parsed.map_err(|problem| PyValueError::new_err(format!("{key}: {problem}")))
    }

    /// Fails if one of `keys` was given.
    pub(crate) fn refuse(&self, keys: &[&str], why: &str) -> PyResult<()> {
        for key in keys {
            if self.0.get_item(key)?.is_some_and(|value| !value.is_none()) {
                return Err(PyValueError::new_err(format!("{key} {why}")));
            }
        }
        Ok(())
    }

    pub(crate) fn finish(self) -> PyResult<()> {
        match self.0.keys().iter().next() {
            Some(key) => Err(PyTypeError::new_err(format!("unexpected keyword argument '{key}'"))),
            None => Ok(()),
        }
    }
}

/// Calls a builder's method only if there is a value for it.
pub(crate) trait Given: Sized {
    fn given<T>(self, value: Option<T>, set: impl FnOnce(Self, T) -> Self) -> Self {
        match value {
            Some(value) => set(self, value),
            None => self,
        }
    }
}

impl<Builder> Given for Builder {}
