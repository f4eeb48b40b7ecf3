//! Neo4j's status codes, by which a driver decides what to do after an error.

use gquery_primitives::{Error, Label};

/// The ways in which a statement can be wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mistake {
    /// Whatever is found before the statement runs.
    Syntax,
    Semantic,
    Type,
    Argument,
    Arithmetic,
    ParameterMissing,
    EntityNotFound,
    Constraint,
    ProcedureNotFound,
}

impl Mistake {
    #[cold]
    pub(crate) fn error(self, message: impl Into<String>) -> Error {
        Error::new(self.label(), message).with_code(self.code())
    }

    /// An error whose message starts with the place of byte `at` in `text`.
    #[cold]
    pub(crate) fn error_at(self, text: &str, at: usize, message: impl std::fmt::Display) -> Error {
        gquery_primitives::diagnostic::error_at(text.as_bytes(), at, self.label(), message)
            .with_code(self.code())
    }

    fn label(self) -> Label {
        match self {
            Self::Syntax => Label::Syntax,
            Self::Constraint => Label::Exists,
            _ => Label::Semantics,
        }
    }

    fn code(self) -> &'static str {
        match self {
            Self::Syntax => "Neo.ClientError.Statement.SyntaxError",
            Self::Semantic => "Neo.ClientError.Statement.SemanticError",
            Self::Type => "Neo.ClientError.Statement.TypeError",
            Self::Argument => "Neo.ClientError.Statement.ArgumentError",
            Self::Arithmetic => "Neo.ClientError.Statement.ArithmeticError",
            Self::ParameterMissing => "Neo.ClientError.Statement.ParameterMissing",
            Self::EntityNotFound => "Neo.ClientError.Statement.EntityNotFound",
            Self::Constraint => "Neo.ClientError.Schema.ConstraintValidationFailed",
            Self::ProcedureNotFound => "Neo.ClientError.Procedure.ProcedureNotFound",
        }
    }
}

/// The status code of `error`. Drivers retry a `TransientError`, and `NotALeader` on another server.
pub fn status_code(error: &Error) -> &'static str {
    error.code().unwrap_or(match error.label() {
        Label::Outdated => "Neo.TransientError.Transaction.Outdated",
        // Each of these says that nothing was written. An unknown outcome is `System`.
        Label::Again | Label::Shutdown | Label::Restore => {
            "Neo.TransientError.General.DatabaseUnavailable"
        }
        Label::ReadOnly | Label::Archive => "Neo.ClientError.General.ForbiddenOnReadOnlyDatabase",
        Label::Replica => "Neo.ClientError.Cluster.NotALeader",
        Label::Denied => "Neo.ClientError.Security.Forbidden",
        Label::Dateline => "Neo.ClientError.Transaction.InvalidBookmark",
        Label::Cost => "Neo.ClientError.Transaction.TransactionTimedOut",
        Label::TooBig => "Neo.ClientError.General.TransactionOutOfMemoryError",
        Label::Lexical | Label::Syntax => Mistake::Syntax.code(),
        Label::Exists => Mistake::Constraint.code(),
        Label::Poison => "Neo.DatabaseError.Statement.ExecutionFailed",
        Label::System => "Neo.DatabaseError.General.UnknownError",
        _ => "Neo.ClientError.Statement.SemanticError",
    })
}
