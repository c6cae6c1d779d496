//! The `phylo` command, run as a user would.

mod behavior;
mod dating;
mod defaults;
mod gene_trees;
mod holes;
mod names;
mod outside;
mod paper;
mod pipeline;
mod planning;
mod published;
mod released;
mod samples;
mod screening;
mod searches;
mod verdicts;
mod writing;

use std::{
    io::Write,
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use phylo_core::Tree;

const PHYLO: &str = env!("CARGO_BIN_EXE_phylo");

struct Run {
    status: Option<i32>,
    out: String,
    err: String,
}

impl Run {
    #[track_caller]
    fn ok(self) -> Self {
        assert_eq!(self.status, Some(0), "{}", self.err);
        self
    }

    #[track_caller]
    fn tree(&self) -> Tree {
        self.out.parse().unwrap_or_else(|error| panic!("{error}\n{}", self.err))
    }

    #[track_caller]
    fn says(self, words: &str) -> Self {
        assert!(self.err.contains(words), "'{words}' is not in: {}", self.err);
        self
    }

    #[track_caller]
    fn refused(self, words: &str) -> Self {
        assert_eq!((self.status, self.out.as_str()), (Some(1), ""), "{}", self.err);
        self.says(words)
    }
}

fn workspace(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

fn input(name: &str) -> Vec<u8> {
    std::fs::read(workspace("crates/phylo-io/tests/inputs").join(name)).unwrap()
}

/// Whether a branch sets apart the taxa in `names`, which are separated by commas.
fn has_clade(tree: &Tree, names: &str) -> bool {
    tree.intruders(names.split(',')).unwrap().is_empty()
}

/// A temporary folder to run in.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With six simulated genes in `genes`, and their tree in `truth.nwk`.
    fn with_genes() -> Self {
        let folder = Self::new();
        folder.phylo("simulate genes --taxa 16 --genes 6 -o genes --tree-out truth.nwk").ok();
        folder
    }

    /// With a copy of one folder of the small inputs.
    fn with_inputs(name: &str) -> Self {
        fn copy(from: &Path, to: &Path) {
            for entry in from.read_dir().unwrap().map(Result::unwrap) {
                let target = to.join(entry.file_name());
                if entry.path().is_dir() {
                    std::fs::create_dir(&target).unwrap();
                    copy(&entry.path(), &target);
                } else {
                    std::fs::copy(entry.path(), target).unwrap();
                }
            }
        }
        let folder = Self::new();
        copy(&workspace("crates/phylo-io/tests/inputs").join(name), folder.0.path());
        folder
    }

    fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    fn run(&self, program: &str, arguments: &[&str], input: &[u8]) -> Run {
        let mut command = Command::new(program);
        command
            .args(arguments)
            .current_dir(self.0.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let mut child =
            command.spawn().unwrap_or_else(|error| panic!("cannot run {program}: {error}"));
        // A program that refuses its input may stop reading it.
        let _ = child.stdin.take().unwrap().write_all(input);
        let output = child.wait_with_output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Run { status: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
    }

    /// The arguments are separated by spaces.
    fn phylo(&self, arguments: &str) -> Run {
        self.piped(arguments, b"")
    }

    fn piped(&self, arguments: &str, input: &[u8]) -> Run {
        self.run(PHYLO, &arguments.split(' ').collect::<Vec<_>>(), input)
    }
}
