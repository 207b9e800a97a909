//! The one error type of the crate.

use std::path::{Path, PathBuf};

/// What can go wrong, sorted by who can mend it.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument, a setting or the content of a file is unusable. The message names the cause.
    #[error("{0}")]
    Input(String),
    /// A file or folder could not be read.
    #[error("{}: {source}", path.display())]
    #[non_exhaustive]
    File {
        /// The file or folder.
        path: PathBuf,
        /// What the operating system said.
        source: std::io::Error,
    },
    /// A file or folder could not be written.
    #[error("{} could not be written: {source}", path.display())]
    #[non_exhaustive]
    Write {
        /// The file or folder.
        path: PathBuf,
        /// What the operating system said.
        source: std::io::Error,
    },
    /// A command has written its results, and their status is *fail*.
    #[error("{0}")]
    Failed(String),
    /// The input was sound, but a solve failed or a result was not finite.
    #[error("{0}")]
    Computation(String),
    /// The program that runs glymph asked it to stop.
    #[error("the run was interrupted")]
    Interrupted,
}

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// Wraps an error of reading with the path that it concerns, for `map_err`.
    pub(crate) fn at(path: &Path) -> impl Fn(std::io::Error) -> Self + '_ {
        move |source| Self::File { path: path.to_owned(), source }
    }

    /// The same for an error of writing.
    pub(crate) fn writing(path: &Path) -> impl Fn(std::io::Error) -> Self + '_ {
        move |source| Self::Write { path: path.to_owned(), source }
    }

    /// Says which file or setting an input error concerns.
    pub(crate) fn about(self, subject: impl std::fmt::Display) -> Self {
        match self {
            Self::Input(message) => Self::Input(format!("{subject}: {message}")),
            other => other,
        }
    }
}

/// An [`Error::Input`] with a formatted message.
macro_rules! input_error {
    ($($message:tt)+) => { $crate::Error::Input(format!($($message)+)) };
}

/// Returns an [`Error::Input`] unless the condition holds. A comparison with NaN does not hold.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::input_error!($($message)+));
        }
    };
}

pub(crate) use {input_error, require};

/// Checks that the setting `name` is a finite number above zero.
pub(crate) fn require_positive(name: &str, value: f64) -> Result<()> {
    require!(value > 0.0 && value.is_finite(), "{name} must be a positive number, but is {value}");
    Ok(())
}
