//! Starting the refresher, waking it, and what it does.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Weak};
use std::thread::{Builder, Thread};
use std::time::Duration;

use super::roster::{self, Refresh};
use super::schedule::Schedule;
use crate::concurrency::lock::Lock;
use crate::concurrency::{background, epoch};
use crate::format::metadata::Stat;
use crate::mirror::patience;
use crate::platform::clock::{self, Instant};
use crate::platform::{futex, hooks};
use crate::vmo::doorbell::end_of_next_round;
use crate::writer::locking::Writer;

const NAME: &str = "inspect-refresh";
/// A tree that has moved to a new file has a new bell, which is heard after this long at most.
const LONGEST_SLEEP: Duration = Duration::from_secs(1);
/// Roughly what it costs to go to sleep twice, and to wake up.
const WAKING: Duration = Duration::from_micros(30);
/// How long an answer waits for a `Publisher`'s loop to come round.
const PUBLISHER_PATIENCE: Duration = Duration::from_millis(100);
/// How long a snapshot of this process's own waits for its refresh.
const OWN_PATIENCE: Duration = Duration::from_secs(1);

/// The thread, and the epoch of the process that has it.
static THREAD: Lock<Option<(Thread, u32)>> = Lock::new(None);
static IS_ASKED: AtomicBool = AtomicBool::new(false);
/// Nanoseconds that other threads have spent on refreshes, and that are not paid for yet.
static COST_ELSEWHERE: AtomicU64 = AtomicU64::new(0);

fn running() -> Option<Thread> {
    THREAD.read().clone().filter(|&(_, epoch)| epoch == epoch::current()).map(|(thread, _)| thread)
}

/// Has a value refreshed from now on. Returns whether there is a thread to do that.
pub(crate) fn enrol(writer: &Arc<Writer>, value: Weak<dyn Refresh>) -> bool {
    let is_first = roster::add(writer, value);
    !is_first && running().is_some() || start()
}

/// Brings the thread back in the child of a fork, or where it could not be started.
pub(crate) fn revive() {
    if running().is_none() {
        start();
    }
}

/// Starts the thread if there is work and none yet, and has it look at the roster again.
fn start() -> bool {
    if running().is_none() && !roster::with_writers(|_| ()).is_empty() {
        // Threads that race here each start one, and all but one of those end at once.
        let spawned =
            hooks::with_signals_blocked(|| Builder::new().name(NAME.to_owned()).spawn(run));
        let Ok(new) = spawned.map(|handle| handle.thread().clone()) else {
            roster::with_writers(|writer| writer.doorbell.silence());
            return false;
        };
        let mut thread = THREAD.write();
        if thread.as_ref().is_none_or(|&(_, epoch)| epoch != epoch::current()) {
            *thread = Some((new.clone(), epoch::current()));
        }
        new.unpark();
    }
    wake()
}

fn wake() -> bool {
    let Some(thread) = running() else { return false };
    roster::with_writers(|writer| writer.doorbell.ring());
    thread.unpark();
    true
}

/// Asks for a round as a reader would, and waits for it. Where there is no thread, it does the round.
pub(crate) fn ask(writer: &Arc<Writer>) {
    if running().is_none() {
        return roster::values(writer).iter().for_each(|value| _ = refresh(writer, value));
    } else if !writer.doorbell.is_heard() || background::is_worker() {
        return;
    }
    let (rounds, started) = (writer.doorbell.rounds(), clock::instant());
    let wanted = end_of_next_round(rounds.load(SeqCst));
    IS_ASKED.store(true, SeqCst);
    wake();
    while let Some(left) = OWN_PATIENCE.checked_sub(clock::instant() - started) {
        let seen = rounds.load(Acquire);
        if seen >= wanted || !writer.doorbell.is_heard() {
            return;
        }
        futex::wait(&[(rounds, seen)], left.min(Duration::from_millis(10)));
    }
}

/// Counts a refresh that another thread has done against the refresher's share of a core.
pub(crate) fn charge(cost: Duration) {
    COST_ELSEWHERE.fetch_add(cost.as_nanos() as u64, Relaxed);
}

fn run() {
    let chosen = std::iter::repeat_with(std::thread::park).find_map(|()| running());
    if chosen.is_some_and(|chosen| chosen.id() != std::thread::current().id()) {
        return;
    }
    let mut schedule = Schedule::new(clock::instant());
    loop {
        let bells = roster::bells();
        if bells.is_empty() {
            std::thread::park();
            continue;
        }
        schedule.keep(bells.iter().map(|(writer, _)| Arc::as_ptr(writer).addr()), clock::instant());
        let due: Vec<_> = bells
            .iter()
            .enumerate()
            .map(|(at, it)| schedule.due(at, it.0.doorbell.period()))
            .collect();
        let is_asked = listen(&bells, due.iter().flatten().min().copied());

        let now = clock::instant();
        let is_due = |at: &usize| is_asked || due[*at].is_some_and(|due| due <= now);
        let chosen: Vec<_> = (0..bells.len()).filter(is_due).collect();
        chosen.iter().for_each(|&at| schedule.start_round(at, now));
        let writers: Vec<_> = chosen.iter().map(|&at| &bells[at].0).collect();
        let cost = clock::cost_of(|| round(&writers, is_asked))
            + WAKING
            + Duration::from_nanos(COST_ELSEWHERE.swap(0, Relaxed));
        drop(bells);
        // Away from the bells, so that ringing them costs this process nothing.
        clock::sleep(schedule.pay(cost, clock::instant()));
    }
}

/// Sleeps until `due` or until there is news. Returns whether a round has been asked for.
fn listen(bells: &[(Arc<Writer>, u64)], due: Option<Instant>) -> bool {
    if IS_ASKED.swap(false, SeqCst) {
        return true;
    }
    let mut words: Vec<_> =
        bells.iter().map(|(writer, seen)| (writer, (writer.doorbell.bell(), *seen))).collect();
    // This process rings them all, so of those in private memory one is enough.
    words.sort_by_key(|(writer, _)| writer.is_private());
    let shared = words.iter().filter(|(writer, _)| !writer.is_private()).count();
    let words: Vec<_> = words.into_iter().take(shared.max(1)).map(|(_, word)| word).collect();

    let time = due.map_or(LONGEST_SLEEP, |due| due.saturating_duration_since(clock::instant()));
    let is_woken = futex::listen(&words, time.min(LONGEST_SLEEP));
    // Only a reader wakes us and leaves the bells as they were.
    let is_reader = is_woken && words.iter().all(|(bell, seen)| bell.load(SeqCst) == *seen);
    IS_ASKED.swap(false, SeqCst) || is_reader
}

fn round(writers: &[&Arc<Writer>], is_asked: bool) {
    if writers.is_empty() {
        return;
    }
    patience::renew();
    let mut pending = Vec::new();
    for writer in writers {
        writer.doorbell.start_round();
        for value in roster::values(writer) {
            background::work(|| {
                pending.extend(refresh(writer, &value).map(|since| (value.clone(), since)))
            });
        }
    }
    for (value, since) in pending.iter().filter(|_| is_asked) {
        let left = PUBLISHER_PATIENCE.saturating_sub(clock::instant() - *since);
        clock::poll(left, || {
            value.upgrade().and_then(|it| it.pending_since()).is_none().then_some(())
        });
    }
    writers.iter().for_each(|writer| writer.doorbell.end_round());
}

/// Returns since when the refresh has been pending, if another thread is to finish it.
fn refresh(writer: &Writer, value: &Weak<dyn Refresh>) -> Option<Instant> {
    // The value's destructor is in here too, if its owner could not wait.
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        let value = value.upgrade()?;
        value.refresh();
        value.pending_since()
    }));
    outcome.unwrap_or_else(|panic| {
        writer.stats.add(Stat::Panics, 1);
        // Its destructor might panic too.
        let _ = catch_unwind(AssertUnwindSafe(|| drop(panic))).map_err(std::mem::forget);
        None
    })
}
