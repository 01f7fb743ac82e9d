//! The things that a thread can do.

use std::fs;
use std::sync::{Arc, Mutex};

use inspect_core::prelude::*;
use test_support::{fail_now, fork_and_wait};

use crate::actor::{self, Actor};
use crate::check;
#[cfg(feature = "tokio")]
use crate::service::{pass_message, reconfigure, use_config};
use crate::state::{Branch, KEYS, Key, Leaf, Peer, try_lock};

const MAX_DEPTH: u64 = 3;

struct Operation {
    name: &'static str,
    weight: u64,
    /// Whether it waits for one of the state's locks.
    waits: bool,
    run: fn(&Actor),
}

macro_rules! operations {
    ($($(#[$cfg:meta])? $run:ident: $weight:literal, waits: $waits:literal;)*) => {
        &[$($(#[$cfg])? Operation { name: stringify!($run), weight: $weight, waits: $waits, run: $run }),*]
    };
}

const OPERATIONS: &[Operation] = operations! {
    count: 20, waits: false;
    set_text: 10, waits: false;
    push: 20, waits: false;
    read_log: 4, waits: false;
    get_or_insert: 30, waits: false;
    insert: 15, waits: false;
    remove: 12, waits: false;
    edit: 30, waits: true;
    edit_nested: 10, waits: true;
    move_branch: 10, waits: true;
    add_peer: 20, waits: false;
    drop_peer: 15, waits: false;
    visit_peer: 10, waits: false;
    refresh_trunk: 8, waits: false;
    refresh_registries: 15, waits: false;
    attach_again: 6, waits: false;
    attach_live: 4, waits: true;
    transaction: 8, waits: false;
    snapshot: 3, waits: false;
    republish: 1, waits: false;
    fork: 1, waits: false;
    #[cfg(feature = "tokio")]
    reconfigure: 20, waits: true;
    #[cfg(feature = "tokio")]
    use_config: 20, waits: true;
    #[cfg(feature = "tokio")]
    pass_message: 10, waits: true;
};

pub fn run_one(actor: &Actor) {
    let allowed = || {
        let in_play =
            OPERATIONS.iter().enumerate().filter(|(bit, _)| actor.settings.mix >> bit & 1 == 1);
        in_play.map(|(_, operation)| operation).filter(|it| actor.may_wait() || !it.waits)
    };
    let mut lot = actor.below(allowed().map(|operation| operation.weight).sum::<u64>().max(1));
    for operation in allowed() {
        if lot < operation.weight {
            return actor.step(operation.name, || (operation.run)(actor));
        }
        lot -= operation.weight;
    }
}

fn any_key(actor: &Actor) -> Key {
    Key::new(actor.below(KEYS))
}

fn any_leaf(actor: &Actor) -> Leaf {
    Leaf::new(actor.below(1000))
}

/// A branch at `depth`, or the last one on the way there.
fn branch_at(actor: &Actor, depth: u64) -> Arc<Branch> {
    let mut branch = Arc::clone(&actor.world.trunk);
    while branch.depth < depth {
        let next = match actor.may_wait() && actor.below(2) == 0 {
            true => branch.shared.read().inner.clone(),
            false => branch.children.get(any_key(actor)),
        };
        let Some(next) = next else { break };
        branch = next;
    }
    branch
}

fn any_branch(actor: &Actor) -> Arc<Branch> {
    branch_at(actor, actor.below(MAX_DEPTH + 1))
}

fn any_parent(actor: &Actor) -> Arc<Branch> {
    branch_at(actor, actor.below(MAX_DEPTH))
}

/// Puts `value` in one of `places`, and drops what was there once the place is unlocked.
fn replace_any<T>(actor: &Actor, places: &[Mutex<Option<T>>], mut value: Option<T>) {
    if let Some(mut place) = try_lock(actor.pick(places)) {
        std::mem::swap(&mut *place, &mut value);
    }
}

fn count(actor: &Actor) {
    let branch = any_branch(actor);
    (0..actor.below(100)).for_each(|amount| branch.hits.add(amount));
}

fn set_text(actor: &Actor) {
    any_branch(actor).note.set("x".repeat(*actor.pick(&[0, 1, 30, 300, 3000])));
}

fn push(actor: &Actor) {
    any_branch(actor).log.push(any_leaf(actor));
}

fn read_log(actor: &Actor) {
    // Elsewhere it may wait a second for a value that another thread is showing, or was at a fork.
    if actor.may_wait() {
        assert!(any_branch(actor).log.to_vec().len() <= 2);
    }
}

fn get_or_insert(actor: &Actor) {
    let parent = any_parent(actor);
    parent.children.get_or_insert_with(any_key(actor), || {
        actor.interfere("create");
        Branch::new(parent.depth + 1)
    });
}

fn insert(actor: &Actor) {
    let parent = any_parent(actor);
    let child = Branch::new(parent.depth + 1);
    child.log.push(any_leaf(actor));
    let membership = parent.children.insert(any_key(actor), child);
    replace_any(actor, &actor.world.memberships, Some(membership));
}

fn remove(actor: &Actor) {
    any_parent(actor).children.remove(any_key(actor));
}

fn edit(actor: &Actor) {
    edit_branch(actor, &any_branch(actor));
}

fn edit_branch(actor: &Actor, branch: &Branch) {
    let mut contents = branch.shared.edit();
    actor.without_waiting(|| {
        match actor.below(5) {
            0 | 1 if contents.leaves.len() < 4 => contents.leaves.insert(0, any_leaf(actor)),
            2 | 3 if branch.depth < MAX_DEPTH => {
                contents.inner = Some(Arc::new(Branch::new(branch.depth + 1)));
            }
            _ => drop(contents.leaves.pop()),
        }
        actor.interfere("with the guard");
    });
}

fn edit_nested(actor: &Actor) {
    let outer = any_parent(actor);
    let contents = outer.shared.edit();
    if let Some(inner) = &contents.inner {
        actor.without_waiting(|| edit_branch(actor, inner));
    }
}

/// Moves a branch, with all of its wrappers, to another parent of the same depth.
fn move_branch(actor: &Actor) {
    let from = any_parent(actor);
    let to = branch_at(actor, from.depth);
    if to.depth == from.depth {
        let mut moved = None;
        for parent in [from, to] {
            std::mem::swap(&mut parent.shared.edit().inner, &mut moved);
        }
    }
}

fn add_peer(actor: &Actor) {
    let peer = Arc::new(Peer { leaf: any_leaf(actor), visits: Default::default() });
    let (registries, weak) = (&actor.world.registries, Arc::downgrade(&peer));
    replace_any(actor, &actor.world.peers, Some(peer));
    if actor.may_wait() {
        registries.locked.lock().expect("not poisoned").push(weak.clone());
        registries.shared.edit().push(weak.clone());
    }
    let key = actor.below(KEYS);
    registries.family.remove(key);
    registries.family.get_or_insert_with(key, || weak.clone());
    registries.log.push(weak);
}

fn drop_peer(actor: &Actor) {
    replace_any(actor, &actor.world.peers, None);
}

fn visit_peer(actor: &Actor) {
    let peer = try_lock(actor.pick(&actor.world.peers)).and_then(|peer| peer.clone());
    peer.into_iter().for_each(|peer| peer.visits.add(1));
}

fn refresh_trunk(actor: &Actor) {
    Inspected::refresh(&actor.world.trunk);
}

fn refresh_registries(actor: &Actor) {
    Inspected::refresh(&actor.world.registries);
}

/// Gives a branch a second place for a while, under a node that may go first.
fn attach_again(actor: &Actor) {
    let node = actor.world.inspector.root().child("passing");
    let again = any_branch(actor).attach_to(&node, "again");
    actor.run_nested();
    if actor.below(2) == 0 {
        drop(node);
    }
    Inspected::refresh(&again);
}

/// Has the refresher's thread walk a branch for a while.
fn attach_live(actor: &Actor) {
    let _live = any_branch(actor).attach_live_to(actor.world.inspector.root(), "live");
    actor.run_nested();
}

/// Under one of the state's locks, waiting for a turn can take all of its 100 ms, so that is rare.
fn may_take_turn(actor: &Actor) -> bool {
    actor.may_wait() || actor.is_forked() || actor.below(32) == 0
}

fn transaction(actor: &Actor) {
    if may_take_turn(actor) {
        actor.world.inspector.transaction(|| (0..2).for_each(|_| actor.run_nested()));
    }
}

fn snapshot(actor: &Actor) {
    if may_take_turn(actor) {
        check::is_sound(&actor.world.inspector.snapshot());
    }
}

fn republish(actor: &Actor) {
    let inspector = &actor.world.inspector;
    if !actor.is_forked() {
        // Another thread may have deleted it first.
        let _ = fs::remove_file(inspector.path().unwrap());
        inspector.republish().unwrap();
    }
}

fn fork(actor: &Actor) {
    extern "C" fn report_hang(_: libc::c_int) {
        fail_now(&format!("the child of a fork hangs {}", actor::doing()));
    }
    if actor.is_forked() {
        return;
    }
    fork_and_wait(|| {
        // SAFETY: the handler runs only to end a process that has hung.
        unsafe { libc::signal(libc::SIGALRM, report_hang as *const () as libc::sighandler_t) };
        actor.run_as_child(20);
        // Were this to reach the parent's file, the parent's check would find it.
        actor.world.trunk.hits.add(1);
        snapshot(actor);
    });
}
