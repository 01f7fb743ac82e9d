//! [`ExportArgs`], the options of the Prometheus output, and the functions that feed its encoder.

use inspect_core::prometheus::{self, Encoder};

use crate::diagnosis::Diagnosis;
use crate::diagnosis::crashes::CrashHistory;
use crate::selection::Selection;
use crate::sources::find::{Reason, SourceError};
use crate::sources::snapshot::{ProgramSnapshot, WriterState};

/// The options of the Prometheus output, which `show` and `serve` share.
#[derive(Clone, Copy, Default, PartialEq, clap::Args)]
#[command(next_help_heading = "Prometheus")]
pub struct ExportArgs {
    /// Also export strings that are not enum variants.
    #[arg(long)]
    pub strings: bool,
    /// Estimate the sum from the buckets for each histogram that keeps no sum.
    #[arg(long)]
    pub estimate_sums: bool,
    /// Choose how the processes of one program are told apart. The default is pid.
    #[arg(long, value_enum, value_name = "HOW", ignore_case = true)]
    pub workers: Option<Workers>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Workers {
    /// Label each process with its pid.
    Pid,
    /// Label each process with a small number that survives a restart.
    Number,
    /// Add up the values of all processes.
    Sum,
}

impl ExportArgs {
    pub fn encoder(self) -> Encoder {
        Encoder::new().strings(self.strings).estimate_sums(self.estimate_sums).workers(
            match self.workers {
                None | Some(Workers::Pid) => prometheus::Workers::Pid,
                Some(Workers::Number) => prometheus::Workers::Numbered,
                Some(Workers::Sum) => prometheus::Workers::Summed,
            },
        )
    }

    /// Returns the name of the first of these options that was given.
    pub fn any_given(self) -> Option<&'static str> {
        let flags = [
            (self.strings, "--strings"),
            (self.estimate_sums, "--estimate-sums"),
            (self.workers.is_some(), "--workers"),
        ];
        flags.into_iter().find_map(|(is_given, flag)| is_given.then_some(flag))
    }
}

/// Adds a snapshot's selected values and its verdict to `encoder`. It skips panic snapshots, whose processes have
/// files of their own, and recorded samples, whose values are not current.
pub fn add(
    encoder: &mut Encoder,
    snapshot: &ProgramSnapshot,
    selection: &Selection,
    history: &CrashHistory,
) {
    if snapshot.state() != WriterState::Panicked && snapshot.recorded.is_none() {
        encoder.add_if(&snapshot.contents, snapshot.name(), selection.filter(snapshot));
        let diagnosis = Diagnosis::brief(snapshot, history);
        let findings = diagnosis.findings.iter().map(|it| (it.kind.name(), it.kind.grade().name()));
        encoder.add_verdict(diagnosis.is_well, findings);
    }
}

pub fn add_source_error(encoder: &mut Encoder, error: &SourceError) {
    let reason = match error.reason {
        Reason::Missing => "missing",
        Reason::Unreadable => "unreadable",
    };
    encoder.add_unread(&error.source, reason);
}
