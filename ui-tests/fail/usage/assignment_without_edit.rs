use inspect_core::{Attach, Inspect};

#[derive(Inspect)]
struct State {
    a: u8,
}

fn main() {
    let state = State { a: 1 }.attach("state");
    state.a = 2;
}
