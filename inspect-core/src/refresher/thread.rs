//! The refresher's thread: its main loop ([`run`]), and the functions with which other threads
//! start it, wake it and request a round of refreshes.
//!
//! A *round* refreshes each of an inspector's live values once. A value whose lock was busy has
//! *missed* it, and is tried again between rounds. The thread has a CPU budget: after any work it
//! pauses in proportion to the cost, as [`Schedule`] decides.
//!
//! The thread starts when the first live value is registered. Between rounds it waits on the futex
//! word (the *bell*) of each inspector's [doorbell](crate::vmo::doorbell). A bell is *heard* while
//! the thread listens to it, and *silenced* to tell readers that nobody will answer.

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
use crate::mirror::stalls::monitor;
use crate::platform::clock::{self, Instant};
use crate::platform::{futex, hooks, steady};
use crate::vmo::doorbell::end_of_next_round;
use crate::writer::locking::Writer;
use crate::writer::metadata::exit_record;

const NAME: &str = "inspect-refresh";
/// Bounds each wait. A tree that has moved to a new file has a new bell, which the thread notices
/// only when it wakes.
const LONGEST_SLEEP: Duration = Duration::from_secs(1);
/// Roughly the CPU time of a round's two sleeps and wake-ups, which is added to its cost.
const WAKE_UP_COST: Duration = Duration::from_micros(30);
/// The pause after a wake-up with nothing to refresh. Changes to the registry cause those, and may
/// be frequent.
const PAUSE_AFTER_REGISTRY_CHANGE: Duration = Duration::from_millis(15);
/// The least time between two passes over a value that has missed a lock. It is not a round number,
/// so that retries do not fall into step with a periodic task of the program's.
const RETRY_INTERVAL: Duration = Duration::from_micros(7300);
/// Waking this late means that the whole process was stopped.
const OVERSLEPT: Duration = Duration::from_secs(1);
/// How long an in-process snapshot waits for its refresh.
const SNAPSHOT_TIMEOUT: Duration = Duration::from_secs(1);
/// How long a thread waits for a last refresh after a panic.
const FINAL_ROUND_TIMEOUT: Duration = Duration::from_millis(250);

/// The refresher's thread, and the fork generation in which it was started.
static THREAD: Lock<Option<(Thread, u32)>> = Lock::new(None);
/// Set when a thread of this process requests a round.
static IS_ROUND_REQUESTED: AtomicBool = AtomicBool::new(false);
/// Nanoseconds that other threads have spent on refreshes, which the schedule has not counted yet.
static COST_ELSEWHERE: AtomicU64 = AtomicU64::new(0);

/// Returns the refresher's thread, unless none was started or it belongs to the parent of a fork.
fn running() -> Option<Thread> {
    let (thread, generation) = THREAD.read().clone()?;
    (generation == fork_generation::current()).then_some(thread)
}

/// Registers a live value, and starts the refresher if necessary. Returns whether the refresher is
/// running.
pub(crate) fn register(writer: &Arc<Writer>, value: Weak<dyn Refresh>) -> bool {
    let is_first = registry::add(writer, value);
    if !is_first && running().is_some() {
        return true;
    }
    start()
}

/// Starts the refresher again in the child of a fork, or after it failed to start.
pub(crate) fn revive() {
    if running().is_none() {
        start();
    }
}

/// Starts the thread if there are live values and it is not running, and wakes it to read the
/// registry again. Returns whether it is running.
fn start() -> bool {
    if running().is_none() && !registry::with_writers(|_| ()).is_empty() {
        // Threads that race here each spawn a refresher, and all but one of those exit at once.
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

/// Wakes the refresher, and returns whether it is running.
fn wake() -> bool {
    let Some(thread) = running() else { return false };
    registry::with_writers(|writer| writer.doorbell.ring());
    thread.unpark();
    true
}

/// Requests a round, and waits up to [`SNAPSHOT_TIMEOUT`] for it. If the refresher is not running,
/// refreshes the inspector's values on this thread.
pub(crate) fn request_round(writer: &Arc<Writer>) {
    if running().is_none() {
        for value in &registry::values(writer) {
            refresh(writer, value);
        }
        return;
    }
    if !writer.doorbell.is_heard() || background::is_refresher() {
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

/// Requests a last round for every inspector, and waits briefly for it. The caller may be
/// panicking, so it must not run the program's code itself: a second panic would abort.
pub(crate) fn request_final_round() {
    if running().is_none() || background::is_refresher() {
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
    // Waiting in this way keeps the refresher from retrying the locks that this thread holds.
    background::wait_for_refresher(FINAL_ROUND_TIMEOUT, || {
        wanted.iter().all(is_done).then_some(())
    });
}

/// Counts the cost of a refresh on another thread against the refresher's share of a core.
pub(crate) fn charge(cost: Duration) {
    COST_ELSEWHERE.fetch_add(cost.as_nanos() as u64, Relaxed);
}

/// The refresher's main loop. It first waits to learn whether this thread won the race in
/// [`start`].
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
        let is_requested = sleeping(LONGEST_SLEEP, || listen(&bells, next));
        if is_requested && has_new_writer(&bells) {
            // The request may be for that writer, so start again with the new list.
            IS_ROUND_REQUESTED.store(true, SeqCst);
            continue;
        }
        // This is the heartbeat, which tells readers when a killed program was last alive.
        exit_record::for_each(|record| record.note_alive(steady::now()));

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
        // Sleep without waiting on the bells, so that readers who keep ringing cost this process
        // nothing.
        let pause = schedule.record_cost(cost, clock::instant());
        sleeping(pause, || clock::sleep(pause));
    }
}

fn has_new_writer(known: &[(Arc<Writer>, u64)]) -> bool {
    let is_new = |writer: &Arc<Writer>| !known.iter().any(|(other, _)| Arc::ptr_eq(writer, other));
    registry::with_writers(is_new).contains(&true)
}

/// Runs `sleep`, and tells readers meanwhile that it takes at most `longest`.
fn sleeping<R>(longest: Duration, sleep: impl FnOnce() -> R) -> R {
    let started = clock::instant();
    registry::with_writers(|writer| writer.doorbell.promise_to_wake(Some(longest)));
    let result = sleep();
    if clock::instant() - started > longest + OVERSLEPT {
        monitor::start_afresh();
        registry::with_writers(|writer| writer.doorbell.note_resumed());
    }
    registry::with_writers(|writer| writer.doorbell.promise_to_wake(None));
    result
}

/// Waits on the bells until `due`, or until woken. Returns whether a round was requested.
fn listen(bells: &[(Arc<Writer>, u64)], due: Option<Instant>) -> bool {
    if IS_ROUND_REQUESTED.swap(false, SeqCst) {
        return true;
    }
    let mut words: Vec<_> =
        bells.iter().map(|(writer, seen)| (writer, (writer.doorbell.bell(), *seen))).collect();
    // Only this process can ring a bell in private memory, and it rings all bells together. So wait
    // on the shared ones, or on one private bell if there are none.
    words.sort_by_key(|(writer, _)| writer.is_private());
    let shared = words.iter().filter(|(writer, _)| !writer.is_private()).count();
    let words: Vec<_> = words.into_iter().take(shared.max(1)).map(|(_, word)| word).collect();

    let now = clock::instant();
    let time = due.map_or(LONGEST_SLEEP, |due| due.max(now) - now);
    let is_woken = futex::listen(&words, time.min(LONGEST_SLEEP));
    // This process changes a bell when it rings. A wake-up with no change came from a reader.
    let is_reader = is_woken && words.iter().all(|(bell, seen)| bell.load(SeqCst) == *seen);
    IS_ROUND_REQUESTED.swap(false, SeqCst) || is_reader
}
