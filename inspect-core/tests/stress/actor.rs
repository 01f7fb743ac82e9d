//! What a thread knows about itself, so that callbacks and destructors can join in.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;
use std::sync::{Arc, Mutex};
use std::{fmt, thread};

use crate::state::World;

/// SplitMix64.
#[derive(Clone, Copy)]
pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    pub fn below(&mut self, bound: u64) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (mixed ^ mixed >> 31) % bound
    }

    pub fn split(&mut self) -> Self {
        Self(self.below(u64::MAX))
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len() as u64) as usize]
    }
}

/// What varies from round to round.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub file_bytes: usize,
    /// For each thread. Only the last changes of a round are checked, so most rounds are short.
    operations: u64,
    /// A bit for each operation that is in play. Leaving some out makes the rest meet more often.
    pub mix: u64,
    /// One callback or destructor in this many interferes.
    interference: u64,
    /// How many operations may lie one inside another.
    max_nesting: usize,
    pub panics: Panics,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Panics {
    Never,
    OutsideDestructors,
    /// Rust itself leaks values when a destructor panics: a function's result, or the rest of a map.
    Anywhere,
}

impl Settings {
    pub fn random(random: &mut Random) -> Self {
        use Panics::{Anywhere, Never, OutsideDestructors};
        Self {
            file_bytes: random.pick(&[8 << 10, 24 << 10, 1 << 20, 1 << 20]),
            operations: random.pick(&[5, 20, 20, 100, 400]),
            mix: random.below(u64::MAX) | random.below(u64::MAX),
            interference: random.pick(&[4, 16, 64]),
            max_nesting: random.pick(&[1, 3, 3, 7]),
            panics: random.pick(&[Never, Never, OutsideDestructors, Anywhere]),
        }
    }

    /// Whether every change is published by itself. One whose pass panics, or lies inside four
    /// others, waits for the next pass.
    pub fn is_gentle(&self) -> bool {
        self.panics == Panics::Never && self.max_nesting <= 4
    }
}

/// The operations that a thread is inside, outermost first.
#[derive(Clone, Default)]
pub struct Trail(Arc<Mutex<Vec<&'static str>>>);

impl fmt::Display for Trail {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.try_lock() {
            Ok(steps) if !steps.is_empty() => f.write_str(&steps.join(" > ")),
            _ => f.write_str("between operations"),
        }
    }
}

pub struct Actor {
    pub world: Arc<World>,
    pub settings: Settings,
    random: Cell<Random>,
    trail: Trail,
    run_one: fn(&Actor),
    nesting: Cell<usize>,
    /// How many more operations the outermost one may set off.
    fuel: Cell<u32>,
    may_wait: Cell<bool>,
    may_panic: Cell<bool>,
    is_forked: Cell<bool>,
}

thread_local! {
    static CURRENT: RefCell<Option<Rc<Actor>>> = const { RefCell::new(None) };
}

fn current() -> Option<Rc<Actor>> {
    CURRENT.try_with(|actor| actor.borrow().clone()).ok().flatten()
}

/// Where this thread is, for a report.
pub fn doing() -> String {
    current().map_or("outside the threads".into(), |it| format!("in {}", it.trail))
}

/// Plays one thread's part in a round.
pub fn act(
    world: &Arc<World>,
    settings: Settings,
    random: Random,
    trail: Trail,
    run_one: fn(&Actor),
) {
    let actor = Rc::new(Actor {
        world: Arc::clone(world),
        settings,
        random: random.into(),
        trail,
        run_one,
        nesting: 0.into(),
        fuel: 0.into(),
        may_wait: true.into(),
        may_panic: (settings.panics != Panics::Never).into(),
        is_forked: false.into(),
    });
    CURRENT.set(Some(actor.clone()));
    actor.run_many(settings.operations);
    CURRENT.set(None);
}

/// For code that a pass calls, which may be under any of the state's locks.
pub fn in_callback(name: &'static str) {
    if let Some(actor) = current() {
        actor.without_waiting(|| actor.interfere(name));
    }
}

/// For a destructor. It may wait for a lock if the code that led to it might, so a pass that drops a
/// value under a guard of its own hangs.
pub fn in_destructor(name: &'static str, always: impl FnOnce(&Actor)) {
    if let Some(actor) = current() {
        let before = actor.may_panic.get();
        actor.may_panic.set(before && actor.settings.panics == Panics::Anywhere);
        let _restore = OnExit(|| actor.may_panic.set(before));
        // It may start a pass, and so counts towards the limit on their nesting.
        actor.one_deeper(|| actor.step(name, || always(&actor)));
        actor.interfere(name);
    }
}

struct OnExit<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnExit<F> {
    fn drop(&mut self) {
        self.0();
    }
}

impl Actor {
    pub fn below(&self, bound: u64) -> u64 {
        let mut random = self.random.get();
        let number = random.below(bound);
        self.random.set(random);
        number
    }

    pub fn pick<'a, T>(&self, choices: &'a [T]) -> &'a T {
        &choices[self.below(choices.len() as u64) as usize]
    }

    /// Whether this thread may wait for a `Shared` or a `Mutex`. Those are the program's locks, and
    /// it is for the program to keep them free of deadlock.
    pub fn may_wait(&self) -> bool {
        self.may_wait.get() && !self.is_forked.get()
    }

    pub fn is_forked(&self) -> bool {
        self.is_forked.get()
    }

    /// For code that runs under one of the state's locks.
    pub fn without_waiting<R>(&self, work: impl FnOnce() -> R) -> R {
        let before = self.may_wait.replace(false);
        let _restore = OnExit(|| self.may_wait.set(before));
        work()
    }

    /// Names `work` in reports.
    pub fn step(&self, name: &'static str, work: impl FnOnce()) {
        self.trail.0.lock().unwrap().push(name);
        let _leave = OnExit(|| _ = self.trail.0.lock().unwrap().pop());
        work();
    }

    fn run_many(&self, operations: u64) {
        for _ in 0..operations {
            self.fuel.set(12);
            let _ = catch_unwind(AssertUnwindSafe(|| self.run_nested()));
        }
    }

    /// Carries on in the child of a fork, where any lock of the state's may be taken for good.
    pub fn run_as_child(&self, operations: u64) {
        self.is_forked.set(true);
        self.nesting.set(0);
        self.run_many(operations);
    }

    /// Runs an operation, unless enough lie around it already.
    pub fn run_nested(&self) {
        if self.nesting.get() < self.settings.max_nesting && self.fuel.get() > 0 {
            self.fuel.set(self.fuel.get() - 1);
            self.one_deeper(|| (self.run_one)(self));
        }
    }

    fn one_deeper(&self, work: impl FnOnce()) {
        let before = self.nesting.replace(self.nesting.get() + 1);
        let _restore = OnExit(|| self.nesting.set(before));
        work();
    }

    /// Now and then panics, lets another thread run, or runs an operation.
    pub fn interfere(&self, name: &'static str) {
        if self.below(self.settings.interference) > 0 {
            return;
        }
        match self.below(8) {
            0 if self.may_panic.get() && !thread::panicking() => resume_unwind(Box::new(())),
            1 | 2 => thread::yield_now(),
            _ => self.step(name, || self.run_nested()),
        }
    }
}
