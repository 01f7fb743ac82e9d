use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use crate::human;
use crate::output::changes;
use crate::selection::excerpt::Excerpt;
use crate::selection::select_args::SelectArgs;
use crate::sources::follower::Follower;
use crate::sources::read_args::ReadArgs;
use crate::sources::reading::Reading;
use crate::terminal::console::{Console, Status};
use crate::terminal::escape::safe;
use crate::terminal::signals;

/// Print changes as they happen, a line each, starting with the present values
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  inspect watch myapp -s root/server:phase -n 100ms | grep -m1 Draining"
)]
pub struct Args {
    /// Programs, pids or files; all programs if none.
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    /// The time between reads.
    #[arg(short = 'n', long, default_value = "1s", value_name = "TIME", value_parser = human::parse_interval)]
    interval: Duration,
    /// Stop after this many reads.
    #[arg(short, long, value_name = "N")]
    count: Option<u64>,
    #[command(flatten)]
    select: SelectArgs,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: Args, console: &mut Console) -> anyhow::Result<()> {
    signals::obey_as_first_process()?;
    let selection = args.select.load()?;
    let mut follower = Follower::new(args.sources, args.read)?;
    let (mut before, mut known_faults): (Vec<Reading>, Vec<String>) = Default::default();
    let mut is_any_read = false;
    for round in 0..args.count.unwrap_or(u64::MAX) {
        if round > 0 {
            std::thread::sleep(args.interval);
        }
        if console.is_closed() {
            return Ok(());
        }
        let (readings, faults) = follower.sample();
        faults
            .iter()
            .filter(|fault| !known_faults.contains(fault))
            .for_each(|fault| console.report(Status::Success, fault));
        let time = format!("{:.3}", jiff::Timestamp::now());
        for reading in &readings {
            let old = before.iter().find(|old| old.is_same_writer(reading));
            if old.is_none_or(|old| old.snapshot.warnings() != reading.snapshot.warnings()) {
                reading.report(console);
            }
            let prefix = format!(
                "{time} {}{} ",
                safe(reading.name()),
                reading.pid().map(|pid| format!("[{pid}]")).unwrap_or_default()
            );
            let has_new_state = old.is_none_or(|old| old.state() != reading.state());
            changes::write(
                console,
                &prefix,
                old.and_then(|old| selection.apply(old)).as_ref(),
                selection.apply(reading).as_ref(),
            )?;
            if let Some(excerpt) = selection.apply(reading)
                && old
                    .and_then(|old| selection.apply(old))
                    .is_none_or(|old| troubles(&old) != troubles(&excerpt))
            {
                excerpt.report_caveats(console);
            }
            if has_new_state {
                writeln!(console, "{prefix}! {}", reading.state().name())?;
            }
        }
        // A quick restart can replace a program before any read finds it dead.
        for old in before.iter().filter(|old| {
            old.snapshot.is_live() && !readings.iter().any(|reading| old.is_same_writer(reading))
        }) {
            writeln!(
                console,
                "{time} {}[{}] ! exited",
                safe(old.name()),
                old.pid().unwrap_or_default()
            )?;
        }
        console.flush()?;
        is_any_read |= !readings.is_empty();
        (before, known_faults) = (readings, faults);
    }
    if !is_any_read {
        console.note(Status::NoMatch);
    }
    Ok(())
}

/// The places that are stale or cut short, which are noted whenever they are others than before.
fn troubles(excerpt: &Excerpt<'_>) -> Vec<String> {
    let caveats = excerpt.caveats().into_iter();
    caveats
        .filter(|it| it.omitted > 0 || it.age.is_some_and(|age| age.is_stale()))
        .map(|it| it.path)
        .collect()
}
