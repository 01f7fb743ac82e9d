use std::collections::HashMap;
use std::sync::Mutex;

#[derive(inspect_core::Inspect)]
struct Index<K> {
    entries: HashMap<K, u8>,
}

#[derive(inspect_core::Inspect)]
struct State {
    routes: Mutex<HashMap<(u8, u8), u8>>,
    index: Index<(u16, u16)>,
}

fn main() {}
