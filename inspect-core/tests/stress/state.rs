//! The program's state. Each piece of its own code that the library can call may interfere.

use std::fmt::{self, Display};
use std::hash::{Hash, Hasher};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, TryLockError, Weak};

use inspect_core::prelude::*;
use inspect_core::{Fields, Membership, Slot};

use crate::actor::{in_callback, in_destructor};

/// A family's keys are the numbers below this.
pub const KEYS: u64 = 3;

/// How many [`Alive`]s there are.
pub static ALIVE: AtomicUsize = AtomicUsize::new(0);

pub struct Alive(());

impl Default for Alive {
    fn default() -> Self {
        ALIVE.fetch_add(1, Relaxed);
        Self(())
    }
}

impl Drop for Alive {
    fn drop(&mut self) {
        ALIVE.fetch_sub(1, Relaxed);
    }
}

pub struct World {
    pub inspector: Inspector,
    pub trunk: Inspected<Arc<Branch>>,
    pub registries: Inspected<Registries>,
    /// The only strong pointers to peers, but for those of passes.
    pub peers: [Mutex<Option<Arc<Peer>>>; 6],
    pub memberships: [Mutex<Option<Membership<Key, Branch>>>; 4],
    #[cfg(feature = "tokio")]
    pub service: Live<Arc<crate::service::Service>>,
}

impl World {
    pub fn new(inspector: &Inspector) -> Self {
        Self {
            inspector: inspector.clone(),
            trunk: Arc::new(Branch::new(0)).attach_to(inspector.root(), "trunk"),
            registries: Registries::default().attach_to(inspector.root(), "registries"),
            peers: Default::default(),
            memberships: Default::default(),
            #[cfg(feature = "tokio")]
            service: crate::service::Service::attach(inspector),
        }
    }
}

/// The guard, unless the lock is taken. A planned panic may have poisoned it.
pub fn try_lock<T>(mutex: &Mutex<T>) -> Option<MutexGuard<'_, T>> {
    match mutex.try_lock() {
        Ok(guard) => Some(guard),
        Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
        Err(TryLockError::WouldBlock) => None,
    }
}

/// A thread that holds the `Shared` of one branch waits only for that of a deeper one.
#[derive(Inspect)]
#[inspect(extra = Self::extra)]
pub struct Branch {
    pub hits: Checked,
    pub note: StringProperty,
    pub log: Recent<Leaf>,
    pub children: Family<Key, Branch>,
    pub shared: Shared<Contents>,
    #[inspect(skip)]
    pub depth: u64,
    #[inspect(skip)]
    _alive: Alive,
}

impl Branch {
    pub fn new(depth: u64) -> Self {
        let (hits, note, children, shared, _alive) = Default::default();
        Self { hits, note, log: Recent::new(2), children, shared, depth, _alive }
    }

    fn extra(&self, fields: &mut Fields<'_>) {
        in_callback("extra");
        fields.field("depth", &self.depth);
    }
}

impl Drop for Branch {
    fn drop(&mut self) {
        in_destructor("a branch's drop", |_| ());
    }
}

#[derive(Default, Inspect)]
pub struct Contents {
    pub leaves: Vec<Leaf>,
    pub inner: Option<Arc<Branch>>,
}

/// A counter, and what it ought to show.
#[derive(Default, Inspect)]
#[inspect(transparent)]
pub struct Checked {
    counter: Counter,
    #[inspect(skip)]
    pub total: AtomicU64,
}

impl Checked {
    pub fn add(&self, amount: u64) {
        self.counter.add(amount);
        self.total.fetch_add(amount, Relaxed);
    }
}

#[derive(Inspect)]
pub struct Leaf {
    #[inspect(with = show_number)]
    pub number: u64,
    #[inspect(display)]
    pub key: Key,
}

impl Leaf {
    pub fn new(number: u64) -> Self {
        Self { number, key: Key::new(number) }
    }
}

impl Clone for Leaf {
    fn clone(&self) -> Self {
        in_callback("clone");
        Self::new(self.number)
    }
}

fn show_number(number: &u64, slot: Slot<'_>) {
    in_callback("with");
    slot.uint(*number);
}

pub struct Key(u64, Alive);

impl Key {
    pub fn new(number: u64) -> Self {
        Self(number, Alive::default())
    }
}

impl Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        in_callback("display");
        self.0.fmt(f)
    }
}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        in_callback("hash");
        // So that some keys collide.
        (self.0 / 2).hash(state);
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        in_callback("eq");
        self.0 == other.0
    }
}

impl Eq for Key {}

impl Drop for Key {
    fn drop(&mut self) {
        in_destructor("a key's drop", |_| ());
    }
}

/// Every peer is in several of these, so its counter has several claims.
#[derive(Default, Inspect)]
pub struct Registries {
    pub locked: Mutex<Vec<Weak<Peer>>>,
    pub shared: Shared<Vec<Weak<Peer>>>,
    pub family: Family<u64, Weak<Peer>>,
    pub log: Recent<Weak<Peer>>,
}

#[derive(Inspect)]
pub struct Peer {
    pub leaf: Leaf,
    pub visits: Checked,
}

impl Drop for Peer {
    fn drop(&mut self) {
        in_destructor("a peer's drop", |actor| {
            let registries = &actor.world.registries;
            if actor.may_wait() {
                let is_alive = |peer: &Weak<Peer>| peer.strong_count() > 0;
                registries.locked.lock().expect("not poisoned").retain(is_alive);
                registries.shared.edit().retain(is_alive);
            }
        });
    }
}
