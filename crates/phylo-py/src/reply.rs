//! What a job hands back to Python.

use numpy::{IntoPyArray, ndarray::Array2};
use phylo_core::DistanceMatrix;
use phylo_io::Note;
use phylo_report::{Record, Summary, hints};
use phylo_supertree::{Options, Plan, Supertree};
use pyo3::{prelude::*, types::PyDict};

/// One result: its diagnostics, its sentences, and its square arrays with the names of their rows.
#[derive(Default)]
pub(crate) struct Part {
    pub(crate) record: serde_json::Value,
    pub(crate) summary: Summary,
    pub(crate) page: Option<String>,
    names: Vec<String>,
    arrays: Vec<(&'static str, Array2<f64>)>,
}

impl Part {
    pub(crate) fn new(record: Record, summary: Summary) -> Self {
        Self { record: record.into_value(), summary, ..Self::default() }
    }

    /// With the matrices that the run made.
    pub(crate) fn of_tree(record: Record, tree: &Supertree, options: &Options) -> Self {
        let mut part = Self::new(record, Summary::of_tree(tree, options));
        part.summary.warnings.extend(tree.failure.clone());
        part.names = tree.tree.taxa().iter().map(Into::into).collect();
        part.names.sort();
        if let Some(merged) = &tree.findings.supermatrix {
            part =
                part.matrix("distances", &merged.distances).matrix("variances", &merged.variances);
        }
        match &tree.findings.filled {
            Some(filled) => part.matrix("filled", &filled.distances),
            None => part,
        }
    }

    /// All of a part's matrices must have the same rows.
    pub(crate) fn matrix(mut self, key: &'static str, matrix: &DistanceMatrix) -> Self {
        self.names = matrix.taxa().iter().map(Into::into).collect();
        self.arrays.push((key, matrix.to_array()));
        self
    }
}

#[derive(Default)]
pub(crate) struct Reply {
    /// What was said of the inputs.
    pub(crate) notes: Summary,
    /// What would link the genes' names, in case they turn out not to be linked.
    pub(crate) hint_for_names: Option<String>,
    /// One for each group of taxa.
    pub(crate) parts: Vec<Part>,
}

impl Reply {
    /// Passes on what the plan warns of, and says whether to run it. A dry run gets it as its reply.
    pub(crate) fn plan(&mut self, plan: &Plan, is_dry: bool) -> bool {
        self.notes.append(Summary::of_plan(plan));
        if is_dry {
            self.parts.push(Part::new(
                Record::of_plan(plan).set("text", plan.to_string()),
                Summary::default(),
            ));
        }
        !is_dry
    }

    pub(crate) fn note(&mut self, file: Option<&str>, note: &Note) {
        let text = hints::describe(file, note);
        if note.is_warning() { &mut self.notes.warnings } else { &mut self.notes.facts }.push(text);
        if matches!(note, Note::TaggedNames { .. }) {
            self.hint_for_names = hints::for_note(note);
        }
    }
}

impl<'py> IntoPyObject<'py> for Reply {
    type Target = PyAny;
    type Output = Bound<'py, PyAny>;
    type Error = PyErr;

    fn into_pyobject(mut self, py: Python<'py>) -> PyResult<Self::Output> {
        let convert = |part: Part| {
            let (fields, mut summary) = (PyDict::new(py), std::mem::take(&mut self.notes));
            summary.append(part.summary);
            let arrays = PyDict::new(py);
            for (key, array) in part.arrays {
                arrays.set_item(key, array.into_pyarray(py))?;
            }
            fields.set_item("record", part.record.to_string())?;
            fields.set_item("summary", summary.facts)?;
            fields.set_item("warnings", summary.warnings)?;
            fields.set_item("names", part.names)?;
            fields.set_item("arrays", arrays)?;
            fields.set_item("page", part.page)?;
            Ok(fields)
        };
        self.parts.into_iter().map(convert).collect::<PyResult<Vec<_>>>()?.into_pyobject(py)
    }
}
