//! Starting the refresher, waking it, and what it does.

use std::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Weak};
use std::thread::{Builder, Thread};
use std::time::Duration;

use super::registry::{self, Refresh};
use super::round::{MissedValues, refresh};
use super::schedule::Schedule;
use crate::concurrency::background;
use crate::concurrency::fork_generation;
use crate::concurrency::lock::Lock;
use crate::mirror::blocking::NonBlocking;
use crate::platform::clock::{self, Instant};
use crate::platform::{futex, hooks};
use crate::vmo::doorbell::end_of_next_round;
use crate::writer::locking::Writer;
use crate::writer::metadata::exit_record;

const NAME: &str = "inspect-refresh";
/// A tree that has moved to a new file has a new bell, which is heard after this long at most.
const LONGEST_SLEEP: Duration = Duration::from_secs(1);
/// Roughly what it costs to go to sleep twice, and to wake up.
const WAKE_UP_COST: Duration = Duration::from_micros(30);
/// After it was woken only for a change of the roster, which may be frequent.
const PAUSE_AFTER_REGISTRY_CHANGE: Duration = Duration::from_millis(15);
/// The least time between two passes over a value that has missed a lock. It is no round number, so
/// as not to keep step with the program.
const RETRY_INTERVAL: Duration = Duration::from_micros(7300);
/// How long a snapshot of this process's own waits for its refresh.
const SNAPSHOT_TIMEOUT: Duration = Duration::from_secs(1);
/// How long a panic waits for one.
const FINAL_ROUND_TIMEOUT: Duration = Duration::from_millis(250);

/// The thread, and the epoch of the process that has it.
static THREAD: Lock<Option<(Thread, u32)>> = Lock::new(None);
static IS_ROUND_REQUESTED: AtomicBool = AtomicBool::new(false);
/// Nanoseconds that other threads have spent on refreshes, and that are not paid for yet.
static COST_ELSEWHERE: AtomicU64 = AtomicU64::new(0);

fn running() -> Option<Thread> {
    let (thread, generation) = THREAD.read().clone()?;
    (generation == fork_generation::current()).then_some(thread)
}

/// Has a value refreshed from now on. Returns whether there is a thread to do that.
pub(crate) fn register(writer: &Arc<Writer>, value: Weak<dyn Refresh>) -> bool {
    let is_first = registry::add(writer, value);
    if !is_first && running().is_some() {
        return true;
    }
    start()
}

/// Brings the thread back in the child of a fork, or where it could not be started.
pub(crate) fn revive() {
    if running().is_none() {
        start();
    }
}

/// Starts the thread if there is work and none yet, and has it look at the roster again.
fn start() -> bool {
    if running().is_none() && !registry::with_writers(|_| ()).is_empty() {
        // Threads that race here each start one, and all but one of those end at once.
        let spawned =
            hooks::with_signals_blocked(|| Builder::new().name(NAME.to_owned()).spawn(run));
        let Ok(new) = spawned.map(|handle| handle.thread().clone()) else {
            registry::with_writers(|writer| writer.doorbell.silence());
            return false;
        };
        let mut thread = THREAD.write();
        if thread.as_ref().is_none_or(|&(_, generation)| generation != fork_generation::current()) {
            *thread = Some((new.clone(), fork_generation::current()));
        }
        new.unpark();
    }
    wake()
}

fn wake() -> bool {
    let Some(thread) = running() else { return false };
    registry::with_writers(|writer| writer.doorbell.ring());
    thread.unpark();
    true
}

/// Asks for a round as a reader would, and waits for it. Where there is no thread, it does the round.
pub(crate) fn ask(writer: &Arc<Writer>) {
    if running().is_none() {
        // The caller may hold any lock. In the child of a fork, so may threads that are gone.
        let _non_blocking = NonBlocking::new();
        for value in &registry::values(writer) {
            refresh(writer, value);
        }
        return;
    }
    if !writer.doorbell.is_heard() || background::is_worker() {
        return;
    }
    let rounds = writer.doorbell.rounds();
    let started = clock::instant();
    let wanted = end_of_next_round(rounds.load(SeqCst));
    IS_ROUND_REQUESTED.store(true, SeqCst);
    wake();
    while let Some(left) = SNAPSHOT_TIMEOUT.checked_sub(clock::instant() - started) {
        let seen = rounds.load(Acquire);
        if seen >= wanted || !writer.doorbell.is_heard() {
            return;
        }
        futex::wait(rounds, seen, left.min(Duration::from_millis(10)));
    }
}

/// Asks for a round of every inspector, and waits briefly for it. The caller is panicking, so it must
/// not run the program's code itself: a second panic would abort.
pub(crate) fn ask_before_death() {
    if running().is_none() || background::is_worker() {
        return;
    }
    let wanted = registry::with_writers(|writer| {
        (Arc::clone(writer), end_of_next_round(writer.doorbell.rounds().load(SeqCst)))
    });
    IS_ROUND_REQUESTED.store(true, SeqCst);
    wake();
    let is_done = |(writer, round): &(Arc<Writer>, u64)| {
        writer.doorbell.rounds().load(Acquire) >= *round || !writer.doorbell.is_heard()
    };
    // While it is awaited, the refresher does not retry the locks that this thread holds.
    background::wait_for_worker(FINAL_ROUND_TIMEOUT, || wanted.iter().all(is_done).then_some(()));
}

/// Counts a refresh that another thread has done against the refresher's share of a core.
pub(crate) fn charge(cost: Duration) {
    COST_ELSEWHERE.fetch_add(cost.as_nanos() as u64, Relaxed);
}

fn run() {
    let chosen = loop {
        std::thread::park();
        if let Some(thread) = running() {
            break thread;
        }
    };
    if chosen.id() != std::thread::current().id() {
        return;
    }
    let mut schedule = Schedule::new(clock::instant());
    let mut missed = MissedValues::default();
    loop {
        let bells = registry::bells();
        if bells.is_empty() {
            std::thread::park();
            clock::sleep(PAUSE_AFTER_REGISTRY_CHANGE);
            continue;
        }
        schedule.set_writers(
            bells.iter().map(|(writer, _)| Arc::as_ptr(writer).addr()),
            clock::instant(),
        );
        let due: Vec<_> = bells
            .iter()
            .enumerate()
            .map(|(at, (writer, _))| schedule.due(at, writer.doorbell.period()))
            .collect();
        let retry = (!missed.is_empty())
            .then(|| schedule.earliest_periodic_start(clock::instant() + RETRY_INTERVAL));
        let next = due.iter().flatten().copied().chain(retry).min();
        let is_requested = listen(&bells, next);
        exit_record::for_each(|record| record.note_alive(clock::unix_nanos()));

        let now = clock::instant();
        let is_due = |at: &usize| is_requested || due[*at].is_some_and(|due| due <= now);
        let chosen: Vec<_> = (0..bells.len()).filter(is_due).collect();
        for &at in &chosen {
            schedule.start_round(at, now);
        }
        let writers: Vec<_> = chosen.iter().map(|&at| &bells[at].0).collect();
        let is_retry = retry.is_some_and(|retry| retry <= now);
        if writers.is_empty() && !is_retry {
            drop(bells);
            clock::sleep(PAUSE_AFTER_REGISTRY_CHANGE);
            continue;
        }
        let work = || {
            if writers.is_empty() { missed.retry() } else { missed.round(&writers, is_requested) }
        };
        let cost = clock::cost_of(work)
            + WAKE_UP_COST
            + Duration::from_nanos(COST_ELSEWHERE.swap(0, Relaxed));
        drop(bells);
        // Away from the bells, so that ringing them costs this process nothing.
        clock::sleep(schedule.record_cost(cost, clock::instant()));
    }
}

/// Sleeps until `due` or until there is news. Returns whether a round has been asked for.
fn listen(bells: &[(Arc<Writer>, u64)], due: Option<Instant>) -> bool {
    if IS_ROUND_REQUESTED.swap(false, SeqCst) {
        return true;
    }
    let mut words: Vec<_> =
        bells.iter().map(|(writer, seen)| (writer, (writer.doorbell.bell(), *seen))).collect();
    // This process rings them all, so of those in private memory one is enough.
    words.sort_by_key(|(writer, _)| writer.is_private());
    let shared = words.iter().filter(|(writer, _)| !writer.is_private()).count();
    let words: Vec<_> = words.into_iter().take(shared.max(1)).map(|(_, word)| word).collect();

    let now = clock::instant();
    let time = due.map_or(LONGEST_SLEEP, |due| due.max(now) - now);
    let is_woken = futex::listen(&words, time.min(LONGEST_SLEEP));
    // Only a reader wakes us and leaves the bells as they were.
    let is_reader = is_woken && words.iter().all(|(bell, seen)| bell.load(SeqCst) == *seen);
    IS_ROUND_REQUESTED.swap(false, SeqCst) || is_reader
}
