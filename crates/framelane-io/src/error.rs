use std::path::{Path, PathBuf};
use std::{fmt, io};

use framelane::{BuildError, Printable};

/// Why a capture could not be loaded or saved. It displays as one line that names the file and the
/// cause.
#[derive(Debug)]
pub struct Error {
    path: Option<PathBuf>,
    kind: ErrorKind,
    /// Names that the user may have meant.
    suggestions: Vec<String>,
}

impl Error {
    /// The cause.
    pub fn kind(&self) -> &ErrorKind {
        &self.kind
    }

    /// The file, if there was one.
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    pub(crate) fn at(path: &Path, kind: impl Into<ErrorKind>) -> Self {
        Self::from(kind.into()).in_file(path)
    }

    pub(crate) fn in_file(self, path: &Path) -> Self {
        Self {
            path: Some(path.to_owned()),
            ..self
        }
    }

    pub(crate) fn suggesting(self, suggestions: Vec<String>) -> Self {
        Self {
            suggestions,
            ..self
        }
    }
}

impl From<ErrorKind> for Error {
    fn from(kind: ErrorKind) -> Self {
        Self {
            path: None,
            kind,
            suggestions: Vec::new(),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(path) = &self.path {
            write!(f, "{}: ", Printable(&path.to_string_lossy()))?;
        }
        self.kind.fmt(f)?;
        for (index, name) in self.suggestions.iter().enumerate() {
            let lead = if index == 0 { "; try" } else { "," };
            write!(
                f,
                "{lead} `{}`",
                Printable(&name[..name.floor_char_boundary(200)])
            )?;
        }
        Ok(())
    }
}

impl std::error::Error for Error {}

/// The cause of an [`Error`].
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The system could not read the file.
    #[error("cannot read: {0}")]
    Read(io::Error),
    /// The system could not write the file. One that was there before is unchanged.
    #[error("cannot save: {0}")]
    Write(io::Error),
    /// The name to save under does not say which format to write.
    #[error("the name must end in .flane, .json or .json.gz (or in .folded, for a flame graph)")]
    UnknownExtension,
    /// There was no history to save.
    #[error("cannot save: the profiler is gone, or is stuck in end_frame")]
    NoProfiler,
    /// The file is something else.
    #[error("not a Framelane capture, Chrome trace or frame log: {0}")]
    NotACapture(String),
    /// The file is of a later format version than this library reads.
    #[error(
        "a newer Framelane wrote this capture, in format version {0}; this one reads up to version {max}",
        max = crate::FLANE_VERSION
    )]
    NewerVersion(u32),
    /// Nothing in the file can be trusted.
    #[error("the file is damaged: {0}")]
    Damaged(String),
    /// A Chrome trace is not valid JSON.
    #[error("broken JSON at line {line}, column {column}: {problem}")]
    #[non_exhaustive]
    Json {
        /// The line, from 1.
        line: u64,
        /// The byte within the line, from 1.
        column: u64,
        /// What was expected there.
        problem: String,
    },
    /// Nothing in the file has the name that frames were to be made from.
    #[error("cannot make frames: no range on a thread, and no two marks, are called `{}`", Printable(.0))]
    NoFrames(String),
    /// A frame log or another table has the right header, but its rows cannot be read.
    #[error("cannot read the table: {0}")]
    Table(String),
    /// A frame log has no frames of the [process](crate::Loader::process) that was asked for.
    #[error("the log has no frames of `{}`; it has {present}", Printable(.wanted))]
    #[non_exhaustive]
    NoProcess {
        /// What was asked for.
        wanted: String,
        /// The processes that it has, as text for the user.
        present: String,
    },
    /// The file passes one of the limits on size, nesting and names.
    #[error("over a limit: {0}")]
    Limit(String),
}

impl From<BuildError> for ErrorKind {
    fn from(error: BuildError) -> Self {
        match error {
            BuildError::TooDeep | BuildError::TooMany => Self::Limit(error.to_string()),
            _ => Self::Damaged(error.to_string()),
        }
    }
}

impl ErrorKind {
    /// A reader that refuses its input passes the cause up inside an `io::Error`.
    pub(crate) fn reading(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(Self::Read)
    }
}

/// Something in a file that was left out or mended. It displays as one line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning(pub(crate) String);

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
