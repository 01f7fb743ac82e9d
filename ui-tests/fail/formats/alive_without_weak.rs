use std::sync::{Arc, Weak};

#[derive(inspect_core::Inspect)]
struct A {
    #[inspect(alive)]
    owner: Arc<u16>,
    #[inspect(alive)]
    peers: Vec<Weak<u16>>,
}

#[derive(inspect_core::Inspect)]
struct B {
    #[inspect(alive, limit = 3, unit = "bytes")]
    peer: Weak<u16>,
}

fn main() {}
