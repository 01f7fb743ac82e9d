//! `inspect list`, which prints a [`Summary`] of each program's file.

use std::io::Write;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use inspect_core::format::{BlockType, Blocks, Header};
use inspect_core::reader::Program;
use serde::Serialize;

use crate::diagnosis::Diagnosis;
use crate::diagnosis::crashes::CrashHistory;
use crate::human;
use crate::output::json;
use crate::sources::find::nothing_published;
use crate::sources::halt::JsonHalt;
use crate::sources::read_args::ReadArgs;
use crate::sources::snapshot::{ProgramSnapshot, WriterState};
use crate::terminal::console::{Console, Status, Style};
use crate::terminal::escape::safe;

/// List programs, running or not, with their health, ages and file sizes
#[derive(clap::Args)]
#[command(
    visible_alias = "ls",
    after_help = "Example:\n  inspect list --json | jq -r '.[] | select(.state == \"exited\") | .path'"
)]
pub struct Args {
    /// List these programs, pids or files. The default is all programs.
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    /// Choose the output format.
    #[arg(short, long, value_enum, default_value = "text", ignore_case = true)]
    format: Format,
    /// Print JSON, as --format json does.
    #[arg(long, conflicts_with = "format")]
    json: bool,
    /// Also list the dead runs of a program that is given by name.
    #[arg(long)]
    dead: bool,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

/// One line of the table, or one object of the JSON output.
#[derive(Serialize)]
struct Summary {
    name: String,
    pid: Option<u32>,
    state: &'static str,
    age_seconds: Option<u64>,
    size_bytes: Option<u64>,
    used_bytes: Option<u64>,
    max_bytes: Option<u64>,
    path: String,
    #[serde(flatten)]
    json_halt: JsonHalt,
    /// Whether `inspect why` would exit with 0, or `None` if the file is unreadable.
    is_well: Option<bool>,
    /// The kinds of that command's findings.
    findings: Vec<&'static str>,
    #[serde(skip)]
    verdict: Option<String>,
}

impl Summary {
    fn new(program: &Program, snapshot: Option<&ProgramSnapshot>, history: &CrashHistory) -> Self {
        let started = snapshot
            .map_or(program, |it| &it.program)
            .published()
            .or_else(|| Some(snapshot?.contents.process()?.started));
        let stats = snapshot.and_then(|snapshot| snapshot.contents.stats());
        let halt = snapshot.and_then(ProgramSnapshot::halt);
        let diagnosis = snapshot.map(|snapshot| Diagnosis::brief(snapshot, history));
        Self {
            json_halt: halt.into(),
            is_well: diagnosis.as_ref().map(|it| it.is_well),
            findings: diagnosis
                .iter()
                .flat_map(|it| &it.findings)
                .map(|it| it.kind.name())
                .collect(),
            verdict: diagnosis
                .as_ref()
                .and_then(Diagnosis::notable_summary)
                .map(|it| it.trim_start_matches("running; ").to_owned()),
            name: snapshot.map_or(program.name(), ProgramSnapshot::name).to_owned(),
            pid: snapshot.map_or(program.pid(), ProgramSnapshot::pid),
            state: snapshot.map_or(WriterState::Unreadable, ProgramSnapshot::state).name(),
            age_seconds: started.map(|time| {
                snapshot
                    .map_or_else(SystemTime::now, ProgramSnapshot::now)
                    .duration_since(time)
                    .unwrap_or_default()
                    .as_secs()
            }),
            size_bytes: snapshot.map(|snapshot| snapshot.contents.bytes().len() as u64),
            used_bytes: stats
                .map(|stats| stats.used_bytes)
                .or_else(|| used_bytes(snapshot?.contents.bytes())),
            max_bytes: stats.map(|stats| stats.max_bytes),
            path: program.path().display().to_string(),
        }
    }

    fn cells(&self) -> [String; 9] {
        let or_dash = |cell: Option<String>| cell.unwrap_or_else(|| "-".to_owned());
        let [size, used, limit] = [self.size_bytes, self.used_bytes, self.max_bytes]
            .map(|bytes| or_dash(bytes.map(human::size)));
        let pid = self.pid.map(|pid| pid.to_string());
        let age = self.age_seconds.map(Duration::from_secs).map(human::age);
        [
            safe(&self.name).into(),
            or_dash(pid),
            self.state.into(),
            or_dash(age),
            size,
            used,
            limit,
            or_dash(self.verdict.clone()),
            safe(&self.path).into(),
        ]
    }
}

/// Adds up the blocks in use, for a file that has no statistics of its own.
fn used_bytes(file: &[u8]) -> Option<u64> {
    let used = Blocks::new(file, Header::parse(file).ok()?.layout)
        .filter(|block| block.block_type() != Some(BlockType::Free));
    Some(used.map(|block| block.bytes().len() as u64).sum())
}

pub fn run(args: &Args, console: &mut Console) -> anyhow::Result<()> {
    let mut summaries = Vec::new();
    let history = CrashHistory::default();
    ReadArgs { dead: args.dead, no_refresh: false, ..ReadArgs::UNLINKED }.for_each(
        &args.sources,
        console,
        |_, program, snapshot| {
            summaries.push(Summary::new(program, snapshot.ok(), &history));
            Ok(())
        },
    )?;
    if args.json || args.format == Format::Json {
        return Ok(json::write(console, &summaries)?);
    } else if summaries.is_empty() {
        if args.sources.is_empty() {
            console.report(Status::Success, nothing_published());
        }
        return Ok(());
    }
    let heading = ["NAME", "PID", "STATE", "AGE", "SIZE", "USED", "LIMIT", "VERDICT", "FILE"]
        .map(str::to_owned);
    let table: Vec<_> = [heading].into_iter().chain(summaries.iter().map(Summary::cells)).collect();
    let widths: [usize; 9] = std::array::from_fn(|column| {
        table.iter().map(|row| row[column].chars().count()).max().unwrap_or(0)
    });
    let line = |row: &[String; 9]| {
        row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect::<String>()
    };
    console.paint(Style::Heading, line(&table[0]).trim_end())?;
    for row in &table[1..] {
        write!(console, "\n{}", line(row).trim_end())?;
    }
    Ok(writeln!(console)?)
}
