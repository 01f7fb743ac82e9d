#![deny(unused_must_use)]

use inspect_core::{Attach, Inspect};

#[derive(Inspect)]
struct State {
    a: u8,
}

fn main() {
    State { a: 1 }.attach("state");
}
