//! A live value made of tokio's types, whose members must be dropped on the program's threads.
//!
//! The program's own order of locks is the `watch` first, and then any of the others. So a pass that
//! waits for the `watch` under one of those hangs.

use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex};
use std::thread;

use inspect_core::prelude::*;
use test_support::fail_now;
use tokio::sync::{broadcast, mpsc, watch};

use crate::actor::Actor;
use crate::state::{Alive, KEYS};

#[derive(Inspect)]
pub struct Service {
    config: watch::Sender<u64>,
    locked: Mutex<Ends>,
    shared: Shared<Ends>,
    tokio_locked: tokio::sync::RwLock<Shared<Ends>>,
    connections: Family<u64, Connection>,
    closed: Recent<Connection>,
    events: Mutex<broadcast::Receiver<u64>>,
    jobs: Mutex<mpsc::Receiver<u64>>,
}

#[derive(Clone, Inspect)]
struct Ends {
    config: watch::Receiver<u64>,
    events: broadcast::Sender<u64>,
    jobs: mpsc::Sender<u64>,
    edits: u64,
}

#[derive(Inspect)]
struct Connection {
    config: watch::Receiver<u64>,
    bytes: AtomicU64,
    #[inspect(skip)]
    _alive: Alive,
}

impl Drop for Connection {
    fn drop(&mut self) {
        if thread::current().name() == Some("inspect-refresh") {
            fail_now("the refresher has dropped a connection");
        }
    }
}

impl Service {
    pub fn attach(inspector: &Inspector) -> Live<Arc<Self>> {
        let (config, events, jobs) = (watch::channel(0), broadcast::channel(2), mpsc::channel(2));
        let ends = Ends { config: config.1, events: events.0, jobs: jobs.0, edits: 0 };
        let service = Self {
            config: config.0,
            locked: ends.clone().into(),
            shared: ends.clone().into(),
            tokio_locked: Shared::new(ends).into(),
            connections: Family::new(),
            closed: Recent::new(2),
            events: events.1.into(),
            jobs: jobs.1.into(),
        };
        Arc::new(service).attach_live_to(inspector.root(), "service")
    }

    fn connection(&self) -> Connection {
        Connection { config: self.config.subscribe(), bytes: 0.into(), _alive: Alive::default() }
    }

    /// One of the things that the program does while it holds the `watch`.
    fn change(&self, actor: &Actor) {
        thread::yield_now();
        match actor.below(6) {
            0 => self.locked.lock().unwrap().edits += 1,
            1 => self.shared.edit().edits += 1,
            2 => self.tokio_locked.blocking_write().edit().edits += 1,
            3 => drop(self.connections.remove(actor.below(KEYS))),
            4 => drop(self.connections.get_or_insert_with(actor.below(KEYS), || self.connection())),
            _ => self.closed.push(self.connection()),
        }
    }

    /// The `watch` shows its last value wherever no lock is in the way, and an older one elsewhere. No
    /// connection is there by mistake.
    pub fn check(&self, inspector: &Inspector) {
        let (snapshot, config) = (inspector.snapshot(), *self.config.borrow());
        if snapshot.stats().unwrap().missing_values > 0 {
            return;
        }
        let shown = |path: &str| snapshot.get(&format!("service/{path}"))?.as_u64();
        assert_eq!(shown("config"), Some(config));
        for path in ["locked/config", "shared/config", "tokio_locked/config"] {
            assert!(shown(path).is_some_and(|old| old <= config), "{path}");
        }
        for key in 0..KEYS {
            let expected = self.connections.get(key).map(|_| config);
            assert_eq!(shown(&format!("connections/{key}/config")), expected, "connection {key}");
        }
        assert_eq!(shown("shared/edits"), Some(self.shared.read().edits));
        assert_eq!(shown("jobs/queued"), Some(self.jobs.lock().unwrap().len() as u64));
    }
}

pub fn reconfigure(actor: &Actor) {
    let service = &actor.world.service;
    service.config.send_modify(|config| {
        *config += 1;
        service.change(actor);
    });
}

pub fn use_config(actor: &Actor) {
    let service = &actor.world.service;
    let _config = service.config.borrow();
    service.change(actor);
}

pub fn pass_message(actor: &Actor) {
    let service = &actor.world.service;
    match actor.below(4) {
        0 => drop(service.shared.read().events.send(1)),
        1 => drop(service.events.lock().unwrap().try_recv()),
        2 => drop(service.locked.lock().unwrap().jobs.try_send(1)),
        _ => drop(service.jobs.lock().unwrap().try_recv()),
    }
}
