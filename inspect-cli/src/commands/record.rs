//! `inspect record`, which samples programs at an interval and appends them to a recording.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, ensure};
use signal_hook::consts::SIGXFSZ;

use crate::human;
use crate::recording::frame::Stamp;
use crate::recording::writer::{Caps, Writer};
use crate::sources::find::recording_of;
use crate::sources::follower::Follower;
use crate::sources::read_args::ReadArgs;
use crate::sources::sampler::{PendingSample, Sampler};
use crate::terminal::console::{Console, Status};
use crate::terminal::signals;

const AFTER_HELP: &str = "\
The other commands accept a recording as a source. RECORDING/NAME selects one program in it.

Examples:
  inspect record myapp -o history
  inspect show history --at=-2m
  inspect top history";

/// Record samples of programs, so that you can read their past state
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// Record these programs, pids, files or directories. The default is all programs.
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    /// Write the recording to this directory. An existing recording is continued.
    #[arg(short, long, value_name = "PATH")]
    output: PathBuf,
    /// Wait this long between samples.
    #[arg(short = 'n', long, default_value = "1s", value_name = "TIME", value_parser = human::parse_interval)]
    interval: Duration,
    /// Drop the oldest samples to stay within this size.
    #[arg(long, default_value = "256M", value_name = "SIZE", value_parser = human::parse_size)]
    max_size: u64,
    /// Drop samples that are older than this.
    #[arg(long, default_value = "7d", value_name = "TIME", value_parser = human::parse_duration)]
    max_age: Duration,
    /// Stop after this many samples. The default is to record until interrupted.
    #[arg(short, long, value_name = "N")]
    count: Option<u64>,
    /// Do not ask running programs to refresh their live values first.
    #[arg(long)]
    no_refresh: bool,
}

pub fn run(args: Args, console: &mut Console) -> anyhow::Result<()> {
    signals::exit_on_signal()?;
    // With SIGXFSZ handled, exceeding a file size limit is a write error, as a full disk is.
    signal_hook::flag::register(SIGXFSZ, Arc::new(AtomicBool::new(false)))?;
    ensure!(
        !args.sources.iter().any(|it| recording_of(it).is_some()),
        "a source is already a recording; to duplicate it, copy its directory"
    );
    let read = ReadArgs { no_refresh: args.no_refresh, ..ReadArgs::UNLINKED };
    let mut sampler = Sampler::new(Follower::new(args.sources, read.clone())?, read);
    let failure = || format!("cannot record to {}", args.output.display());
    let mut writer = Writer::open(&args.output, Caps { bytes: args.max_size, age: args.max_age })
        .with_context(failure)?;
    let mut known_faults = Vec::new();
    let mut due = Instant::now();
    let mut has_written = false;
    for _ in 0..args.count.unwrap_or(u64::MAX) {
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        due = (due + args.interval).max(Instant::now());
        let mut sample = sampler.sample();
        let mut faults = std::mem::take(&mut sample.faults);
        match write(&mut writer, &sample, args.interval).with_context(failure) {
            Ok(()) => {
                sampler.confirm(sample);
                has_written = true;
            }
            Err(error) if !has_written => return Err(error),
            Err(error) => {
                console.note(Status::Incomplete);
                faults.push(format!(
                    "warning: {error:#}; the recorder will try again with each sample"
                ));
            }
        }
        for fault in faults.iter().filter(|it| !known_faults.contains(*it)) {
            console.report(Status::Success, fault);
        }
        known_faults = faults;
    }
    Ok(())
}

/// Appends the extra sample for exits, if there is one, and then the regular sample unless it has
/// the same files.
fn write(writer: &mut Writer, sample: &PendingSample, interval: Duration) -> anyhow::Result<()> {
    let mut time = SystemTime::now();
    if let Some(files) = &sample.exits {
        writer.append(files, Stamp { time, interval, has_death: sample.has_death })?;
        if files.len() == sample.present.len()
            && sample.present.iter().all(|it| files.iter().any(|file| file.path == it.path))
        {
            return Ok(());
        }
        // Times are printed and typed in milliseconds, so `--at` needs this gap to tell the samples
        // apart.
        time += Duration::from_millis(2);
    }
    writer.append(&sample.present, Stamp { time, interval, has_death: false })
}
