//! Finds cycles of threads that wait for each other's locks.
//!
//! Each thread was read at an instant of its own, so only waits that are known to have lasted through
//! all those instants may take part.

use std::collections::{HashMap, HashSet};

use inspect_core::reader::{Lock, LockMode, LockUse};

/// A thread that waits for a lock, and the next in the cycle, which is in its way.
#[derive(Clone, Copy)]
pub struct Step<'l, 'a> {
    pub lock: &'l Lock<'a>,
    pub waiter: &'l LockUse<'a>,
    /// It holds the lock, unless it has a time: then it is a writer that waits ahead of this reader.
    pub blocker: &'l LockUse<'a>,
}

/// Cycles that have no thread in common.
pub fn find<'l, 'a>(
    locks: &'l [Lock<'a>],
    has_lasted: impl Fn(&Lock<'a>, &LockUse<'a>) -> bool,
) -> Vec<Vec<Step<'l, 'a>>> {
    let waits = locks.iter().flat_map(|lock| lock.waiters.iter().map(move |waiter| (lock, waiter)));
    let waits: Vec<_> = waits
        .filter(|(lock, waiter)| waiter.mode != LockMode::Condition && has_lasted(lock, waiter))
        .collect();
    let by_thread: HashMap<_, _> = waits.iter().map(|&wait| (wait.1.thread, wait)).collect();
    let steps_from = |(lock, waiter): (&'l Lock<'a>, &'l LockUse<'a>)| {
        let is_writer = |it: &&LockUse<'_>| it.mode == LockMode::Exclusive;
        let holders =
            lock.holders.iter().filter(move |holder| is_writer(holder) || is_writer(&waiter));
        // std lets no new reader in while a writer waits.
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
        // Depth first: the steps taken, and those left to try from each thread on the way.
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
