//! Compares the tree with the state, once the threads have ended.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};

use inspect_core::prelude::*;
use inspect_core::reader::{NodeRef, Snapshot, Value};

use crate::state::{Branch, KEYS, Key, Leaf, Peer, World};

const NODE: &str = "node";
const ELSEWHERE: &str = "<live elsewhere>";

/// Each node and property by its path. A log's records are numbered from zero, and have no time.
#[derive(Default)]
struct Outline(BTreeMap<String, String>);

impl Outline {
    fn add(&mut self, path: &str, name: impl ToString, value: impl ToString) -> String {
        let path = format!("{path}/{}", name.to_string());
        let old = self.0.insert(path.clone(), value.to_string());
        assert_eq!(old, None, "{path} is there twice");
        path
    }

    fn add_tree(&mut self, path: &str, node: NodeRef<'_>) {
        for property in node.properties().filter(|property| property.name() != "at") {
            match property.value() {
                Value::String(text) => self.add(path, property.name(), text),
                value => self.add(path, property.name(), value),
            };
        }
        let mut children: Vec<_> = node.children().collect();
        children.sort_by_key(|child| child.name().parse::<u64>().ok());
        for (position, child) in children.into_iter().enumerate() {
            let path = match path.ends_with("/log") {
                true => self.add(path, position, NODE),
                false => self.add(path, child.name(), NODE),
            };
            self.add_tree(&path, child);
        }
    }

    fn add_leaf(&mut self, path: &str, name: impl ToString, leaf: &Leaf) {
        let path = self.add(path, name, NODE);
        self.add(&path, "number", leaf.number);
        self.add(&path, "key", &leaf.key);
    }

    fn add_branch(&mut self, path: &str, name: impl ToString, branch: &Branch) {
        let path = self.add(path, name, NODE);
        self.add(&path, "depth", branch.depth);
        self.add(&path, "hits", branch.hits.total.load(Relaxed));
        self.add(&path, "note", branch.note.get());
        let log = self.add(&path, "log", NODE);
        for (position, (_, leaf)) in branch.log.to_vec().iter().enumerate() {
            let record = self.add(&log, position, NODE);
            self.add_leaf(&record, "value", leaf);
        }
        let children = self.add(&path, "children", NODE);
        for key in 0..KEYS {
            if let Some(child) = branch.children.get(Key::new(key)) {
                self.add_branch(&children, key, &child);
            }
        }
        let (shared, contents) = (self.add(&path, "shared", NODE), branch.shared.read());
        let leaves = self.add(&shared, "leaves", NODE);
        contents.leaves.iter().enumerate().for_each(|(at, leaf)| self.add_leaf(&leaves, at, leaf));
        contents.inner.iter().for_each(|inner| self.add_branch(&shared, "inner", inner));
    }

    /// A peer's counter is to be live in exactly one of its places, and `shown` says in which.
    fn add_registries(&mut self, world: &World, shown: &Self) {
        let (registries, root) = (&world.registries, self.add("", "registries", NODE));
        let [locked, shared, family, log] =
            ["locked", "shared", "family", "log"].map(|name| self.add(&root, name, NODE));
        let mut places: Vec<(String, Weak<Peer>)> = Vec::new();
        let lists = [registries.locked.lock().unwrap().clone(), registries.shared.read().clone()];
        for (path, list) in [locked, shared].iter().zip(lists) {
            places.extend((0..).map(|at| format!("{path}/{at}")).zip(list));
        }
        for key in 0..KEYS {
            let peer = registries.family.get(key);
            places.extend(peer.map(|peer| (format!("{family}/{key}"), Weak::clone(&peer))));
        }
        for (position, (_, peer)) in registries.log.to_vec().into_iter().enumerate() {
            places.push((self.add(&log, position, NODE) + "/value", peer));
        }

        let mut live_places = BTreeMap::new();
        for (path, peer) in places {
            let Some(peer) = peer.upgrade() else { continue };
            self.0.insert(path.clone(), NODE.into());
            self.add_leaf(&path, "leaf", &peer.leaf);
            let is_live = shown.0.get(&format!("{path}/visits")).is_none_or(|it| it != ELSEWHERE);
            *live_places.entry(Arc::as_ptr(&peer)).or_insert(0) += usize::from(is_live);
            match is_live {
                true => self.add(&path, "visits", peer.visits.total.load(Relaxed)),
                false => self.add(&path, "visits", ELSEWHERE),
            };
        }
        assert!(live_places.values().all(|&count| count == 1), "live places: {live_places:?}");
    }

    #[track_caller]
    fn assert_shown_by(&self, shown: &Self) {
        let describe = |outline: &Self, path| outline.0.get(path).map(|it| format!("{it:.40}"));
        let paths = self.0.keys().chain(shown.0.keys().filter(|&path| !self.0.contains_key(path)));
        let differences: Vec<_> = paths
            .filter(|&path| self.0.get(path) != shown.0.get(path))
            .map(|path| {
                format!("{path}: is {:?}, shows {:?}", describe(self, path), describe(shown, path))
            })
            .take(12)
            .collect();
        assert!(differences.is_empty(), "the tree is not the state:\n{}", differences.join("\n"));
    }
}

/// What the file shows, unless it says that it is incomplete, as only a crowded one may.
fn shown(world: &World) -> Option<Outline> {
    let snapshot = Snapshot::open(world.inspector.path().unwrap()).unwrap();
    is_sound(&snapshot);
    assert!(snapshot.is_consistent(), "a transaction is still open");
    let stats = snapshot.stats().unwrap();
    if stats.missing_values > 0 {
        assert_eq!(stats.size_bytes, stats.max_bytes, "values are missing: {stats:?}");
        return None;
    }
    let mut outline = Outline::default();
    outline.add_tree("", snapshot.root());
    // It has a check of its own.
    outline.0.retain(|path, _| !path.starts_with("/service"));
    Some(outline)
}

/// The trunk is all wrappers, so it needs no refresh.
pub fn tree_is_up_to_date(world: &World) {
    let Some(mut shown) = shown(world) else { return };
    shown.0.retain(|path, _| !path.starts_with("/registries"));
    let mut state = Outline::default();
    state.add_branch("", "trunk", &world.trunk);
    state.assert_shown_by(&shown);
}

pub fn tree_is_right_after_a_refresh(world: &World) {
    Inspected::refresh(&world.trunk);
    Inspected::refresh(&world.registries);
    let Some(shown) = shown(world) else { return };
    let mut state = Outline::default();
    state.add_branch("", "trunk", &world.trunk);
    state.add_registries(world, &shown);
    state.assert_shown_by(&shown);
}

/// The reader finds nothing wrong with the blocks.
pub fn is_sound(snapshot: &Snapshot) {
    let warnings = snapshot.warnings().iter().map(ToString::to_string);
    let is_expected =
        |it: &str| it.starts_with("the tree is incomplete") || it.contains("inconsistent");
    let damage: Vec<_> = warnings.filter(|warning| !is_expected(warning)).collect();
    assert!(damage.is_empty(), "{damage:?}");
}

/// The types of the blocks that are not free, but for the stamps, which grow with the file.
pub fn blocks_in_use(inspector: &Inspector) -> usize {
    let snapshot = inspector.snapshot();
    let (mut rest, mut types) = (snapshot.bytes(), Vec::new());
    while let [order, block_type, ..] = *rest {
        types.extend((block_type != 0 && &rest[8..16] != b"STAMPS01").then_some(block_type));
        rest = &rest[16 << order..];
    }
    // The rows for locks stay: a node and its name, and for each buffer a name and an extent too.
    let rows = snapshot.root_with_metadata().child(".inspect").and_then(|it| it.child("locks"));
    types.len() - rows.map_or(0, |node| 2 + 3 * node.properties().count())
}
