//! A thread takes samples, so that keys are answered at once however large the tree.

mod sample;
mod screen;
mod state;

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use anyhow::{bail, ensure};
use ratatui::DefaultTerminal;
use ratatui::crossterm::event::{self, Event, KeyEventKind};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};

use crate::follower::Follower;
use crate::human;
use crate::selector::SelectArgs;
use crate::source::ReadArgs;
use sample::{Sample, Sampler};
use state::State;

/// How long a new sample or a signal may wait while no key is pressed.
const TICK: Duration = Duration::from_millis(25);

/// Watch live, full-screen: a folding tree with rates, a sparkline and histograms
#[derive(clap::Args)]
#[command(after_help = "Example:\n  inspect top myapp -n 250ms")]
pub struct Args {
    /// Programs, pids or files; all programs if none.
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    /// The time between reads.
    #[arg(short = 'n', long, default_value = "1s", value_name = "TIME", value_parser = human::parse_interval)]
    interval: Duration,
    #[command(flatten)]
    select: SelectArgs,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    ensure!(io::stdout().is_terminal(), "top needs a terminal; for a pipe, use `inspect watch`");
    let mut sampler = Sampler::new(Follower::new(args.sources, args.read)?, args.select.load()?);
    let is_told_to_stop = Arc::new(AtomicBool::new(false));
    for signal in [SIGHUP, SIGINT, SIGQUIT, SIGTERM] {
        signal_hook::flag::register(signal, Arc::clone(&is_told_to_stop))?;
    }
    let (sender, samples) = mpsc::sync_channel(1);
    std::thread::spawn(move || {
        while sender.send(sampler.sample()).is_ok() {
            std::thread::sleep(args.interval);
        }
    });
    // This also installs a panic hook that restores the terminal.
    let outcome = ratatui::try_init()
        .map_err(Into::into)
        .and_then(|terminal| interact(terminal, &samples, &is_told_to_stop));
    // It fails only if the terminal is gone.
    let _ = ratatui::try_restore();
    outcome
}

fn interact(
    mut terminal: DefaultTerminal,
    samples: &mpsc::Receiver<Sample>,
    is_told_to_stop: &AtomicBool,
) -> anyhow::Result<()> {
    let (mut state, mut is_stale) = (State::default(), true);
    while !is_told_to_stop.load(Ordering::Relaxed) {
        match samples.try_recv() {
            Ok(sample) => is_stale |= state.accept(sample),
            Err(mpsc::TryRecvError::Empty) => {}
            Err(mpsc::TryRecvError::Disconnected) => bail!("the thread that reads has stopped"),
        }
        if std::mem::take(&mut is_stale) {
            terminal.draw(|frame| screen::draw(frame, &mut state))?;
        }
        if event::poll(TICK)? {
            is_stale = true;
            if matches!(event::read()?, Event::Key(key) if key.kind == KeyEventKind::Press && state.press(key).is_break())
            {
                break;
            }
        }
    }
    Ok(())
}
