//! `inspect top`, the full-screen view: an event loop that receives messages over one channel.
//!
//! Samples, keys and signals each come from their own thread. Keys are therefore handled at once
//! however large the tree is, and a read from a vanished terminal, which never returns, blocks
//! nothing else. [`feed`] produces samples, [`state`] applies messages, and [`screen`] draws.

mod cursor;
mod feed;
mod panel;
mod screen;
mod state;
mod table;
mod tree;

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
use crate::selection::select_args::{MissingProgram, SelectArgs};
use crate::sources::follower::Follower;
use crate::sources::read_args::ReadArgs;
use crate::sources::recorded::Replay;
use crate::terminal::allocator;
use feed::{Player, Update};
use state::State;

enum Message {
    Sample(Update),
    Input(Event),
    Stop,
}

/// Browse programs or replay a recording in a full-screen view
#[derive(clap::Args)]
#[command(
    after_help = "The view has a folding tree with rates, recent percentiles and sortable tables.\n\nExample:\n  inspect top myapp -n 250ms"
)]
pub struct Args {
    /// Give programs, pids, files or one recording, and then any selectors. The default is all
    /// programs.
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    /// Wait this long between reads, or between the samples of a replay.
    #[arg(short = 'n', long, default_value = "1s", value_name = "TIME", value_parser = human::parse_interval)]
    interval: Duration,
    #[command(flatten)]
    select: SelectArgs,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    ensure!(
        io::stdout().is_terminal(),
        "top needs a terminal, but its output is redirected; use `inspect watch` for a pipe or a file"
    );
    allocator::return_large_blocks_to_os();
    let (sources, selection) =
        args.select.split_sources(&args.sources, &args.read, MissingProgram::Wait)?;
    let mut state = State::default();
    let mut next: Box<dyn FnMut() -> Update + Send> = match &sources[..] {
        [only] if let Some(replay) = Replay::open(only) => {
            let mut player = Player::new(replay?, selection, args.read.single_at()?)?;
            let (sender, commands) = mpsc::channel();
            state.commands = Some(sender);
            Box::new(move || player.next(&commands, args.interval))
        }
        _ => Box::new(feed::from_programs(
            Follower::new(sources, args.read)?,
            selection,
            args.interval,
        )),
    };
    let mut signals = Signals::new([SIGHUP, SIGINT, SIGQUIT, SIGTERM])?;
    // This also installs a panic hook that restores the terminal.
    let outcome = ratatui::try_init().and_then(|terminal| {
        let (sender, messages) = mpsc::sync_channel(1);
        forward(&sender, move || {
            signals.forever().next();
            Message::Stop
        });
        forward(&sender, || event::read().map_or(Message::Stop, Message::Input));
        forward(&sender, move || Message::Sample(next()));
        // The terminal's destructor panics if the terminal has gone.
        let mut terminal = ManuallyDrop::new(terminal);
        interact(&mut terminal, &messages, state).and(terminal.show_cursor())
    });
    let is_terminal_gone = ratatui::try_restore().is_err();
    if is_terminal_gone {
        return Ok(());
    }
    Ok(outcome?)
}

/// Starts a thread that sends each result of `next` until the receiver is dropped.
fn forward(sender: &SyncSender<Message>, mut next: impl FnMut() -> Message + Send + 'static) {
    let sender = sender.clone();
    thread::spawn(move || while sender.send(next()).is_ok() {});
}

fn interact(
    terminal: &mut DefaultTerminal,
    messages: &Receiver<Message>,
    mut state: State,
) -> io::Result<()> {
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
