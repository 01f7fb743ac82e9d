//! Samples, keys and signals each come from a thread of their own. So keys are answered at once
//! however large the tree, and a terminal that has gone, whose reads never return, hangs nothing.

mod sample;
mod screen;
mod state;

use std::io::{self, IsTerminal};
use std::mem::ManuallyDrop;
use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;
use std::time::Duration;

use anyhow::ensure;
use ratatui::DefaultTerminal;
use ratatui::crossterm::event::{self, Event};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::human;
use crate::selection::select_args::SelectArgs;
use crate::sources::follower::Follower;
use crate::sources::read_args::ReadArgs;
use sample::{Sample, Sampler};
use state::State;

enum Message {
    Sample(Sample),
    Input(Event),
    Stop,
}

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
    let mut signals = Signals::new([SIGHUP, SIGINT, SIGQUIT, SIGTERM])?;
    // This also installs a panic hook that restores the terminal.
    let outcome = ratatui::try_init().and_then(|terminal| {
        let (sender, messages) = mpsc::sync_channel(1);
        forward(&sender, Duration::ZERO, move || {
            signals.forever().next();
            Message::Stop
        });
        forward(&sender, Duration::ZERO, || event::read().map_or(Message::Stop, Message::Input));
        forward(&sender, args.interval, move || Message::Sample(sampler.sample()));
        // Its destructor panics if the terminal is gone.
        let mut terminal = ManuallyDrop::new(terminal);
        interact(&mut terminal, &messages).and(terminal.show_cursor())
    });
    let is_terminal_gone = ratatui::try_restore().is_err();
    Ok(if is_terminal_gone { Ok(()) } else { outcome }?)
}

fn forward(
    sender: &SyncSender<Message>,
    pause: Duration,
    mut next: impl FnMut() -> Message + Send + 'static,
) {
    let sender = sender.clone();
    thread::spawn(move || {
        while sender.send(next()).is_ok() {
            thread::sleep(pause);
        }
    });
}

fn interact(terminal: &mut DefaultTerminal, messages: &Receiver<Message>) -> io::Result<()> {
    let mut state = State::default();
    loop {
        terminal.draw(|frame| screen::draw(frame, &mut state))?;
        match messages.recv().unwrap_or(Message::Stop) {
            Message::Sample(sample) => state.accept(sample),
            Message::Input(Event::Key(key)) if key.is_press() && state.press(key).is_break() => {
                return Ok(());
            }
            Message::Input(_) => {}
            Message::Stop => return Ok(()),
        }
    }
}
