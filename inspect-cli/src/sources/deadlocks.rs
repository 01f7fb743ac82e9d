//! Deadlock detection: a depth-first search for cycles in the wait-for graph.
//!
//! Each thread's state was read at a different instant, so the search uses only waits that are
//! known to have lasted through the whole read.

use std::collections::{HashMap, HashSet};

use inspect_core::reader::{Lock, LockMode, LockUse};

/// One edge of a cycle: a thread that waits for a lock, and the thread that blocks it.
#[derive(Clone, Copy)]
pub struct Step<'l, 'a> {
    pub lock: &'l Lock<'a>,
    pub waiter: &'l LockUse<'a>,
    /// The lock's holder, or a writer queued ahead of a reader. Only a queued writer has a `since`.
    pub blocker: &'l LockUse<'a>,
}

/// Returns cycles that have no thread in common, among the waits for which `has_lasted` is true.
pub fn find<'l, 'a>(
    locks: &'l [Lock<'a>],
    has_lasted: impl Fn(&LockUse<'a>) -> bool,
) -> Vec<Vec<Step<'l, 'a>>> {
    let waits = locks.iter().flat_map(|lock| lock.waiters.iter().map(move |waiter| (lock, waiter)));
    let waits: Vec<_> = waits.filter(|(_, waiter)| has_lasted(waiter)).collect();
    let by_thread: HashMap<_, _> = waits.iter().map(|&wait| (wait.1.thread, wait)).collect();
    let steps_from = |(lock, waiter): (&'l Lock<'a>, &'l LockUse<'a>)| {
        let is_writer = |it: &&LockUse<'_>| it.mode == LockMode::Exclusive;
        // A thread on a condition variable needs its mutex back, whether it is notified or times out.
        let is_alone = waiter.mode != LockMode::Shared;
        let holders = lock.holders.iter().filter(move |holder| is_writer(holder) || is_alone);
        // std's `RwLock` admits no new reader while a writer waits.
        let is_queued =
            waiter.mode == LockMode::Shared && !lock.holders.iter().any(|it| is_writer(&it));
        let ahead = lock.waiters.iter().filter(move |it| is_queued && is_writer(it));
        holders.chain(ahead).map(move |blocker| Step { lock, waiter, blocker })
    };

    let mut cycles = Vec::new();
    let mut visited = HashSet::new();
    for &first in &waits {
        if !visited.insert(first.1.thread) {
            continue;
        }
        // `path` has the edges taken so far, and `choices` the untried edges of each thread on it.
        let mut path = Vec::<Step<'l, 'a>>::new();
        let mut choices = vec![steps_from(first)];
        while let Some(untried) = choices.last_mut() {
            let Some(step) = untried.next() else {
                choices.pop();
                path.pop();
                continue;
            };
            path.push(step);
            if let Some(start) = path.iter().position(|it| it.waiter.thread == step.blocker.thread)
            {
                cycles.push(path.split_off(start));
                break;
            }
            if let Some(&next) = by_thread.get(&step.blocker.thread)
                && visited.insert(next.1.thread)
            {
                choices.push(steps_from(next));
            } else {
                path.pop();
            }
        }
    }
    cycles
}
