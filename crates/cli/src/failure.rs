//! How a command ends: its exit status, and the message when it cannot go on.

use std::fmt::Display;
use std::io;
use std::process::ExitCode;

/// An exit status. The later is the graver.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Done = 0,
    /// The input is at fault.
    Fault = 1,
    /// Wrong usage, or a file that cannot be read or written.
    Trouble = 2,
}

impl Status {
    pub fn fault_if(faulty: bool) -> Status {
        if faulty { Status::Fault } else { Status::Done }
    }
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> ExitCode {
        ExitCode::from(status as u8)
    }
}

/// Why a command stops.
#[derive(Debug)]
pub struct Failure {
    pub status: Status,
    pub message: String,
    pub help: Option<String>,
}

pub type Result<T> = std::result::Result<T, Failure>;

impl Failure {
    pub fn fault(message: impl Display) -> Failure {
        Failure { status: Status::Fault, message: message.to_string(), help: None }
    }

    pub fn usage(message: impl Display) -> Failure {
        Failure { status: Status::Trouble, message: message.to_string(), help: None }
    }

    /// `attempt` completes "cannot ...".
    pub fn io(attempt: impl Display, error: &io::Error) -> Failure {
        let cause = error.to_string();
        let cause = cause.split(" (os error").next().unwrap_or_default();
        Failure::usage(format!("cannot {attempt}: {}", cause.to_lowercase()))
    }

    pub fn help(self, help: impl Display) -> Failure {
        Failure { help: Some(help.to_string()), ..self }
    }

    /// Says which file the failure is in.
    pub fn at(self, place: impl Display) -> Failure {
        Failure { message: format!("{place}: {}", self.message), ..self }
    }
}

impl From<policy_runtime::Error> for Failure {
    fn from(error: policy_runtime::Error) -> Failure {
        Failure::fault(error)
    }
}
